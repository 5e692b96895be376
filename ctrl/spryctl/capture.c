#include "spryctl/capture.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "base/parse.h"
#include "base/report.h"
#include "base/usage.h"
#include "base/vec.h"
#include "control/client.h"
#include "fib/fib.h"
#include "observation.h"
#include "spryctl/expression.h"
#include "spryctl/pcapng.h"
#include "spryctl/summary.h"

#define NANO 1000000000ULL
#define POLL_MS 100

struct capture {
    const struct capture_options *options;
    FILE *out;
    json_t *grant;           /* the daemon's answer: the maps, and the interfaces' names */
    VEC(uint32_t) described; /* ifindexes, in the order of the file's interface blocks */
    uint64_t boot_time;
    uint32_t limit; /* or 0 */
    uint64_t kept;
};

static volatile sig_atomic_t interrupted;

static void note_interrupt(int number)
{
    interrupted = true;
}

static uint64_t nanoseconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * NANO + now.tv_nsec;
}

/* An interface that is newer than the capture goes by its index. */
static struct addr_text name_of(const struct capture *capture, uint32_t ifindex)
{
    struct addr_text name;
    snprintf(name.s, sizeof(name.s), ifindex ? "if%u" : "-", ifindex);
    size_t i;
    const json_t *link;
    json_array_foreach (json_object_get(capture->grant, "interfaces"), i, link)
        if (json_integer_value(json_object_get(link, "ifindex")) == ifindex)
            snprintf(name.s, sizeof(name.s), "%s",
                     json_string_value(json_object_get(link, "name")));
    return name;
}

static char *verdict_text(const struct capture *capture, const struct observation *seen)
{
    return xasprintf("in %s out %s %s (%s)", name_of(capture, seen->ingress).s,
                     name_of(capture, seen->egress).s, fib_reason_action(seen->reason),
                     fib_reason_name(seen->reason));
}

static void write_packet(struct capture *capture, const struct observation *seen, size_t size)
{
    uint32_t interface = 0;
    while (interface < capture->described.count &&
           capture->described.items[interface] != seen->ingress)
        interface++;
    if (interface == capture->described.count) {
        VEC_PUSH(&capture->described, seen->ingress);
        pcapng_write_interface(capture->out, name_of(capture, seen->ingress).s, OBSERVED_BYTES);
    }
    int action = seen->reason == REASON_FORWARDED   ? XDP_REDIRECT
                 : seen->reason == REASON_BLACKHOLE ? XDP_DROP
                                                    : XDP_PASS;
    AUTO_FREE char *comment = verdict_text(capture, seen);
    pcapng_write_packet(capture->out, &(struct pcapng_packet){
                                          interface, capture->boot_time + seen->time, seen->frame,
                                          size, seen->frame_size, action, comment});
}

static void print_end(const json_t *summary, const char *before, const char *address_key,
                      const char *port_key)
{
    const json_t *address = json_object_get(summary, address_key);
    const json_t *port = json_object_get(summary, port_key);
    if (address)
        printf("%s%s", before, json_string_value(address));
    if (port)
        printf(".%d", (int)json_integer_value(port));
}

static void print_line(const struct capture *capture, const struct observation *seen,
                       const json_t *summary)
{
    uint64_t time = capture->boot_time + seen->time;
    char clock[sizeof("00:00:00")];
    strftime(clock, sizeof(clock), "%T", localtime_r(&(time_t){time / NANO}, &(struct tm){0}));
    AUTO_FREE char *verdict = verdict_text(capture, seen);
    printf("%s.%06u %s: %s", clock, (unsigned)(time % NANO / 1000), verdict,
           json_string_value(json_object_get(summary, "protocol")));
    print_end(summary, " ", "source", "sport");
    print_end(summary, " > ", "destination", "dport");
    printf(", length %u\n", seen->frame_size);
}

static void print_object(const struct capture *capture, const struct observation *seen,
                         json_t *summary)
{
    json_object_update_new(
        summary,
        json_pack("{sf ss ss? ss ss so}", "time", (double)(capture->boot_time + seen->time) / NANO,
                  "in", name_of(capture, seen->ingress).s, "interface",
                  seen->egress ? name_of(capture, seen->egress).s : NULL, "action",
                  fib_reason_action(seen->reason), "reason", fib_reason_name(seen->reason),
                  "length", json_count(seen->frame_size)));
    json_dumpf(summary, stdout, 0);
    putchar('\n');
}

static bool is_done(const struct capture *capture)
{
    return (capture->limit && capture->kept >= capture->limit) || ferror(capture->out);
}

