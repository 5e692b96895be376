#include "tests/support/rip_rig.h"

#include <stdio.h>

#include "rip/auth.h"
#include "tests/support/counter.h"

static struct ip_addr numbered(int family, unsigned link, unsigned host)
{
    uint8_t v4[] = {198, 18, (uint8_t)link, (uint8_t)host};
    uint8_t v6[16] = {0x20, 0x01, 0, 2, [7] = (uint8_t)link, [15] = (uint8_t)host};
    return ip_from_bytes(family, family == AF_INET ? v4 : v6);
}

static struct ip_addr link_local(unsigned host)
{
    return ip_from_bytes(AF_INET6, (uint8_t[16]){0xfe, 0x80, [15] = (uint8_t)host});
}

static void record(void *context, const struct datagram *datagram)
{
    struct rip_rig *rig = context;
    struct rip_sent sent = {*datagram, rig->timers.now};
    sent.datagram.data = xmemdup(datagram->data, datagram->size);
    VEC_PUSH(&rig->sent, sent);
}

static void note_neighbor(void *context, const struct neighbor_info *neighbor)
{
    struct rip_rig *rig = context;
    snprintf(rig->neighbor_news, sizeof(rig->neighbor_news), "%s%s%s", neighbor->state,
             neighbor->problem ? ": " : "", neighbor->problem ? neighbor->problem : "");
}

struct rip_rig *rip_rig_new(enum protocol protocol, const struct rip_params *params,
                            unsigned link_count)
{
    struct rip_rig *rig = NEW(struct rip_rig);
    rig->protocol = protocol;
    rig->family = protocols[protocol].family;
    rig->host = (struct engine_host){.timers = &rig->timers,
                                     .rng = &rig->rng,
                                     .rib = rib_new(),
                                     .wall_clock_offset = 1000 * SEC,
                                     .context = rig,
                                     .send = record,
                                     .neighbor_changed = note_neighbor};
    rig->engine = rip_ops.create(protocol, &rig->host, params);
    for (unsigned link = 1; link <= link_count; link++)
        rip_rig_set_link(rig, rip_rig_link(link), RIP_LINK_DEFAULTS);
    rip_rig_wait(rig, 6 * SEC);
    return rig;
}

void rip_rig_free(struct rip_rig *rig)
{
    rig->engine->ops->free(rig->engine);
    rib_free(rig->host.rib);
    rip_rig_forget_sent(rig);
    timer_queue_free(&rig->timers);
    free(rig);
}

struct link_info rip_rig_link(unsigned link)
{
    struct link_info info = {.ifindex = link, .mtu = 1500, .up = true, .multicast = true};
    snprintf(info.name, sizeof(info.name), "eth%u", link);
    VEC_PUSH(&info.addresses, (struct link_address){numbered(AF_INET, link, 1), .len = 24});
    VEC_PUSH(&info.addresses, (struct link_address){numbered(AF_INET6, link, 1), .len = 64});
    VEC_PUSH(&info.addresses, (struct link_address){link_local(1), .len = 64});
    return info;
}

void rip_rig_set_link(struct rip_rig *rig, struct link_info info, struct rip_link_params params)
{
    rip_ops.set_link(rig->engine, &info, &params, 0);
    link_info_free(&info);
}

void rip_rig_wait(struct rip_rig *rig, usec_t time)
{
    timer_queue_advance(&rig->timers, rig->timers.now + time);
}

void rip_rig_forget_sent(struct rip_rig *rig)
{
    VEC_FOR_EACH (sent, &rig->sent)
        free((void *)sent->datagram.data);
    VEC_FREE(&rig->sent);
}

struct ip_addr rip_rig_neighbor(const struct rip_rig *rig, unsigned link, unsigned neighbor)
{
    return rig->family == AF_INET ? numbered(AF_INET, link, neighbor) : link_local(neighbor);
}

struct prefix rip_rig_far(const struct rip_rig *rig, unsigned number)
{
    uint8_t bytes[16] = {0x20, 0x01, 0, 2, 0, 0, 0xff, 0xff};
    if (rig->family == AF_INET)
        store_u32(bytes, 0xc6130000);
    store_u16(bytes + ip_size(rig->family) - 2, (uint16_t)number);
    struct ip_addr addr = ip_from_bytes(rig->family, bytes);
    return prefix_of_host(&addr);
}

struct datagram rip_rig_datagram(const struct rip_rig *rig, unsigned link, unsigned neighbor)
{
    return (struct datagram){.protocol = rig->protocol,
                             .ifindex = link,
                             .source = rip_rig_neighbor(rig, link, neighbor),
                             .destination = protocols[rig->protocol].multicast[0],
                             .peer_port = protocols[rig->protocol].port,
                             .ttl = 255};
}

void rip_rig_deliver(struct rip_rig *rig, struct datagram datagram, enum rip_command command,
                     struct rip_entry entry)
{
    uint8_t buffer[RIP_HEADER_SIZE + RIP_ENTRY_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    rip_write_header(&writer, rig->family, command);
    rip_write_entry(&writer, rig->family, &entry);
    datagram.data = buffer;
    datagram.size = writer.used;
    rig->engine->ops->receive(rig->engine, &datagram);
}

void rip_rig_hear(struct rip_rig *rig, unsigned link, unsigned neighbor, unsigned far,
                  uint32_t metric)
{
    rip_rig_deliver(rig, rip_rig_datagram(rig, link, neighbor), RIP_RESPONSE,
                    (struct rip_entry){.prefix = rip_rig_far(rig, far), .metric = metric});
}

const struct route *rip_rig_route(const struct rip_rig *rig, unsigned far)
{
    struct prefix prefix = rip_rig_far(rig, far);
    return rib_find(rig->host.rib, &prefix, SOURCE_RIP, 0);
}

uint32_t rip_rig_metric(const struct rip_rig *rig, unsigned far)
{
    const struct route *route = rip_rig_route(rig, far);
    return route ? route->metric : 0;
}

struct rip_entry rip_rig_told(const struct rip_rig *rig, unsigned link, struct prefix prefix)
{
    struct rip_entry last = {0}, entry;
    VEC_FOR_EACH (sent, &rig->sent) {
        struct rip_packet packet;
        struct rip_proof proof;
        if (sent->datagram.ifindex != link ||
            !rip_decode(rig->family, sent->datagram.data, sent->datagram.size, &packet) ||
            !rip_take_proof(&packet, &proof) || packet.command != RIP_RESPONSE)
            continue;
        while (rip_next_entry(&packet, &entry)) {
            if (prefix_equal(&entry.prefix, &prefix))
                last = entry;
        }
    }
    return last;
}

uint64_t rip_rig_counter(const struct rip_rig *rig, const char *name)
{
    return engine_counter(rig->engine, name);
}
