#include "spryd/host/link_probes.h"

#include <unistd.h>

#include "linux/sockets/echo.h"

#define MAX_ROUND_TRIP (10 * SEC)

struct echo_socket {
    struct watch watch; /* `ready` is NULL until it is opened */
    struct link_probe *probe;
};

struct link_probe {
    struct list node;
    struct daemon *daemon;
    uint32_t ifindex;
    struct echo_socket sockets[2]; /* IPv4, IPv6 */
    uint64_t mask; /* an echo carries its time under this, which sets ours apart from others' */
    struct log_limit warning;
    uint64_t sent_bytes; /* at `counted_at` */
    usec_t counted_at;
};

static struct link_probe *probe_of(struct daemon *daemon, uint32_t ifindex)
{
    LIST_FOR_EACH (probe, &daemon->link_probes, struct link_probe, node) {
        if (probe->ifindex == ifindex)
            return probe;
    }
    struct link_probe *probe = NEW(struct link_probe);
    *probe = (struct link_probe){.daemon = daemon, .ifindex = ifindex};
    probe->mask = rng_next(&daemon->rng);
    list_append(&daemon->link_probes, &probe->node);
    return probe;
}

static void read_reply(void *context, uint32_t events)
{
    const struct echo_socket *socket = context;
    const struct link_probe *probe = socket->probe;
    struct echo_reply reply;
    if (!echo_receive(socket->watch.fd, &reply))
        return;
    uint64_t round_trip = (uint64_t)reply.wall_time - (reply.token ^ probe->mask);
    if (round_trip < MAX_ROUND_TRIP)
        router_hear_echo(probe->daemon->router, probe->ifindex, &reply.from, (usec_t)round_trip);
}

void link_probes_send_echo(void *context, uint32_t ifindex, const struct ip_addr *to)
{
    struct daemon *daemon = context;
    struct link_probe *probe = probe_of(daemon, ifindex);
    struct echo_socket *socket = &probe->sockets[to->family == AF_INET6];
    if (!socket->watch.ready) {
        int fd = echo_open(to->family, ifindex);
        if (fd < 0) {
            if (log_limit_allows(&probe->warning, daemon_now(daemon)))
                log_warning("cannot measure the delay to %s: %m", ip_text(to).s);
            return;
        }
        *socket = (struct echo_socket){{fd, read_reply, socket}, probe};
        loop_watch(daemon->loop, &socket->watch, EPOLLIN);
    }
    echo_send(socket->watch.fd, ifindex, to, (uint64_t)clock_wall() ^ probe->mask);
}

double link_probes_load(void *context, uint32_t ifindex, uint32_t speed_mbps)
{
    struct daemon *daemon = context;
    struct link_probe *probe = probe_of(daemon, ifindex);
    uint64_t bytes = dataplane_sent_bytes(daemon->dataplane, ifindex);
    usec_t now = clock_monotonic();
    double load = -1;
    /* A driver that is reset counts from zero again. */
    if (probe->counted_at && now > probe->counted_at && bytes >= probe->sent_bytes)
        load = 8 * (double)(bytes - probe->sent_bytes) / (double)(now - probe->counted_at) /
               speed_mbps;
    probe->sent_bytes = bytes;
    probe->counted_at = now;
    return load;
}

void link_probes_end(struct daemon *daemon, uint32_t ifindex)
{
    LIST_FOR_EACH (probe, &daemon->link_probes, struct link_probe, node) {
        if (ifindex != 0 && probe->ifindex != ifindex)
            continue;
        for (size_t i = 0; i < ARRAY_SIZE(probe->sockets); i++) {
            struct watch *watch = &probe->sockets[i].watch;
            if (watch->ready) {
                loop_unwatch(daemon->loop, watch);
                close(watch->fd);
            }
        }
        list_remove(&probe->node);
        free(probe);
    }
}
