/* The best external path to one prefix (RFC 2328 section 16.4, and RFC 3101 section 2.5). */
#include "ospf/routing/routing.h"

/* Step 3: the path to the router that made the LSA. */
static bool find_origin(const struct ospf *ospf, const struct candidate *candidate,
                        struct path *origin)
{
    const struct lsa *lsa = candidate->lsa;
    if (lsa->kind == LSA_EXTERNAL) {
        *origin = ospf_find_asbr(ospf, lsa->header.key.router)->destination.path;
        return origin->group != NULL;
    }
    const struct area *area = lsa->scope->area;
    if (ospf->is_abr && candidate->destination->prefix.len == 0 &&
        !(candidate->options & PREFIX_PROPAGATE && area->takes_summaries) &&
        !ospf_takes_abr_default(candidate))
        return false;
    *origin = (struct path){lsa->vertex->group, lsa->vertex->cost, .area = area->id,
                            .kind = KIND_INTRA_AREA};
    return origin->group && lsa->vertex->router_flags & ROUTER_EXTERNAL;
}

static const struct path *internal_path_to(const struct ospf *ospf, struct prefix key)
{
    for (const struct destination *found;
         (found = prefix_table_match(&ospf->routing.prefixes, &key, NULL));) {
        if (path_is_internal(&found->path))
            return &found->path;
        if (found->prefix.len == 0)
            break;
        key = prefix_make(&key.addr, found->prefix.len - 1);
    }
    return NULL;
}

static bool may_carry(const struct ospf *ospf, const struct path *path, const struct lsa *lsa)
{
    if (lsa->kind == LSA_NSSA)
        return path->kind == KIND_INTRA_AREA && path->area == lsa->scope->area->id;
    const struct area *area = ospf_find_area(ospf, path->area);
    return area && area->type == OSPF_AREA_NORMAL;
}

/* On a link of ours, the forwarding address is itself the gateway. NULL when it is our own. */
static const struct nexthop_group *group_toward(const struct ospf *ospf, const struct path *path,
                                                const struct ip_addr *address)
{
    struct hop_list list = {.count = 0};
    VEC_FOR_EACH (iface, &ospf->ifaces) {
        const struct link_info *link = &(*iface)->link;
        if (link_has_address(link, address))
            return NULL;
        if (!path->group && link->up && list.count == 0 && link_address_facing(link, address))
            list.hops[list.count++].ifindex = link->ifindex;
    }
    if (path->group && path->group->hops[0].gateway.family)
        return group_hold(path->group);
    if (path->group)
        list.hops[list.count++] = path->group->hops[0];
    list.hops[0].gateway = *address;
    return list.count > 0 ? ospf_intern_hops(ospf, &list) : NULL;
}

/* Steps 3 and 4. When it is true, the caller must release the path's group. */
static bool choice_of_candidate(struct ospf *ospf, const struct candidate *candidate,
                                struct choice *choice)
{
    const struct lsa *lsa = candidate->lsa;
    struct path way;
    if (!lsa_is_external(lsa) || !find_origin(ospf, candidate, &way))
        return false;
    if (lsa->forwarding) {
        const struct path *path = internal_path_to(ospf, lsa->forwarding->host);
        if (!path || !may_carry(ospf, path, lsa))
            return false;
        way = *path;
        way.group = group_toward(ospf, path, &lsa->forwarding->host.addr);
    } else {
        group_hold(way.group);
    }

    const struct lsa_content *content = &ospf->chosen;
    lsa_content_of(lsa, &ospf->chosen);
    *choice = (struct choice){
        .path = {.group = way.group,
                 .cost = way.cost + (content->type_2 ? 0 : candidate->metric),
                 .type_2_cost = content->type_2 ? candidate->metric : 0,
                 .tag = content->tag,
                 .area = way.area,
                 .kind = content->type_2 ? KIND_EXTERNAL_2 : KIND_EXTERNAL_1,
                 .is_translatable = lsa->kind == LSA_NSSA &&
                                    candidate->options & PREFIX_PROPAGATE && lsa->forwarding},
        .forwarding_address = content->address,
        .metric = candidate->metric,
        .router = lsa->header.key.router,
        .stays_in_area = way.kind == KIND_INTRA_AREA && way.area != BACKBONE,
        .is_nssa = lsa->kind == LSA_NSSA,
    };
    return way.group != NULL;
}

/* Steps 6b to 6d. */
static int compare_choices(const struct choice *a, const struct choice *b)
{
    if (b->path.kind == KIND_PLAIN)
        return -1;
    return COMPARE(a->path.kind, b->path.kind)
               ?: COMPARE(a->path.type_2_cost, b->path.type_2_cost)
               ?: COMPARE(b->stays_in_area, a->stays_in_area) ?: COMPARE(a->path.cost, b->path.cost);
}

/* Step 6e: of equal paths all hops are used, and this decides whose tag and address count. */
static bool takes_precedence(const struct choice *a, const struct choice *b)
{
    return (COMPARE(a->path.is_translatable, b->path.is_translatable)
                ?: COMPARE(b->is_nssa, a->is_nssa) ?: COMPARE(a->router, b->router)) > 0;
}

static void find_lfa(struct ospf *ospf, const struct destination *destination, struct choice *best)
{
    struct lfa lfa = {0};
    struct choice other;
    for (const struct candidate *candidate = destination->candidates; candidate;
         candidate = candidate->next) {
        if (!choice_of_candidate(ospf, candidate, &other))
            continue;
        if (other.stays_in_area == best->stays_in_area)
            ospf_weigh_lfa(ospf, &lfa, &best->path, &other.path);
        group_release(other.path.group);
    }
    ospf_add_lfa(ospf, &best->path, &lfa);
}

struct choice ospf_choose_external(struct ospf *ospf, const struct destination *destination)
{
    struct choice best = {0};
    for (const struct candidate *candidate = destination->candidates; candidate;
         candidate = candidate->next) {
        struct choice choice;
        if (!choice_of_candidate(ospf, candidate, &choice))
            continue;
        int order = compare_choices(&choice, &best);
        if (order < 0 || (order == 0 && takes_precedence(&choice, &best))) {
            struct choice loser = best;
            best = choice;
            choice = loser;
        }
        if (order == 0)
            ospf_weigh_path(ospf, &best.path, &choice.path, 0);
        group_release(choice.path.group);
    }
    if (best.path.group && ospf_may_detour(ospf, destination, &best.path))
        ospf_drop_lfa(ospf, &best.path);
    else if (ospf_lacks_lfa(ospf, destination, &best.path))
        find_lfa(ospf, destination, &best);
    return best;
}
