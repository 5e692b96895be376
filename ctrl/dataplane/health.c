#include "dataplane/health.h"

#include "base/log.h"

/* Loss is lasting once it has gone on for this long, without a pause of LOSS_PAUSE. */
#define LASTING_LOSS (3 * SEC)
#define LOSS_PAUSE (2 * SEC)
/* A warning stands, and a port that XDP has overrun stays the kernel's, until this long after. */
#define LOSS_HOLD_DOWN (10 * SEC)

/* A sample of what a device receives is at least this long and this large. */
#define SAMPLE_TIME (800 * MSEC)
#define SAMPLE_PACKETS 20

static usec_t now(const struct health *health)
{
    return loop_timers(health->loop)->now;
}

static void announce(const struct health *health)
{
    health->ports->changed(health->ports->context);
}

/* ---- Frames lost after XDP's verdict */

static void frames_lost(void *context, uint32_t ifindex, enum loss_cause cause)
{
    struct health *health = context;
    struct port *device = port_find(health->ports, ifindex);
    if (!device)
        return;
    struct loss_history *loss = &device->loss;
    bool begins = !loss->last || now(health) - loss->last > LOSS_PAUSE;
    if (begins)
        loss->first = now(health);
    loss->last = now(health);
    /* Its queues may just have changed, which the next tick would show only later. */
    if (begins && cause == LOSS_REFUSED) {
        device->facts_stale = true;
        announce(health);
    }
    if (!loss->lasting && loss->last - loss->first >= LASTING_LOSS) {
        loss->lasting = true;
        loss->queue_full = cause == LOSS_QUEUE_FULL;
        announce(health);
    }
    if (cause == LOSS_QUEUE_FULL && !device->facts.overrun &&
        facts_have_trait(&device->facts, DRIVER_SHARES_RINGS)) {
        device->facts.overrun = true;
        announce(health);
    }
}

static void end_old_loss(const struct health *health, struct port *device)
{
    if ((device->loss.lasting || device->facts.overrun) &&
        now(health) - device->loss.last >= LOSS_HOLD_DOWN) {
        device->loss.lasting = device->facts.overrun = false;
        announce(health);
    }
}

char *health_explain_loss(const struct port *device)
{
    if (!device->loss.lasting)
        return NULL;
    const char *name = device->facts.link.info.name;
    if (!device->loss.queue_full)
        return xasprintf("%s keeps losing frames that XDP has forwarded, because its driver "
                         "refuses them. See dmesg, or set xdp = off there",
                         name);
    return xasprintf("%s keeps losing frames that XDP has forwarded, because its transmit queue is "
                     "full%s. Send it less, or for bursts raise the queue with ethtool -G %s tx N",
                     name, device->facts.overrun ? ", which may also starve hellos and BFD" : "",
                     name);
}

/* ---- What the program receives, against what the device says that it has received */

static uint64_t rise(uint64_t *last, uint64_t value)
{
    uint64_t difference = value > *last ? value - *last : 0;
    *last = value;
    return difference;
}

/* The program counts a tagged frame under its sub-interface, and the driver under the trunk. */
static void add_to_sample(struct port *port, const struct fib_counters *counters)
{
    uint64_t seen = 0;
    for (int reason = 0; reason < REASON_COUNT; reason++)
        seen += counters->received[reason].packets;
    struct reception_sample *own = &port->sample, *device = &port_device(port)->sample;
    device->seen += rise(&own->last_seen, seen);
    device->malformed += rise(&own->last_malformed, counters->received[REASON_MALFORMED].packets);
}

/* Some drivers leave XDP's packets out of their count, and none counts tenfold. */
static enum reception reception_of(const struct reception_sample *sample)
{
    if (sample->seen * 10 < sample->received)
        return RECEPTION_UNSEEN;
    return sample->malformed * 10 > sample->seen * 9 ? RECEPTION_MALFORMED : RECEPTION_FINE;
}

/* The two counts are not read at one instant, so a fault has to show in two samples in a row. */
static void review_sample(struct health *health, struct port *device)
{
    struct reception_sample *sample = &device->sample;
    enum reception reception = RECEPTION_FINE;
    if (device->facts.attached == XDP_NATIVE) {
        if (now(health) < sample->next_look)
            return;
        uint64_t received =
            kernel_link_counts(&health->ports->route_socket, device->ifindex).rx_packets;
        uint64_t more = rise(&sample->last_received, received);
        bool is_first = !sample->next_look;
        sample->next_look = now(health) + SAMPLE_TIME;
        sample->received += more;
        if (!is_first && MAX(sample->received, sample->seen) < SAMPLE_PACKETS)
            return;
        reception = is_first ? RECEPTION_FINE : reception_of(sample);
    } else {
        sample->next_look = 0;
    }
    if (reception != device->facts.reception &&
        (reception == RECEPTION_FINE || reception == sample->previous)) {
        device->facts.reception = reception;
        announce(health);
    }
    sample->previous = reception;
    sample->received = sample->seen = sample->malformed = 0;
}

/* ---- Life cycle */

void health_tick(struct health *health, struct port *port, const struct fib_counters *counters)
{
    add_to_sample(port, counters);
    if (port->trunk)
        return;
    review_sample(health, port);
    end_old_loss(health, port);
}

void health_watch_port(struct health *health, struct port *port)
{
    struct port *device = port_device(port);
    if (!health->loss || device->loss.counted || !(port->verdict.ways & WAY_OUT))
        return;
    xdp_loss_add(health->loss, device->ifindex);
    device->loss.counted = true;
}

void health_forget_port(struct health *health, const struct port *port)
{
    if (port->loss.counted)
        xdp_loss_remove(health->loss, port->ifindex);
}

void health_open(struct health *health)
{
    struct error error;
    health->loss = xdp_loss_open(health->loop, frames_lost, health, &error);
    if (!health->loss)
        log_warning("frames lost after XDP's verdict cannot be counted: %s", error.text);
}

void health_close(struct health *health)
{
    VEC_FOR_EACH (port, &health->ports->all)
        health_forget_port(health, *port);
    xdp_loss_close(health->loss);
}
