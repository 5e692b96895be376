/* Pings, from one node, all the others at once. */
#include <poll.h>
#include <unistd.h>

#include "linux/loop/loop.h"
#include "linux/sockets/echo.h"
#include "vm/lab/survey.h"

#define ROUNDS 5 /* that bring no answer, before it gives up */
#define BURST 16 /* requests between two looks at the answers */

struct pinger {
    int fd;
    int family;
    const struct topology *topology;
    bool *awaited; /* by node */
    size_t awaited_count;
};

/* Other programs' replies reach a raw socket too, so the token names this process. */
static uint64_t token_for(size_t target)
{
    return (uint64_t)getpid() << 32 | target;
}

static void receive_reply(struct pinger *pinger)
{
    struct echo_reply reply;
    if (!echo_receive(pinger->fd, &reply))
        return;
    uint64_t target = reply.token - token_for(0);
    if (target < pinger->topology->nodes.count && pinger->awaited[target]) {
        pinger->awaited[target] = false;
        pinger->awaited_count--;
    }
}

static void collect_replies(struct pinger *pinger, usec_t patience)
{
    usec_t deadline = clock_monotonic() + patience;
    struct pollfd readable = {.fd = pinger->fd, .events = POLLIN};
    while (pinger->awaited_count > 0 &&
           poll(&readable, 1, (int)(MAX(deadline - clock_monotonic(), 0) / MSEC)) > 0)
        receive_reply(pinger);
}

static void ping_awaited(struct pinger *pinger)
{
    for (int round = 0; round < ROUNDS && pinger->awaited_count > 0;) {
        size_t sent = 0, before = pinger->awaited_count;
        VEC_FOR_EACH (target, &pinger->topology->nodes) {
            if (!pinger->awaited[(*target)->index])
                continue;
            echo_send(pinger->fd, 0, &(*target)->address[pinger->family],
                      token_for((*target)->index));
            if (++sent % BURST == 0)
                collect_replies(pinger, 2 * MSEC);
        }
        collect_replies(pinger, SEC + topology_total_delay(pinger->topology));
        round += pinger->awaited_count == before;
    }
}

static bool ping_family(const struct topology *topology, const struct topo_node *node, int family,
                        const bool *targets, struct error *error)
{
    size_t count = topology->nodes.count;
    AUTO_FREE bool *awaited = xmemdup(targets, count);
    struct pinger pinger = {echo_open_from(&node->address[family]), family, topology, awaited, 0};
    if (pinger.fd < 0)
        return fail_errno(error, "cannot ping from %s", ip_text(&node->address[family]).s);
    for (size_t i = 0; i < count; i++)
        pinger.awaited_count += targets[i];
    ping_awaited(&pinger);
    close(pinger.fd);
    for (size_t i = 0; i < count; i++)
        if (targets[i])
            fwrite(&(struct ping_result){i, family, !awaited[i]}, sizeof(struct ping_result), 1,
                   stdout);
    return true;
}

bool task_ping(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    const struct topology *topology = lab->topology;
    if (node->stopped || node->ports.count == 0)
        return true;
    AUTO_FREE uint64_t *costs = topology_costs_to(topology, node);
    AUTO_FREE bool *targets = xcalloc(topology->nodes.count, sizeof(*targets));
    VEC_FOR_EACH (target, &topology->nodes)
        targets[(*target)->index] = *target != node && costs[(*target)->index] != TOPO_UNREACHABLE;
    for (int family = 0; family < TOPO_FAMILIES; family++)
        if (family_is_routed(topology, family) &&
            !ping_family(topology, node, family, targets, error))
            return false;
    return true;
}
