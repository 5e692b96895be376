/* Address ranges (RFC 2328 section 3.5), and those of an NSSA's external routes (RFC 3101). */
#include "ospf/routing/routing.h"

struct range *ospf_find_range(const struct area *area, const struct prefix *prefix, bool external)
{
    struct range *narrowest = NULL;
    VEC_FOR_EACH (range, &area->ranges)
        if (range->params.external == external && prefix_covers(&range->params.prefix, prefix) &&
            (!narrowest || range->params.prefix.len > narrowest->params.prefix.len))
            narrowest = range;
    return narrowest;
}

const struct range *ospf_active_range(const struct area *area, const struct prefix *prefix,
                                      bool external)
{
    const struct range *range = ospf_find_range(area, prefix, external);
    bool is_active = range && range->is_active && range->params.prefix.len == prefix->len;
    return is_active && (!external || area->translates) ? range : NULL;
}

/* The range that this path to the prefix falls under, or NULL. */
static struct range *range_of(const struct ospf *ospf, const struct prefix *prefix,
                              const struct path *path)
{
    if (path->kind != KIND_INTRA_AREA && !path->is_translatable)
        return NULL;
    const struct area *area = ospf_find_area(ospf, path->area);
    return area ? ospf_find_range(area, prefix, path->is_translatable) : NULL;
}

void ospf_touch_range(struct ospf *ospf, const struct prefix *prefix, const struct path *path)
{
    struct range *range = range_of(ospf, prefix, path);
    if (range)
        range->is_stale = ospf->routing.ranges_are_stale = true;
}

static void update_range(struct ospf *ospf, struct range *range)
{
    const struct prefix *outer = &range->params.prefix;
    struct prefix cursor = {0};
    *range = (struct range){.params = range->params};
    for (const struct destination *inner;
         (inner = ospf_next_within(&ospf->routing.prefixes, outer, &cursor));) {
        const struct path *path = &inner->path;
        if (range_of(ospf, &inner->prefix, path) != range)
            continue;
        /* Section 12.4.3: the highest cost counts, and any of type 2 is above those of type 1. */
        bool type_2 = path->kind == KIND_EXTERNAL_2;
        uint32_t cost = type_2 ? path->type_2_cost + 1 : path->cost;
        if (type_2 == range->type_2)
            range->cost = MAX(range->cost, cost);
        else if (type_2)
            range->cost = cost;
        range->type_2 |= type_2;
        range->is_active = true;
    }
    range->cost = MIN(range->params.has_cost ? range->params.cost : range->cost, LSA_INFINITY - 1);
    ospf_queue(ospf, ospf_destination(ospf, outer));
}

void ospf_update_ranges(struct ospf *ospf)
{
    VEC_FOR_EACH (area, &ospf->areas)
        VEC_FOR_EACH (range, &(*area)->ranges)
            if (range->is_stale)
                update_range(ospf, range);
}

/* They are worked out at once, so that a range that stays is never seen without its routes. */
void ospf_configure_ranges(struct area *area, const struct ospf_area_params *params)
{
    area->ranges.count = 0;
    VEC_FOR_EACH (range, &params->ranges)
        if (range->prefix.addr.family == area->ospf->version->family)
            VEC_PUSH(&area->ranges, (struct range){.params = *range, .is_stale = true});
    ospf_update_ranges(area->ospf);
}
