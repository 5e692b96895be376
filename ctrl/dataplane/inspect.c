/* Answers for the views: status, counters, the use of the maps, and lookups. */
#include "dataplane/state.h"

struct dataplane_status dataplane_status(const struct dataplane *dataplane, uint32_t ifindex)
{
    const struct port *port = port_find(&dataplane->ports, ifindex);
    if (!port || !port->routed)
        return (struct dataplane_status){XDP_OFF, XDP_OFF, "Spry does not route on it", NULL};
    const char *reason = port->verdict.reason;
    if (!reason && port->mode != XDP_OFF && port->policy.reason[0])
        return (struct dataplane_status){port->wanted, port->mode, port->policy.reason,
                                         "change the rule (see ip rule)", true};
    if (!reason && (port->trunk ? port->trunk : port)->attach_at)
        reason = "attaching resets the link, so it waits until no obstacle has been seen for 5 s";
    else if (!reason && port->mode == XDP_OFF)
        reason = dataplane->started ? "XDP is being attached" : "the table is still loading";
    else if (!reason && port->mode == XDP_GENERIC)
        reason = "xdp is generic in the configuration";
    return (struct dataplane_status){port->wanted, port->mode, reason, port->verdict.cure,
                                     port->mode != XDP_OFF &&
                                         (port->verdict.partial || port->policy.reason[0])};
}

void dataplane_visit_counters(const struct dataplane *dataplane, dataplane_counter_visitor *visit,
                              void *context)
{
    VEC_FOR_EACH (port, &dataplane->ports.all) {
        if (!(*port)->has_run_xdp)
            continue;
        struct fib_counters counters;
        fib_read_counters(dataplane->fib, (*port)->ifindex, &counters);
        for (enum fib_reason reason = 0; reason < REASON_COUNT; reason++)
            visit(context, &(struct dataplane_counter){
                               .ifindex = (*port)->ifindex,
                               .reason = fib_reason_name(reason),
                               .action = fib_reason_action(reason),
                               .packets = counters.received[reason].packets,
                               .bytes = counters.received[reason].bytes,
                           });
    }
}

void dataplane_visit_losses(const struct dataplane *dataplane, dataplane_loss_visitor *visit,
                            void *context)
{
    static const char *const reasons[LOSS_CAUSE_COUNT] = {
        [LOSS_QUEUE_FULL] = "queue_full", [LOSS_REFUSED] = "refused"};
    VEC_FOR_EACH (port, &dataplane->ports.all) {
        uint64_t frames[LOSS_CAUSE_COUNT];
        uint32_t ifindex = (*port)->ifindex;
        if (!(*port)->loss.counted || !xdp_loss_read(dataplane->health.loss, ifindex, frames))
            continue;
        for (int cause = 0; cause < LOSS_CAUSE_COUNT; cause++)
            visit(context, &(struct dataplane_loss){ifindex, reasons[cause], frames[cause]});
    }
}

/* Most drivers count XDP's frames with the rest. A sub-interface never sees them. */
uint64_t dataplane_sent_bytes(const struct dataplane *dataplane, uint32_t ifindex)
{
    const struct port *port = port_find(&dataplane->ports, ifindex);
    struct fib_counters counters = {0};
    if (dataplane->fib && port && (port->trunk || strcmp(port->facts.driver, "mlx5_core") == 0))
        fib_read_counters(dataplane->fib, ifindex, &counters);
    return kernel_sent_bytes(dataplane->kernel, ifindex) + counters.sent.bytes;
}

void dataplane_visit_maps(const struct dataplane *dataplane, dataplane_map_visitor *visit,
                          void *context)
{
    if (!dataplane->fib)
        return;
    struct fib_usage usage = fib_usage(dataplane->fib);
    const struct dataplane_map_use uses[] = {
        {"table_bytes", usage.used_bytes, usage.max_bytes, usage.map_bytes},
        {"ipv4_prefixes", usage.routes4, 0, 0},
        {"ipv6_prefixes", usage.routes6, 0, 0},
        {"groups", usage.groups, 0, 0},
        {"neighbors", usage.neighbors, 0, 0},
        {"interfaces", usage.interfaces, FIB_MAX_INTERFACES, 0},
    };
    for (size_t i = 0; i < ARRAY_SIZE(uses); i++)
        visit(context, &uses[i]);
}

/* REASON_FORWARDED if XDP would use the hop. */
static enum fib_reason hop_reason(const struct dataplane *dataplane, const struct fib_hop *hop,
                                  int family)
{
    struct fib_interface interface;
    if (hop->neighbor.down)
        return REASON_HOP_DOWN;
    if (!fib_get_interface(dataplane->fib, hop->nexthop.ifindex, &interface) || !interface.egress ||
        (family == AF_INET ? interface.no_egress4 : interface.no_egress6))
        return REASON_NO_EGRESS;
    return hop->neighbor.resolved ? REASON_FORWARDED : REASON_NO_NEIGHBOR;
}

void dataplane_lookup_in(const struct dataplane *dataplane, const struct fib_table *table,
                         const struct ip_addr *address, struct dataplane_answer *answer)
{
    static const char *const states[REASON_COUNT] = {
        [REASON_FORWARDED] = "ready",
        [REASON_HOP_DOWN] = "down",
        [REASON_NO_EGRESS] = "kernel",
        [REASON_NO_NEIGHBOR] = "unresolved",
    };
    struct fib_answer found = {.reason = REASON_INTERFACE_OFF};
    if (dataplane->fib)
        fib_table_lookup(dataplane->fib, table, address, &found);
    answer->hop_count = found.reason == REASON_FORWARDED ? found.hop_count : 0;

    enum fib_reason reason = answer->hop_count > 0 ? REASON_HOP_DOWN : found.reason;
    for (size_t i = 0; i < answer->hop_count; i++) {
        const struct fib_hop *hop = &found.hops[i];
        enum fib_reason own = hop_reason(dataplane, hop, address->family);
        answer->hops[i] = (struct dataplane_hop){.nexthop = hop->nexthop, .state = states[own]};
        memcpy(answer->hops[i].mac, hop->neighbor.mac, ETH_ALEN);
        if (reason == REASON_HOP_DOWN ||
            (own == REASON_FORWARDED && !(hop->nexthop.flags & NEXTHOP_BACKUP)))
            reason = own;
    }
    answer->action = fib_reason_action(reason);
    answer->reason = fib_reason_name(reason);
}

void dataplane_lookup(const struct dataplane *dataplane, const struct ip_addr *address,
                      struct dataplane_answer *answer)
{
    dataplane_lookup_in(dataplane, NULL, address, answer);
}

void dataplane_lookup_tables(const struct dataplane *dataplane, const struct ip_addr *address,
                             dataplane_table_visitor *visit, void *context)
{
    VEC_FOR_EACH (place, &dataplane->policy.tables.copies) {
        const struct table_copy *copy = *place;
        struct prefix prefix;
        if (copy->rib == dataplane->rib || !rib_match(copy->rib, address, &prefix) ||
            prefix.len <= copy->suppress_prefixlength)
            continue;
        struct dataplane_answer answer;
        dataplane_lookup_in(dataplane, copy->table, address, &answer);
        visit(context, copy->id, &prefix, &answer);
    }
}
