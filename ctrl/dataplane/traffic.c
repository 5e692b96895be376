/* What traffic that the kernel does not see calls for: fresh neighbours, a watched carrier. */
#include <linux/if.h>
#include <linux/neighbour.h>

#include "dataplane/state.h"

#define MIN_CARRIER_INTERVAL (1 * MSEC)
#define MAX_PROBES_AT_ONCE 512

/* The carrier is polled about as often as packets leave, so an idle router sleeps. */
static void pace_carrier_polls(struct dataplane *dataplane, uint64_t packets_in_tick)
{
    usec_t interval = MAX(DATAPLANE_TICK / (usec_t)packets_in_tick, MIN_CARRIER_INTERVAL);
    usec_t now = loop_timers(dataplane->loop)->now;
    if (interval <= dataplane->carrier_interval || now > dataplane->carrier_interval_until) {
        dataplane->carrier_interval = interval;
        dataplane->carrier_interval_until = now + DATAPLANE_TICK * 3 / 2;
    }
    timer_start_within(&dataplane->poll_carriers, dataplane->carrier_interval);
}

void traffic_tick(struct dataplane *dataplane, struct port *port)
{
    struct fib_counters counters;
    fib_read_counters(dataplane->fib, port->ifindex, &counters);
    uint64_t received =
        counters.received[REASON_FORWARDED].packets + counters.received[REASON_NO_NEIGHBOR].packets;
    dataplane->neighbors_wanted |= received != port->packets_received;
    port->packets_received = received;
    port->busy = counters.sent.packets > port->packets_sent;
    if (port->busy)
        pace_carrier_polls(dataplane, counters.sent.packets - port->packets_sent);
    port->packets_sent = counters.sent.packets;
}

void traffic_poll_carriers(void *context)
{
    struct dataplane *dataplane = context;
    uint32_t polled = 0;
    /* By index, since the listeners to a lost carrier may add ports. */
    for (size_t i = 0; i < dataplane->ports.count; i++) {
        struct port *port = dataplane->ports.items[i];
        if (port->busy && port_device(port)->ifindex != polled) {
            polled = port_device(port)->ifindex;
            kernel_poll_carrier(dataplane->kernel, polled);
        }
    }
    if (polled)
        timer_start(&dataplane->poll_carriers, dataplane->carrier_interval);
}

struct refresh {
    struct dataplane *dataplane;
    unsigned probes;
};

static void refresh_neighbor(void *context, const struct fib_neighbor *wanted)
{
    struct refresh *refresh = context;
    struct kernel *kernel = refresh->dataplane->kernel;
    const struct kernel_neighbor *known = kernel_neighbor(kernel, wanted->ifindex, &wanted->addr);
    if ((known ? known->state != NUD_STALE : !wanted->gateway) ||
        refresh->probes >= MAX_PROBES_AT_ONCE)
        return;
    const struct port *port = port_find(refresh->dataplane, wanted->ifindex);
    const struct kernel_link *link = kernel_link(kernel, wanted->ifindex);
    if (!port || !(port->verdict.ways & WAY_OUT) || !link || !link->info.up ||
        (link->device.flags & IFF_NOARP))
        return;
    refresh->probes++;
    kernel_use_neighbor(kernel, wanted->ifindex, &wanted->addr);
}

/* Gateways are resolved even if unused: a backup must be ready, and so must each equal path. */
void traffic_refresh_neighbors(struct dataplane *dataplane)
{
    if (dataplane->neighbors_wanted)
        fib_each_wanted_neighbor(dataplane->fib, refresh_neighbor,
                                 &(struct refresh){.dataplane = dataplane});
    dataplane->neighbors_wanted = false;
}
