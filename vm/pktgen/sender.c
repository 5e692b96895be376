/* The sending end: the kernel's pktgen, through its files (Documentation/networking/pktgen.rst). */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/report.h"
#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/pktgen/pktgen.h"

#define PKTGEN "/proc/net/pktgen/"
#define FIRST_PORT 1024
#define DISCARD_PORT 9
#define MAX_BURST 32
/* Packets go in bursts once they would be closer than this, which pktgen cannot time well. */
#define MIN_DELAY_NS 10000
/* No device takes more, so a trial at full rate has an end even if nothing stops it. */
#define MAX_RATE 2e8
/* pktgen sleeps this long before it first looks whether it is to stop. */
#define START_UP (130 * MSEC)

struct trial {
    struct workload workload;
    const char *source;
    const char *destination;
    struct addr_text mac;
    double rate;
    double seconds;
    int threads;
};

static const char *port;
static glob_t thread_files;
static size_t threads_used;

/* pktgen takes a bad value without complaint, and says so only in the file's last line. */
static PRINTF_LIKE(3, 4) bool set(const char *file, struct error *error, const char *format, ...)
{
    char command[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof(command), format, arguments);
    va_end(arguments);
    int fd = open(file, O_RDWR | O_CLOEXEC);
    bool taken = fd >= 0 && write(fd, command, strlen(command) + 1) > 0;
    if (!taken)
        fail_errno(error, "pktgen refuses '%s'", command);
    AUTO_FREE char *state = taken ? read_all(fd, NULL) : NULL;
    if (fd >= 0)
        close(fd);
    const char *result = state ? strstr(state, "Result: ") : NULL;
    return taken && (!result || strncmp(result, "Result: OK", 10) == 0 ||
                     fail(error, "pktgen refuses '%s': %s", command, result));
}

static bool check_idle(struct error *error)
{
    for (size_t i = 0; i < thread_files.gl_pathc; i++) {
        AUTO_FREE char *state = read_file(thread_files.gl_pathv[i], NULL);
        if (!state)
            return fail_errno(error, "cannot use pktgen, which needs root");
        if (strncmp(state, "Running: \nStopped: \n", 20) != 0)
            return fail(error, "pktgen is in use; if by nobody: echo reset > " PKTGEN "pgctrl");
    }
    return true;
}

static json_t *open_sender(const char *device, struct error *error)
{
    port = device;
    if (access(PKTGEN "pgctrl", F_OK) != 0)
        run_program(ARGV("modprobe", "pktgen"), NULL, NULL, error);
    if (glob(PKTGEN "kpktgend_*", 0, NULL, &thread_files) != 0) {
        fail(error, "the module pktgen is not loaded, and `modprobe pktgen` cannot load it; "
                    "Debian's kernel has it, and so do the guests of `sprylab up --on qemu`");
        return NULL;
    }
    if (!check_idle(error))
        return NULL;
    return json_pack("{sI so}", "mbps", (json_int_t)device_number(device, "speed"), "addresses",
                     device_addresses(device));
}

static void remove_devices(void)
{
    struct error ignored;
    while (threads_used > 0)
        set(thread_files.gl_pathv[--threads_used], &ignored, "rem_device_all");
}

static bool set_sizes(const char *file, const struct workload *workload, struct error *error)
{
    if (workload->size != IMIX)
        return set(file, error, "pkt_size %u",
                   frame_size(workload->size, workload->family) - FRAME_CHECKSUM);
    char weights[64];
    int used = 0;
    for (const struct imix_part *part = imix_parts; part < imix_parts + ARRAY_SIZE(imix_parts);
         part++)
        used += snprintf(weights + used, sizeof(weights) - used, " %u,%u",
                         frame_size(part->size, workload->family) - FRAME_CHECKSUM, part->weight);
    return set(file, error, "imix_weights%s", weights);
}

static bool set_headers(const char *file, const struct trial *trial, struct error *error)
{
    bool is_ipv4 = trial->workload.family == TOPO_IPV4;
    return set(file, error, "dst_mac %s", trial->mac.s) &&
           set(file, error, is_ipv4 ? "dst %s" : "dst6 %s", trial->destination) &&
           set(file, error, is_ipv4 ? "src_min %s" : "src6 %s", trial->source) &&
           (is_ipv4 ? set(file, error, "src_max %s", trial->source)
                    : set(file, error, "flag UDPCSUM")) &&
           set(file, error, "udp_dst_min %d", DISCARD_PORT) &&
           set(file, error, "udp_dst_max %d", DISCARD_PORT) &&
           set(file, error, "udp_src_min %d", FIRST_PORT) &&
           set(file, error, "udp_src_max %u",
               FIRST_PORT + trial->workload.flows - (trial->workload.flows == 1)) &&
           set(file, error, "flag NO_TIMESTAMP");
}

