/* `trace` and `capture`: the program's own word on packets. */
#include "fib/observe.h"
#include "dataplane/state.h"

static const struct table_copy *copy_of(const struct dataplane *dataplane,
                                        const struct fib_table *table)
{
    VEC_FOR_EACH (copy, &dataplane->policy.tables.copies)
        if ((*copy)->table == table)
            return *copy;
    return NULL;
}

static void explain_route(const struct dataplane *dataplane, const struct rule_spec *rule,
                          const struct ip_addr *destination, struct dataplane_trace *trace)
{
    const struct table_copy *copy = rule ? copy_of(dataplane, rule->table) : NULL;
    trace->rule = rule ? (int64_t)rule->priority : -1;
    if (rule && !copy && rule->action != RULE_LOOKUP_MAIN && rule->action != RULE_LOOKUP_LOCAL)
        return;
    trace->table = copy                                        ? copy->id
                   : rule && rule->action == RULE_LOOKUP_LOCAL ? RT_TABLE_LOCAL
                                                               : RT_TABLE_MAIN;
    trace->route =
        rib_choose(rib_match(copy ? copy->rib : dataplane->rib, destination, &trace->prefix)).best;
    dataplane_lookup_in(dataplane, copy ? copy->table : NULL, destination, &trace->answer);
}

bool dataplane_trace(struct dataplane *dataplane, uint32_t ifindex, const struct flow *flow,
                     struct dataplane_trace *trace, struct error *error)
{
    struct fib_trace found = {.reason = REASON_INTERFACE_OFF};
    if (dataplane_status(dataplane, ifindex).mode != XDP_OFF &&
        !fib_trace(dataplane->fib, ifindex, flow, &found, error))
        return false;
    *trace = (struct dataplane_trace){.meaning = fib_reason_meaning(found.reason),
                                      .egress = found.egress};
    explain_route(dataplane, found.rule, &flow->destination, trace);
    trace->answer.action = fib_reason_action(found.reason);
    trace->answer.reason = fib_reason_name(found.reason);
    for (size_t i = 0; i < trace->answer.hop_count && !trace->chosen; i++) {
        const struct dataplane_hop *hop = &trace->answer.hops[i];
        if (hop->nexthop.ifindex == found.egress && memcmp(hop->mac, found.mac, ETH_ALEN) == 0 &&
            strcmp(hop->state, "ready") == 0)
            trace->chosen = hop;
    }
    return true;
}

bool dataplane_capture_start(struct dataplane *dataplane, uint32_t ifindex,
                             const struct sock_filter *filter, size_t count, uint32_t *ring_id,
                             uint32_t *state_id, struct error *error)
{
    bool attached = false;
    VEC_FOR_EACH (port, &dataplane->ports.all)
        attached |= (*port)->mode != XDP_OFF;
    if (!attached || !dataplane->fib)
        return fail(error, "no interface runs XDP, so tcpdump sees every packet");
    struct fib_capture capture;
    if (!fib_capture_start(dataplane->fib, ifindex, filter, count, &capture, error))
        return false;
    *ring_id = capture.ring_id;
    *state_id = capture.state_id;
    return true;
}

void dataplane_capture_stop(struct dataplane *dataplane)
{
    if (dataplane->fib)
        fib_capture_stop(dataplane->fib);
}