/* Under a flood libbpf would never return by itself, so an interrupt ends its loop too. */
static int take_packet(void *context, void *record, size_t size)
{
    struct capture *capture = context;
    const struct observation *seen = record;
    if (size < sizeof(*seen) || seen->reason >= REASON_COUNT)
        return 0;
    if (capture->options->file) {
        write_packet(capture, seen, size - sizeof(*seen));
    } else {
        json_t *summary = frame_summary(seen->frame, size - sizeof(*seen));
        if (capture->options->as_json)
            print_object(capture, seen, summary);
        else
            print_line(capture, seen, summary);
        json_decref(summary);
    }
    capture->kept++;
    return is_done(capture) || interrupted ? -ECANCELED : 0;
}

static int count_unread(void *context, void *record, size_t size)
{
    return ++*(uint64_t *)context % (1 << 20) ? 0 : -ECANCELED;
}

static int open_map(const struct capture *capture, const char *key)
{
    return bpf_map_get_fd_by_id(json_integer_value(json_object_get(capture->grant, key)));
}

/* False if the daemon has ended it. */
static bool read_ring(struct capture *capture, struct ring_buffer *ring, int connection)
{
    struct pollfd waits[] = {{connection, POLLIN}, {ring_buffer__epoll_fd(ring), POLLIN}};
    while (!interrupted && !is_done(capture) && !waits[0].revents) {
        poll(waits, ARRAY_SIZE(waits), POLL_MS);
        ring_buffer__consume(ring);
        fflush(capture->out);
    }
    return !waits[0].revents;
}

/* What the ring had no room for, and what an interrupt has left in it. */
static uint64_t count_lost(const struct capture *capture, int ring_fd, int state_fd)
{
    struct observer_state state = {0};
    uint64_t unread = 0;
    struct ring_buffer *ring = ring_buffer__new(ring_fd, count_unread, &unread, NULL);
    if (ring && !is_done(capture))
        ring_buffer__consume(ring);
    ring_buffer__free(ring);
    bpf_map_lookup_elem(state_fd, &(uint32_t){0}, &state);
    return state.lost + unread;
}

/* Closes the connection, which ends the capture. */
static bool record(struct capture *capture, int connection, struct error *error)
{
    int ring_fd = open_map(capture, "ring"), state_fd = open_map(capture, "state");
    struct ring_buffer *ring =
        ring_fd < 0 || state_fd < 0 ? NULL : ring_buffer__new(ring_fd, take_packet, capture, NULL);
    if (!ring)
        return fail_errno(error, "cannot read the captured packets (that needs root)");
    signal(SIGINT, note_interrupt);
    signal(SIGTERM, note_interrupt);
    capture->boot_time = nanoseconds(CLOCK_REALTIME) - nanoseconds(CLOCK_MONOTONIC);
    fputs("Capturing; Ctrl-C ends it.\n", stderr);
    bool ok = read_ring(capture, ring, connection) || fail(error, "spryd has ended the capture");
    if (ferror(capture->out))
        ok = control_output_failed(error) == EXIT_SUCCESS;
    close(connection);
    ring_buffer__free(ring);
    fprintf(stderr, "%llu captured, %llu lost.\n", (unsigned long long)capture->kept,
            (unsigned long long)count_lost(capture, ring_fd, state_fd));
    return ok;
}

static bool open_output(struct capture *capture, struct error *error)
{
    const char *path = capture->options->file;
    capture->out = !path || strcmp(path, "-") == 0 ? stdout : fopen(path, "we");
    if (!capture->out)
        return fail_errno(error, "cannot write %s", path);
    if (path)
        pcapng_write_header(capture->out);
    return true;
}

int capture_run(const char *socket, const char *const *words, size_t count,
                const struct capture_options *options, struct error *error)
{
    struct capture capture = {options};
    AUTO_FREE char *code = expression_compile(words, count, error);
    if (!code ||
        (options->count && !parse_number(options->count, 1, UINT32_MAX, &capture.limit, error)))
        usage_error("%s", error->text);
    AUTO_FREE char *filter = xasprintf("--code=%s", code);
    AUTO_FREE char *interface = xasprintf("--in=%s", options->interface ?: "");
    int connection = control_open(socket, (const char *[]){"capture", filter, interface},
                                  options->interface ? 3 : 2, &capture.grant, error);
    bool ok =
        connection >= 0 && open_output(&capture, error) && record(&capture, connection, error);
    if (capture.out && capture.out != stdout && fclose(capture.out) != 0 && ok)
        ok = fail_errno(error, "cannot write %s", options->file);
    json_decref(capture.grant);
    VEC_FREE(&capture.described);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