/* Sending one buffer again and again is much faster, but not every driver allows it. */
static bool set_pace(const char *file, const struct trial *trial, struct error *error)
{
    double rate = (trial->rate > 0 ? trial->rate : MAX_RATE) / trial->threads;
    int burst = (int)CLAMP(rate * MIN_DELAY_NS / 1e9, 1, MAX_BURST);
    if (trial->workload.size == IMIX || !set(file, error, "burst %d", burst))
        burst = 1;
    if (trial->workload.flows == 1 && trial->workload.size != IMIX)
        set(file, error, "clone_skb 100000");
    return set(file, error, "delay %.0f", trial->rate > 0 ? 1e9 * burst / rate : 0) &&
           set(file, error, "count %.0f", MAX(rate * trial->seconds, 1));
}

static char *device_file(int thread)
{
    return xasprintf(PKTGEN "%s@%d", port, thread);
}

static bool add_device(int thread, const struct trial *trial, struct error *error)
{
    AUTO_FREE char *file = device_file(thread);
    threads_used++;
    return set(thread_files.gl_pathv[thread], error, "add_device %s@%d", port, thread) &&
           set(file, error, "queue_map_min %d", thread) &&
           set(file, error, "queue_map_max %d", thread) && set_headers(file, trial, error) &&
           set_sizes(file, &trial->workload, error) && set_pace(file, trial, error);
}

static void do_nothing(int signal)
{
}

/* The write lasts until all is sent. Any signal stops pktgen, even one that kills us. */
static bool run_for(double seconds, struct error *error)
{
    usec_t time = MAX((usec_t)(seconds * SEC), START_UP);
    struct itimerval alarm = {{0, 100 * MSEC}, {time / SEC, time % SEC}};
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    int control = open(PKTGEN "pgctrl", O_WRONLY | O_CLOEXEC);
    setitimer(ITIMER_REAL, &alarm, NULL);
    bool ok = write(control, "start\n", 6) > 0 || errno == EINTR ||
              fail_errno(error, "cannot start pktgen");
    setitimer(ITIMER_REAL, &(struct itimerval){{0}, {0}}, NULL);
    ok = ok && (write(control, "stop\n", 5) > 0 || fail_errno(error, "cannot stop pktgen"));
    close(control);
    return ok;
}

static uint64_t number_after(const char *text, const char *label)
{
    const char *at = strstr(text, label);
    return at ? strtoull(at + strlen(label), NULL, 10) : 0;
}

static json_t *collect_results(void)
{
    uint64_t sent = 0, longest = 0;
    for (size_t thread = 0; thread < threads_used; thread++) {
        AUTO_FREE char *file = device_file((int)thread);
        char *state;
        while ((state = read_file(file, NULL)) && strstr(state, "Result: Starting") &&
               pause_for(5 * MSEC))
            free(state);
        sent += state ? number_after(state, "pkts-sofar: ") : 0;
        longest = MAX(longest, state ? number_after(state, "Result: OK: ") : 0);
        free(state);
    }
    return json_pack("{so sf}", "sent", json_count(sent), "seconds", (double)longest / SEC);
}

/* Unless told, half of the processors send, each through a queue of its own. */
static bool choose_threads(int *threads, struct error *error)
{
    AUTO_FREE char *pattern = xasprintf("/sys/class/net/%s/queues/tx-*", port);
    glob_t queues = {0};
    glob(pattern, 0, NULL, &queues);
    int most = (int)CLAMP(queues.gl_pathc, 1, thread_files.gl_pathc);
    globfree(&queues);
    if (*threads == 0)
        *threads = CLAMP((int)thread_files.gl_pathc / 2, 1, most);
    return *threads <= most ||
           fail(error, "each thread needs a processor and a queue of %s, so there can be %d", port,
                most);
}

static json_t *send_trial(const json_t *request, struct error *error)
{
    struct trial trial;
    const char *via;
    bool ok = (json_unpack((json_t *)request, "{si si si ss ss ss sF sF si}", "family",
                           &trial.workload.family, "size", &trial.workload.size, "flows",
                           &trial.workload.flows, "source", &trial.source, "destination",
                           &trial.destination, "via", &via, "rate", &trial.rate, "seconds",
                           &trial.seconds, "threads", &trial.threads) == 0 ||
               fail(error, "the sender got a request that it does not understand")) &&
              choose_threads(&trial.threads, error) &&
              resolve_neighbor(port, via, &trial.mac, error);
    for (int thread = 0; ok && thread < trial.threads; thread++)
        ok = add_device(thread, &trial, error);
    /* At a fixed rate the count ends the trial, unless the generator falls behind. */
    json_t *results =
        ok && run_for(trial.seconds * (trial.rate > 0 ? 1.1 : 1), error) ? collect_results() : NULL;
    remove_devices();
    return results;
}

static void close_sender(void)
{
    globfree(&thread_files);
}

const struct end_role sender_role = {"sender", open_sender, send_trial, close_sender};
