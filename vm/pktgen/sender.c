/* The sending end: the kernel's pktgen, through its files (Documentation/networking/pktgen.rst). */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <math.h>
#include <netlink/route/link.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/time.h>
#include <unistd.h>

#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/pktgen/destinations.h"
#include "vm/pktgen/device.h"
#include "vm/pktgen/ends.h"
#include "vm/pktgen/workload.h"

#define PKTGEN "/proc/net/pktgen/"
#define FIRST_PORT 1024
#define DISCARD_PORT 9
#define MAX_BURST 32
/* Packets go in bursts once they would be closer than this, which pktgen cannot time well. */
#define MIN_DELAY_NS 10000
/* For latency: at most so many a second, or at full rate one for so many bursts. */
#define PROBE_RATE 10000
#define BURSTS_PER_PROBE 64
/* No device takes more, so a trial at full rate has an end even if nothing stops it. */
#define MAX_RATE 2e8
/* pktgen sleeps this long before it first looks whether it is to stop. */
#define START_UP (130 * MSEC)

/* The packets of one direction. */
struct stream {
    const char *port;
    struct workload workload;
    const char *source;
    struct prefix destinations;
    struct addr_text mac;
    double rate;
    double seconds;
    int threads;
    int with_probes;
    int numbered; /* each packet has a sequence number of its own */
    bool shares_threads;
};

/* One of pktgen's devices. A thread may have several. */
struct device {
    char *file;
    char *port;
    uint32_t carrier_changes; /* of the port, before the trial */
    size_t stream;
    bool is_probe;
    double period; /* seconds between its bursts */
};

static glob_t thread_files;
static VEC(struct device) devices;
static size_t threads_used;
static double time_limit;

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

static bool open_sender(const json_t *request, struct error *error)
{
    if (access(PKTGEN "pgctrl", F_OK) != 0)
        run_program(ARGV("modprobe", "pktgen"), NULL, NULL, error);
    if (glob(PKTGEN "kpktgend_*", 0, NULL, &thread_files) != 0)
        return fail(error,
                    "the module pktgen is not loaded, and `modprobe pktgen` cannot load it; "
                    "Debian's kernel has it, and so do the guests of `sprylab up --on qemu`");
    return check_idle(error);
}

