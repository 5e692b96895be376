/* The best path within the domain to one destination (RFC 2328 sections 16.1 to 16.3). */
#include "ospf/routing/routing.h"

void ospf_add_hops(struct hop_list *list, const struct nexthop_group *group, uint8_t flags)
{
    for (size_t i = 0; i < group->primary_count && list->count < GROUP_MAX_HOPS; i++) {
        list->hops[list->count] = group->hops[i];
        list->hops[list->count++].flags |= flags;
    }
}

const struct nexthop_group *ospf_intern_hops(const struct ospf *ospf, const struct hop_list *list)
{
    return group_intern(rib_groups(ospf->host->rib),
                        &(struct group_spec){.hops = list->hops, .hop_count = list->count});
}

/* A prefix of our own needs no hops. A backup holds only for the primaries it was found for. */
static const struct nexthop_group *merge(const struct ospf *ospf, const struct nexthop_group *a,
                                         const struct nexthop_group *b)
{
    if (!a || !b)
        return NULL;
    if (group_same_primaries(a, b))
        return group_hold(a->hop_count >= b->hop_count ? a : b);
    struct hop_list list;
    list.count = 0;
    ospf_add_hops(&list, a, 0);
    ospf_add_hops(&list, b, 0);
    return ospf_intern_hops(ospf, &list);
}

void ospf_weigh_path(struct ospf *ospf, struct path *best, const struct path *candidate, int order)
{
    const struct nexthop_group *former = best->group;
    if (order > 0)
        return;
    if (order == 0) {
        best->group = merge(ospf, former, candidate->group);
    } else {
        *best = *candidate;
        best->group = candidate->group ? group_hold(candidate->group) : NULL;
    }
    group_release(former);
}

/* False when the candidate leads nowhere. The path's group is not held. */
static bool path_of_candidate(const struct candidate *candidate, struct path *path)
{
    const struct lsa *lsa = candidate->lsa;
    const struct vertex *vertex = lsa->vertex;
    if (lsa_is_external(lsa) || vertex->cost == NO_PATH)
        return false;
    bool is_summary = !lsa_kind_is_topology(lsa->kind);
    *path = (struct path){
        .group = vertex->group,
        .cost = vertex->cost + candidate->metric,
        .area = lsa->scope->area->id,
        .kind = is_summary ? KIND_INTER_AREA : KIND_INTRA_AREA,
    };
    return !is_summary || vertex->router_flags & ROUTER_BORDER;
}

/* An ABR reads only the backbone's, unless it is cut off from the backbone (RFC 3509). */
static bool reads_summary(const struct ospf *ospf, const struct candidate *candidate)
{
    const struct area *area = candidate->lsa->scope->area;
    bool is_stub_default =
        area->type != OSPF_AREA_NORMAL && candidate->destination->prefix.len == 0;
    if (!ospf->is_abr || area->id == BACKBONE)
        return true;
    return is_stub_default ? ospf_takes_abr_default(candidate) : !ospf->has_backbone_neighbor;
}

/* Equal paths through different areas are not mixed; section 16.4.1 ranks those to a router. */
static int compare_paths(const struct path *a, const struct path *b, bool to_asbr)
{
    if (b->kind == KIND_PLAIN)
        return -1;
    int by_area_kind = to_asbr ? COMPARE(a->area == BACKBONE, b->area == BACKBONE) : 0;
    return COMPARE(a->kind, b->kind) ?: by_area_kind ?: COMPARE(a->cost, b->cost)
                                     ?: COMPARE(b->area, a->area);
}

/* Section 16.3: a transit area may have a way that is shorter than the virtual link through it. */
static void take_shortcuts(struct ospf *ospf, const struct destination *destination,
                           struct path *best)
{
    for (const struct candidate *candidate = destination->candidates; candidate;
         candidate = candidate->next) {
        struct path path;
        if (!path_of_candidate(candidate, &path) || path.kind != KIND_INTER_AREA ||
            !candidate->lsa->scope->area->topology.is_transit)
            continue;
        struct hop_list primaries;
        primaries.count = 0;
        ospf_add_hops(&primaries, path.group, 0);
        path = (struct path){ospf_intern_hops(ospf, &primaries), .cost = path.cost,
                             .kind = best->kind};
        ospf_weigh_path(ospf, best, &path, COMPARE(path.cost, best->cost));
        group_release(path.group);
    }
}

static void find_lfa(const struct ospf *ospf, const struct destination *destination,
                     struct path *best)
{
    struct lfa lfa = {0};
    struct path other;
    for (const struct candidate *candidate = destination->candidates; candidate;
         candidate = candidate->next)
        if (path_of_candidate(candidate, &other) &&
            (other.kind == KIND_INTRA_AREA || reads_summary(ospf, candidate)))
            ospf_weigh_lfa(ospf, &lfa, best, &other);
    ospf_add_lfa(ospf, best, &lfa);
}

/* Section 11.1: what we summarise but have no route to must not follow a default route back. */
static void discard_for_range(struct ospf *ospf, const struct prefix *prefix, bool external,
                              struct path *best)
{
    VEC_FOR_EACH (area, &ospf->areas) {
        const struct range *range = ospf_active_range(*area, prefix, external);
        if (!range)
            continue;
        group_release(best->group);
        *best = (struct path){
            .group = group_intern(rib_groups(ospf->host->rib),
                                  &(struct group_spec){.action = ACTION_UNREACHABLE}),
            .cost = range->cost,
            .area = (*area)->id,
            .kind = KIND_DISCARD,
        };
    }
}

struct choice ospf_choose(struct ospf *ospf, const struct destination *destination)
{
    struct choice choice = {0};
    struct path *best = &choice.path;
    for (const struct candidate *candidate = destination->candidates; candidate;
         candidate = candidate->next) {
        struct path path;
        if (path_of_candidate(candidate, &path) &&
            (path.kind == KIND_INTRA_AREA || reads_summary(ospf, candidate)))
            ospf_weigh_path(ospf, best, &path, compare_paths(&path, best, destination->is_asbr));
    }
    if (ospf->is_abr && best->group && best->area == BACKBONE)
        take_shortcuts(ospf, destination, best);
    if (ospf_lacks_lfa(ospf, destination, best))
        find_lfa(ospf, destination, best);
    if (destination->is_asbr)
        return choice;

    if (ospf->is_abr && best->kind != KIND_INTRA_AREA)
        discard_for_range(ospf, &destination->prefix, false, best);
    if (best->kind == KIND_PLAIN)
        choice = ospf_choose_external(ospf, destination);
    if (ospf->is_abr && !path_is_internal(best) && !best->is_translatable)
        discard_for_range(ospf, &destination->prefix, true, best);
    return choice;
}
