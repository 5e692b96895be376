/*
 * A backup for a destination that several routers advertise (RFC 5286 section 6.1), for when the
 * best of them has none: the way to another, if the neighbour on it is no further off than we are.
 * Then that neighbour's own best path cannot come back through us.
 */
#include "ospf/routing/routing.h"

bool ospf_lacks_lfa(const struct ospf *ospf, const struct destination *destination,
                    const struct path *best)
{
    const struct nexthop_group *group = best->group;
    if (!destination->candidates || !destination->candidates->next || !group ||
        group->hop_count != 1 || !group->hops[0].gateway.family || !ospf->params.alternates ||
        ospf->params.drained)
        return false;
    const struct area *area = ospf_find_area(ospf, best->area);
    return area && !area->topology.is_transit && !area->topology.has_virtual_links;
}

/*
 * It takes two ABRs for a path to leave the area and return, and an ASBR in
 * another area, or in two, for them to choose so.
 */
bool ospf_may_detour(const struct ospf *ospf, const struct destination *destination,
                     const struct path *best)
{
    const struct area *area = ospf_find_area(ospf, best->area);
    size_t abrs = area ? area->topology.abr_count + ospf->is_abr : 0;
    bool is_sole = !destination->candidates->next;
    for (const struct candidate *candidate = destination->candidates; candidate && abrs >= 2;
         candidate = candidate->next) {
        if (candidate->lsa->kind != LSA_EXTERNAL)
            continue;
        const struct vertex *origin = ospf_find_vertex(
            area, &(struct vertex_id){.router = candidate->lsa->header.key.router});
        if (origin && origin->group ? origin->router_flags & ROUTER_BORDER && abrs - is_sole >= 2
                                    : !is_sole)
            return true;
    }
    return false;
}

void ospf_drop_lfa(const struct ospf *ospf, struct path *best)
{
    struct hop_list primaries;
    primaries.count = 0;
    ospf_add_hops(&primaries, best->group, 0);
    group_release(best->group);
    best->group = ospf_intern_hops(ospf, &primaries);
}

void ospf_weigh_lfa(const struct ospf *ospf, struct lfa *lfa, const struct path *best,
                    const struct path *other)
{
    if (!other->group || other->kind != best->kind || other->area != best->area ||
        other->type_2_cost != best->type_2_cost)
        return;
    for (size_t i = 0; i < other->group->primary_count; i++) {
        const struct nexthop *hop = &other->group->hops[i];
        const struct iface *iface = ospf_find_iface(ospf, hop->ifindex);
        bool is_loop_free = iface && iface->params.cost < UINT16_MAX && hop->gateway.family &&
                            other->cost <= best->cost + iface->params.cost;
        bool is_better =
            !lfa->hop.ifindex ||
            (COMPARE(other->cost, lfa->cost) ?: ip_compare(&hop->gateway, &lfa->hop.gateway)) < 0;
        if (is_loop_free && is_better && hop->ifindex != best->group->hops[0].ifindex)
            *lfa = (struct lfa){*hop, other->cost};
    }
}

void ospf_add_lfa(const struct ospf *ospf, struct path *best, const struct lfa *lfa)
{
    if (!lfa->hop.ifindex)
        return;
    struct nexthop hops[] = {best->group->hops[0], lfa->hop};
    hops[1].flags |= NEXTHOP_BACKUP;
    group_release(best->group);
    best->group = group_intern(rib_groups(ospf->host->rib),
                               &(struct group_spec){.hops = hops, .hop_count = ARRAY_SIZE(hops)});
}
