/* What the relay does with a frame: capture it, and lose, hold or deliver it. */
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "base/cursor.h"
#include "vm/wire/relay.h"

#define MAX_HELD_BYTES (256U << 20)
/* A link with a rate queues what it can send in this time, or a few frames if that is more. */
#define QUEUE_TIME (50 * MSEC)
#define MIN_QUEUE_BYTES 16384
#define VLAN_TAG_SIZE 4
#define ADDRESSES_SIZE (2 * (size_t)ETH_ALEN)

struct held_frame {
    struct timer timer;
    struct relay_port *from;
    size_t size;
    uint8_t data[];
};

/* Like a switch that knows its ports' first addresses, and floods to any other. */
static void deliver(const struct relay_port *from, const uint8_t *frame, size_t size)
{
    const struct topo_link *link = from->model->link;
    const struct topo_port *addressee = NULL;
    TOPO_FOR_EACH_PORT (port, link)
        if (memcmp(frame, port->mac, ETH_ALEN) == 0)
            addressee = port;
    TOPO_FOR_EACH_PORT (port, link) {
        const struct relay_port *to = &from->relay->ports[port->number];
        if (to != from && !port->down && (!addressee || addressee == port))
            send(to->watch.fd, frame, size, MSG_DONTWAIT);
    }
}

static void release(void *context)
{
    struct held_frame *held = context;
    if (!held->from->model->down)
        deliver(held->from, held->data, held->size);
    held->from->relay->held_bytes -= held->size;
    free(held);
}

static void hold(struct relay_port *from, const uint8_t *frame, size_t size, usec_t delay)
{
    struct relay *relay = from->relay;
    if (relay->held_bytes + size > MAX_HELD_BYTES)
        return;
    relay->held_bytes += size;
    struct held_frame *held = xmalloc(sizeof(*held) + size);
    *held = (struct held_frame){.from = from, .size = size};
    memcpy(held->data, frame, size);
    timer_init(&held->timer, loop_timers(relay->loop), release, held);
    timer_start(&held->timer, delay);
}

/* How long the frame waits for those before it and takes itself; negative if the queue is full. */
static usec_t enqueue(struct relay_port *from, size_t size)
{
    double now = (double)loop_timers(from->relay->loop)->now;
    double per_byte = 8.0 * SEC / from->model->wire.rate, backlog = MAX(from->busy_until - now, 0);
    if (backlog > MAX(QUEUE_TIME, MIN_QUEUE_BYTES * per_byte))
        return -1;
    from->busy_until = now + backlog + (double)size * per_byte;
    return MAX((usec_t)(from->busy_until - now), 1);
}

static void carry(struct relay_port *from, const uint8_t *frame, size_t size)
{
    const struct topo_wire *wire = &from->model->wire;
    struct rng *rng = &from->relay->rng;
    usec_t queued = wire->rate > 0 ? enqueue(from, size) : 0;
    if (queued < 0 || rng_unit(rng) < wire->loss)
        return;
    usec_t delay = queued + wire->delay + rng_between(rng, -wire->jitter, wire->jitter);
    if (rng_unit(rng) < wire->reorder)
        delay += MAX(wire->delay, 10 * MSEC);
    if (delay > 0)
        hold(from, frame, size, delay);
    else
        deliver(from, frame, size);
}

static void capture(const struct relay_port *from, uint8_t *frame, size_t size)
{
    LIST_FOR_EACH (client, &from->relay->clients, struct relay_client, node) {
        if (!relay_client_captures(client, from->model->link))
            continue;
        struct captured_frame header = {clock_wall(), client->missed};
        struct iovec parts[] = {{&header, sizeof(header)}, {frame, size}};
        struct msghdr message = {.msg_iov = parts, .msg_iovlen = ARRAY_SIZE(parts)};
        client->missed += sendmsg(client->watch.fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL) < 0;
    }
}

/* The kernel hands a packet socket the VLAN tag apart from the frame. */
static uint8_t *restore_vlan_tag(struct msghdr *message, uint8_t *frame)
{
    const struct cmsghdr *control = CMSG_FIRSTHDR(message);
    struct tpacket_auxdata extra = {0};
    if (control && control->cmsg_type == PACKET_AUXDATA)
        memcpy(&extra, CMSG_DATA(control), sizeof(extra));
    if (!(extra.tp_status & TP_STATUS_VLAN_VALID))
        return frame;
    frame = memmove(frame - VLAN_TAG_SIZE, frame, ADDRESSES_SIZE);
    store_u16(frame + ADDRESSES_SIZE, extra.tp_vlan_tpid);
    store_u16(frame + ADDRESSES_SIZE + 2, extra.tp_vlan_tci);
    return frame;
}

static bool receive(struct relay_port *port)
{
    static uint8_t buffer[WIRE_MAX_FRAME];
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct tpacket_auxdata))];
    struct iovec room = {buffer + VLAN_TAG_SIZE, sizeof(buffer) - VLAN_TAG_SIZE};
    struct msghdr message = {.msg_iov = &room,
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof(control)};
    ssize_t size = recvmsg(port->watch.fd, &message, MSG_DONTWAIT);
    if (size < ETH_HLEN || port->model->down)
        return size > 0;
    uint8_t *frame = restore_vlan_tag(&message, room.iov_base);
    size += (uint8_t *)room.iov_base - frame;
    capture(port, frame, size);
    if (port->relayed)
        carry(port, frame, size);
    return true;
}

void relay_port_drain(struct relay_port *port, size_t limit)
{
    for (size_t i = 0; i < limit && port->watch.fd >= 0; i++)
        if (!receive(port))
            return;
}
