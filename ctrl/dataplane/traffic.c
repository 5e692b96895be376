#include "dataplane/traffic.h"

#include <linux/if.h>
#include <linux/neighbour.h>

#define MIN_CARRIER_INTERVAL (1 * MSEC)
#define MAX_PROBES_AT_ONCE 512

/* The carrier is polled about as often as packets leave, so an idle router sleeps. */
static void pace_carrier_polls(struct traffic *traffic, uint64_t packets_in_tick)
{
    usec_t interval = MAX(DATAPLANE_TICK / (usec_t)packets_in_tick, MIN_CARRIER_INTERVAL);
    usec_t now = loop_timers(traffic->loop)->now;
    if (interval <= traffic->carrier_interval || now > traffic->carrier_interval_until) {
        traffic->carrier_interval = interval;
        traffic->carrier_interval_until = now + DATAPLANE_TICK * 3 / 2;
    }
    timer_start_within(&traffic->poll_carriers, traffic->carrier_interval);
}

void traffic_tick(struct traffic *traffic, struct port *port, const struct fib_counters *counters)
{
    uint64_t received = counters->received[REASON_FORWARDED].packets +
                        counters->received[REASON_NO_NEIGHBOR].packets;
    traffic->neighbors_wanted |= received != port->packets_received;
    port->packets_received = received;
    port->busy = counters->sent.packets > port->packets_sent;
    if (port->busy)
        pace_carrier_polls(traffic, counters->sent.packets - port->packets_sent);
    port->packets_sent = counters->sent.packets;
}

static void poll_carriers(void *context)
{
    struct traffic *traffic = context;
    uint32_t polled = 0;
    /* By index, since the listeners to a lost carrier may add ports. */
    for (size_t i = 0; i < traffic->ports->all.count; i++) {
        struct port *port = traffic->ports->all.items[i];
        if (port->busy && port_device(port)->ifindex != polled) {
            polled = port_device(port)->ifindex;
            kernel_poll_carrier(traffic->ports->kernel, polled);
        }
    }
    if (polled)
        timer_start(&traffic->poll_carriers, traffic->carrier_interval);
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
}
