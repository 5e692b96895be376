/* Writes what crosses a link to a pcap file. */
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "base/parse.h"
#include "base/report.h"
#include "linux/loop/loop.h"
#include "vm/commands/commands.h"
#include "vm/os/pcap.h"
#include "vm/os/process.h"
#include "vm/wire/wire.h"

#define RELAY_PATIENCE (5 * SEC)

struct capture {
    int socket;
    FILE *file;
    uint32_t limit; /* of frames; 0 for none */
    usec_t duration;
    uint64_t frames;
    uint64_t missed;
};

static int connect_to_links(const struct lab *lab, const char *first, const char *second,
                            struct error *error)
{
    const struct topo_node *node = topology_find(lab->topology, first, error);
    const struct topo_node *peer = node ? topology_find(lab->topology, second, error) : NULL;
    if (!peer)
        return -1;
    VEC(uint32_t) links = {0};
    VEC_FOR_EACH (port, &node->ports)
        if (peer != node && topo_port_on((*port)->link, peer))
            VEC_PUSH(&links, (*port)->link->index);
    fail(error, "there is no link between %s and %s", first, second);
    int socket = links.count ? wire_capture(lab, links.items, links.count, error) : -1;
    VEC_FREE(&links);
    return socket;
}

/* False at the end: the lab has gone, or there are frames enough. */
static bool take_waiting(struct capture *capture)
{
    static uint8_t frame[WIRE_MAX_FRAME];
    struct captured_frame header;
    struct iovec parts[] = {{&header, sizeof(header)}, {frame, sizeof(frame)}};
    while (!capture->limit || capture->frames < capture->limit) {
        struct msghdr message = {.msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts)};
        ssize_t size = recvmsg(capture->socket, &message, MSG_DONTWAIT);
        if (size < (ssize_t)sizeof(header))
            return size < 0 && errno == EAGAIN;
        pcap_write(capture->file, header.time, frame, size - sizeof(header));
        capture->frames++;
        capture->missed = header.missed;
    }
    return false;
}

static void await_frame(const struct capture *capture)
{
    poll(&(struct pollfd){.fd = capture->socket, .events = POLLIN}, 1, 50);
}

/* The relay may lag behind the link. Told of the end, it sends what it still has, and hangs up. */
static void take_rest(struct capture *capture)
{
    usec_t end = clock_monotonic() + RELAY_PATIENCE;
    shutdown(capture->socket, SHUT_WR);
    while (take_waiting(capture) && clock_monotonic() < end)
        await_frame(capture);
}

static void record(struct capture *capture)
{
    usec_t end = capture->duration ? clock_monotonic() + capture->duration : TIME_NEVER;
    while (take_waiting(capture) && fflush(capture->file) == 0 && !was_interrupted() &&
           clock_monotonic() < end)
        await_frame(capture);
    take_rest(capture);
}

static void report_capture(const struct capture *capture, const char *path, bool json)
{
    struct report *report = report_open(capture->file == stdout ? stderr : stdout, json);
    report_field(report, "file", json_text(path));
    report_field(report, "frames", json_count(capture->frames));
    report_field(report, "missed", json_count(capture->missed));
    report_close(report);
}

static int run_capture(struct capture *capture, char **operands, bool json)
{
    struct error error;
    const char *path = operands[2];
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    catch_interrupts();
    if (!lab || (capture->socket = connect_to_links(lab, operands[0], operands[1], &error)) < 0 ||
        !(capture->file = pcap_create(path, &error)))
        return exit_failure(&error);
    fprintf(stderr, "Capturing between %s and %s; Ctrl-C ends it.\n", operands[0], operands[1]);
    record(capture);
    if (!pcap_finish(capture->file, path, &error))
        return exit_failure(&error);
    report_capture(capture, path, json);
    return EXIT_SUCCESS;
}

int command_capture(int argc, char **argv, bool json)
{
    const char *count = NULL, *duration = NULL;
    const struct flag flags[] = {
        {"--count", .value = &count}, {"--duration", .value = &duration}, {0}};
    struct capture capture = {0};
    struct error error;
    if (!take_flags(&argc, argv, flags, -1, &error) ||
        (count && !parse_number(count, 1, UINT32_MAX, &capture.limit, &error)) ||
        (duration && !parse_duration(duration, SEC, &capture.duration, &error)))
        return exit_usage("capture", "%s", error.text);
    if (argc != 4)
        return exit_usage("capture", "capture takes two nodes and a file");
    return run_capture(&capture, argv + 1, json);
}
