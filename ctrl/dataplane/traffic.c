#include "dataplane/traffic.h"

#include <linux/if.h>
#include <linux/neighbour.h>

#define MIN_CARRIER_INTERVAL (1 * MSEC)
/* In polls a second: what the busiest devices get in full, and what all the others share. */
#define BUSIEST_POLL_BUDGET 4000
#define OTHER_POLL_BUDGET 2000
#define MAX_PROBES_AT_ONCE 512

void traffic_tick(struct traffic *traffic, struct port *port, const struct fib_counters *counters)
{
    uint64_t received = counters->received[REASON_FORWARDED].packets +
                        counters->received[REASON_NO_NEIGHBOR].packets;
    traffic->neighbors_wanted |= received != port->packets_received;
    port->packets_received = received;

    usec_t now = loop_timers(traffic->loop)->now;
    uint64_t sent = counters->sent.packets - MIN(port->packets_sent, counters->sent.packets);
    usec_t elapsed = port->counted_at ? MAX(now - port->counted_at, MSEC) : DATAPLANE_TICK;
    port->send_rate = (sent * SEC + elapsed - 1) / elapsed;
    port->packets_sent = counters->sent.packets;
    port->counted_at = now;
}

static int by_device(const void *left, const void *right)
{
    const struct carrier_poll *a = left, *b = right;
    return COMPARE(a->ifindex, b->ifindex);
}

static int busiest_first(const void *left, const void *right)
{
    const struct carrier_poll *a = left, *b = right;
    return COMPARE(b->send_rate, a->send_rate);
}

/* A trunk has one carrier for all its sub-interfaces. */
static void list_sending_devices(struct traffic *traffic)
{
    traffic->polls.count = 0;
    VEC_FOR_EACH (port, &traffic->ports->all) {
        struct carrier_poll poll = {.ifindex = port_device(*port)->ifindex,
                                    .send_rate = (*port)->send_rate};
        if (poll.send_rate > 0 && ((*port)->verdict.ways & WAY_OUT))
            VEC_PUSH(&traffic->polls, poll);
    }
    VEC_SORT(&traffic->polls, by_device);
    struct carrier_poll *polls = traffic->polls.items;
    size_t count = 0;
    for (size_t i = 0; i < traffic->polls.count; i++) {
        if (count > 0 && polls[count - 1].ifindex == polls[i].ifindex)
            polls[count - 1].send_rate += polls[i].send_rate;
        else
            polls[count++] = polls[i];
    }
    traffic->polls.count = count;
    VEC_SORT(&traffic->polls, busiest_first);
}

static uint64_t wanted_poll_rate(const struct carrier_poll *poll)
{
    return MIN(poll->send_rate, (uint64_t)(SEC / MIN_CARRIER_INTERVAL));
}

/* A carrier is polled about as often as packets leave by it, so an idle router sleeps. */
void traffic_plan_polls(struct traffic *traffic)
{
    list_sending_devices(traffic);
    uint64_t total = 0, planned = 0;
    VEC_FOR_EACH (poll, &traffic->polls)
        total += wanted_poll_rate(poll);
    VEC_FOR_EACH (poll, &traffic->polls) {
        uint64_t interval = SEC / wanted_poll_rate(poll);
        planned += wanted_poll_rate(poll);
        if (planned > BUSIEST_POLL_BUDGET && total > BUSIEST_POLL_BUDGET + OTHER_POLL_BUDGET)
            interval = interval * (total - BUSIEST_POLL_BUDGET) / OTHER_POLL_BUDGET;
        poll->interval = MIN_CARRIER_INTERVAL;
        while ((uint64_t)poll->interval * 3 / 2 < interval)
            poll->interval *= 2;
    }
    if (traffic->polls.count > 0)
        timer_start_within(&traffic->poll_carriers, traffic->polls.items[0].interval);
}

static void poll_carriers(void *context)
{
    struct traffic *traffic = context;
    usec_t now = loop_timers(traffic->loop)->now;
    VEC_FOR_EACH (poll, &traffic->polls) {
        if (now / poll->interval == traffic->polled_at / poll->interval)
            break; /* and the longer intervals have not ended either */
        kernel_poll_carrier(traffic->ports->kernel, poll->ifindex);
    }
    traffic->polled_at = now;
    if (traffic->polls.count > 0)
        timer_start(&traffic->poll_carriers, traffic->polls.items[0].interval);
}

struct refresh {
    struct traffic *traffic;
    unsigned probes;
};

static void refresh_neighbor(void *context, const struct fib_neighbor *wanted)
{
    struct refresh *refresh = context;
    struct kernel *kernel = refresh->traffic->ports->kernel;
    const struct kernel_neighbor *known = kernel_neighbor(kernel, wanted->ifindex, &wanted->addr);
    if ((known ? known->state != NUD_STALE : !wanted->gateway) ||
        refresh->probes >= MAX_PROBES_AT_ONCE)
        return;
    const struct port *port = port_find(refresh->traffic->ports, wanted->ifindex);
    const struct kernel_link *link = kernel_link(kernel, wanted->ifindex);
    if (!port || !(port->verdict.ways & WAY_OUT) || !link || !link->info.up ||
        (link->device.flags & IFF_NOARP))
        return;
    refresh->probes++;
    kernel_use_neighbor(kernel, wanted->ifindex, &wanted->addr);
}

/* Gateways are resolved even if unused: a backup must be ready, and so must each equal path. */
void traffic_refresh_neighbors(struct traffic *traffic)
{
    if (traffic->neighbors_wanted)
        fib_each_wanted_neighbor(traffic->fib, refresh_neighbor,
                                 &(struct refresh){.traffic = traffic});
    traffic->neighbors_wanted = false;
}

void traffic_open(struct traffic *traffic)
{
    timer_init(&traffic->poll_carriers, loop_timers(traffic->loop), poll_carriers, traffic);
}

void traffic_close(struct traffic *traffic)
{
    timer_stop(&traffic->poll_carriers);
    VEC_FREE(&traffic->polls);
}
