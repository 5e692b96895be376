/* Pings, from one node, all the others at once. */
#include <poll.h>
#include <unistd.h>

#include "linux/loop/loop.h"
#include "linux/sockets/echo.h"
#include "vm/lab/tasks.h"
#include "vm/topology/expectations.h"

#define ROUNDS 5 /* that bring no answer, before it gives up */
#define BURST 16 /* requests between two looks at the answers */

struct pinger {
    int fd;
    usec_t patience;
    const struct ip_addr *targets; /* none where there is no target */
    size_t count;
    bool *awaited;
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
    if (target < pinger->count && pinger->awaited[target]) {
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
        for (size_t i = 0; i < pinger->count; i++) {
            if (!pinger->awaited[i])
                continue;
            echo_send(pinger->fd, 0, &pinger->targets[i], token_for(i));
            if (++sent % BURST == 0)
                collect_replies(pinger, 2 * MSEC);
        }
        collect_replies(pinger, pinger->patience);
        round += pinger->awaited_count == before;
    }
}

static bool ping_all(const struct topology *topology, const struct topo_node *node, int family,
                     const struct ip_addr *targets, size_t count, struct error *error)
{
    AUTO_FREE bool *awaited = xcalloc(count + 1, sizeof(*awaited));
    struct pinger pinger = {-1, SEC + topology_total_delay(topology), targets, count, awaited, 0};
    for (size_t i = 0; i < count; i++)
        pinger.awaited_count += awaited[i] = targets[i].family;
    if (pinger.awaited_count == 0 || ip_is_zero(node->address))
        return true;
    if ((pinger.fd = echo_open_from(&node->address[family])) < 0)
        return fail_errno(error, "cannot ping from %s", ip_text(&node->address[family]).s);
    ping_awaited(&pinger);
    close(pinger.fd);
    for (size_t i = 0; i < count; i++)
        if (targets[i].family)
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
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        AUTO_FREE struct ip_addr *targets = xcalloc(topology->nodes.count, sizeof(*targets));
        VEC_FOR_EACH (target, &topology->nodes)
            if (*target != node && costs[(*target)->index] != TOPO_UNREACHABLE &&
                !expected_apart(topology, node, *target, family))
                targets[(*target)->index] = (*target)->address[family];
        if (family_is_routed(topology, family) &&
            !ping_all(topology, node, family, targets, topology->nodes.count, error))
            return false;
    }
    return true;
}

bool task_ping_expected(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    const struct topology *topology = lab->topology;
    size_t count = topology->expectations.count;
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        AUTO_FREE struct ip_addr *targets = xcalloc(count + 1, sizeof(*targets));
        for (size_t i = 0; i < count; i++) {
            const struct topo_expectation *line = &topology->expectations.items[i];
            if (line->from == node && expectation_concerns(topology, line, family))
                targets[i] = line->to ? line->to->address[family] : line->address;
        }
        if (!ping_all(topology, node, family, targets, count, error))
            return false;
    }
    return true;
}