static void remove_devices(void)
{
    struct error ignored;
    for (size_t i = 0; i < MIN(threads_used, thread_files.gl_pathc); i++)
        set(thread_files.gl_pathv[i], &ignored, "rem_device_all");
    threads_used = 0;
    VEC_FOR_EACH (device, &devices) {
        free(device->file);
        free(device->port);
    }
    VEC_FREE(&devices);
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

static bool is_spread(const struct stream *stream)
{
    return stream->destinations.len < ip_bits(stream->destinations.addr.family);
}

/* In mod_cur_headers(), an IPv4 address is random below dst_max; an IPv6 one in the bits that
 * differ. */
static bool set_addresses(const char *file, const struct stream *stream, struct error *error)
{
    struct ip_addr end = destinations_end(&stream->destinations);
    struct addr_text first = ip_text(&stream->destinations.addr);
    if (stream->workload.family == TOPO_IPV6)
        return set(file, error, "dst6 %s", first.s) &&
               set(file, error, "src6 %s", stream->source) && set(file, error, "flag UDPCSUM") &&
               (!is_spread(stream) || (set(file, error, "dst6_min %s", first.s) &&
                                       set(file, error, "dst6_max %s", ip_text(&end).s)));
    end = ip_from_u32(ip_to_u32(&end) + 1);
    return set(file, error, "dst %s", first.s) && set(file, error, "src_min %s", stream->source) &&
           set(file, error, "src_max %s", stream->source) &&
           (!is_spread(stream) || (set(file, error, "dst_max %s", ip_text(&end).s) &&
                                   set(file, error, "flag IPDST_RND")));
}

static bool set_headers(const char *file, const struct stream *stream, struct error *error)
{
    uint32_t flows = stream->workload.flows;
    return set(file, error, "dst_mac %s", stream->mac.s) && set_addresses(file, stream, error) &&
           set(file, error, "udp_dst_min %d", DISCARD_PORT) &&
           set(file, error, "udp_dst_max %d", DISCARD_PORT) &&
           set(file, error, "udp_src_min %d", FIRST_PORT) &&
           set(file, error, "udp_src_max %u", FIRST_PORT + flows - (flows == 1));
}

/* Not from /sys, which after `nsenter --net` shows another namespace's devices. */
static uint32_t carrier_changes(const char *port)
{
    uint32_t changes = 0;
    struct rtnl_link *link = NULL;
    struct nl_sock *socket = nl_socket_alloc();
    if (nl_connect(socket, NETLINK_ROUTE) == 0 && rtnl_link_get_kernel(socket, 0, port, &link) == 0)
        rtnl_link_get_carrier_changes(link, &changes);
    rtnl_link_put(link);
    nl_socket_free(socket);
    return changes;
}

/* To the thread that is next in turn. Returns its file, or NULL. */
static const char *add_device(const struct stream *stream, struct device device, int queue,
                              struct error *error)
{
    AUTO_FREE char *name = xasprintf("%s@%s%d", stream->port, device.is_probe ? "p" : "", queue);
    const char *file = device.file = xasprintf(PKTGEN "%s", name);
    device.port = xstrdup(stream->port);
    device.carrier_changes = carrier_changes(stream->port);
    VEC_PUSH(&devices, device);
    bool ok = set(thread_files.gl_pathv[(threads_used - 1) % thread_files.gl_pathc], error,
                  "add_device %s", name) &&
              set(file, error, "queue_map_min %d", queue) &&
              set(file, error, "queue_map_max %d", queue) && set_headers(file, stream, error) &&
              set_sizes(file, &stream->workload, error) &&
              (device.is_probe || set(file, error, "flag NO_TIMESTAMP"));
    return ok ? file : NULL;
}

/* Sending one buffer again and again is much faster, but not every driver allows it. */
static int set_reuse(const char *file, const struct stream *stream, double rate)
{
    struct error refused;
    if (stream->workload.size == IMIX || is_spread(stream) || stream->numbered)
        return 1;
    if (stream->workload.flows == 1)
        set(file, &refused, "clone_skb 100000");
    int burst = (int)CLAMP(rate * MIN_DELAY_NS / 1e9, 1, MAX_BURST);
    return set(file, &refused, "burst %d", burst) ? burst : 1;
}

/*
 * pktgen_xmit() stamps a packet before it waits for that packet's turn, so a device's own
 * timestamps are early by its delay. Probes therefore have a second device on the same thread,
 * whose delay is a multiple of the load's: each falls due just as a burst has left, and does not
 * wait. The device that is added first starts last.
 */
static bool add_thread(const struct stream *stream, size_t index, int queue, struct error *error)
{
    const char *probe = NULL, *load;
    threads_used++;
    if ((stream->with_probes && queue == 0 &&
         !(probe = add_device(stream, (struct device){.stream = index, .is_probe = true}, queue,
                              error))) ||
        !(load = add_device(stream, (struct device){.stream = index}, queue, error)))
        return false;
    double rate = (stream->rate > 0 ? stream->rate : MAX_RATE) / stream->threads;
    double burst = set_reuse(load, stream, rate), count = MAX(round(rate * stream->seconds), 1);
    double spacing = stream->rate > 0 ? ceil(rate / burst / PROBE_RATE) : BURSTS_PER_PROBE;
    double probes = probe ? MAX(floor(count / (spacing * burst + 1)), 1) : 0;
    /* A thread serves the device that is most overdue, so one without a delay starves the rest. */
    double delay = stream->rate > 0 ? round(1e9 * (burst + (probe ? 1 / spacing : 0)) / rate) : 0;
    delay = probe || stream->shares_threads ? MAX(delay, 1) : delay;
    devices.items[devices.count - 1].period = delay / 1e9;
    return set(load, error, "delay %.0f", delay) &&
           set(load, error, "count %.0f", MAX(count - probes, 1)) &&
           (!probe || (set(probe, error, "delay %.0f", delay * spacing) &&
                       set(probe, error, "count %.0f", probes)));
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

static json_t *results_of(size_t stream)
{
    uint64_t sent = 0, numbered = 0, longest = 0;
    double period = 0;
    bool lost_carrier = false;
    VEC_FOR_EACH (device, &devices) {
        if (device->stream != stream)
            continue;
        char *state;
        while ((state = read_file(device->file, NULL)) && strstr(state, "Result: Starting") &&
               pause_for(5 * MSEC))
            free(state);
        uint64_t packets = state ? number_after(state, "pkts-sofar: ") : 0;
        sent += packets;
        lost_carrier |= carrier_changes(device->port) != device->carrier_changes;
        numbered += device->is_probe ? 0 : packets;
        period = MAX(period, device->period);
        longest = MAX(longest, state ? number_after(state, "Result: OK: ") : 0);
        free(state);
    }
    double seconds = (double)longest / SEC;
    return json_pack("{so sf so sf sb}", "sent", json_count(sent), "seconds", seconds, "numbered",
                     json_count(numbered), "period",
                     MAX(period, seconds / (double)MAX(numbered, 1)), "lost_carrier", lost_carrier);
}

/* Unless told, half of the processors send, each through a queue of its own. */
static bool choose_threads(struct stream *stream, size_t streams, struct error *error)
{
    int most = (int)CLAMP(device_queues(stream->port, "tx"), 1, thread_files.gl_pathc);
    if (stream->threads == 0)
        stream->threads = CLAMP((int)(thread_files.gl_pathc / 2 / streams), 1, most);
    stream->shares_threads = streams * stream->threads > thread_files.gl_pathc;
    return stream->threads <= most ||
           fail(error, "each thread needs a processor and a queue of %s, so there can be %d",
                stream->port, most);
}

static bool add_stream(const json_t *streams, size_t index, struct error *error)
{
    struct stream stream = {0};
    const char *via, *destinations;
    if (json_unpack(json_array_get(streams, index), "{ss si si si ss ss ss sF sF si sb sb}", "port",
                    &stream.port, "family", &stream.workload.family, "size", &stream.workload.size,
                    "flows", &stream.workload.flows, "source", &stream.source, "destinations",
                    &destinations, "via", &via, "rate", &stream.rate, "seconds", &stream.seconds,
                    "threads", &stream.threads, "probes", &stream.with_probes, "numbered",
                    &stream.numbered) != 0 ||
        !prefix_parse(destinations, &stream.destinations))
        return fail(error, "the sender got a request that it does not understand");
    /* At a fixed rate the count ends the trial, unless the generator falls behind. */
    time_limit = stream.seconds * (stream.rate > 0 ? 1.1 : 1);
    bool ok = choose_threads(&stream, json_array_size(streams), error) &&
              resolve_neighbor(stream.port, via, &stream.mac, error);
    for (int queue = 0; ok && queue < stream.threads; queue++)
        ok = add_thread(&stream, index, queue, error);
    return ok;
}

static json_t *answer(const json_t *request, struct error *error)
{
    const json_t *streams = json_object_get(request, "streams");
    for (size_t i = 0; i < json_array_size(streams); i++)
        if (!add_stream(streams, i, error))
            return NULL;
    if (streams || devices.count == 0)
        return json_object();
    json_t *results = run_for(time_limit, error) ? json_array() : NULL;
    for (size_t i = 0; results && i <= devices.items[devices.count - 1].stream; i++)
        json_array_append_new(results, results_of(i));
    remove_devices();
    return results;
}

static void close_sender(void)
{
    remove_devices();
    globfree(&thread_files);
}

const struct end_role sender_role = {"sender", open_sender, answer, close_sender};
