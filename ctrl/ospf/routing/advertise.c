/*
 * What we tell each area of routes from outside it: summaries (RFC 2328 section 12.4.3), external
 * routes (section 12.4.4), and an NSSA's defaults and translations (RFC 3101).
 */
#include "ospf/routing/routing.h"

/* What an LSA is to say of a prefix. A metric of LSA_INFINITY stands for no LSA. */
struct advert {
    uint32_t metric;
    uint32_t tag;
    bool type_2;
    uint8_t options;
    struct ip_addr forwarding_address;
};

static const struct advert no_advert = {.metric = LSA_INFINITY};

static bool publish(struct scope *scope, enum lsa_kind kind, const struct prefix *prefix,
                    struct advert advert)
{
    if (advert.metric >= LSA_INFINITY) {
        ospf_withdraw_prefix(scope, kind, prefix);
        return false;
    }
    struct lsa_content *content = &scope->ospf->advertised;
    lsa_content_reset(content, kind);
    content->options = scope->area ? ospf_area_options(scope->area) : OPTION_EXTERNAL;
    content->type_2 = advert.type_2;
    content->tag = advert.tag;
    content->address = advert.forwarding_address;
    VEC_PUSH(&content->prefixes, (struct lsa_prefix){*prefix, advert.options, advert.metric});
    ospf_originate_prefix(scope, content);
    return true;
}

/* ---- Summaries */

/* The backbone's paths can leave by a transit area, which must not be told of them. */
static bool leaves_by(const struct path *path, const struct area *area)
{
    for (size_t i = 0; path->group && i < path->group->primary_count; i++) {
        const struct iface *iface = ospf_find_iface(area->ospf, path->group->hops[i].ifindex);
        if (iface && iface->area == area)
            return true;
    }
    return false;
}

static bool is_summarised_into(const struct path *path, const struct area *area)
{
    if (!area->ospf->is_abr || !area->is_active || !path_is_internal(path) ||
        path->area == area->id)
        return false;
    if (path->area != BACKBONE)
        return path->kind == KIND_INTRA_AREA;
    return !leaves_by(path, area);
}

static bool may_cross(const struct ospf *ospf, uint32_t from, uint32_t into,
                      const struct prefix *prefix)
{
    struct filter_subject subject = {.prefix = prefix};
    VEC_FOR_EACH (area, &ospf->params.areas) {
        if ((area->id == from && !filters_permit(&area->exports, &subject)) ||
            (area->id == into && !filters_permit(&area->imports, &subject)))
            return false;
    }
    return true;
}

static uint32_t summary_metric(const struct area *area, const struct destination *destination)
{
    const struct ospf *ospf = area->ospf;
    const struct prefix *prefix = &destination->prefix;
    const struct path *path = &destination->path;
    if (!ospf->is_abr || !area->is_active)
        return LSA_INFINITY;
    if (prefix->len == 0 && area->default_kind == NSSA_DEFAULT_SUMMARY)
        return ospf_default_cost(area, destination);
    if (!area->takes_summaries || (prefix->len == 0 && area->type == OSPF_AREA_NSSA))
        return LSA_INFINITY;

    uint32_t metric = LSA_INFINITY;
    bool stands_alone =
        is_summarised_into(path, area) && may_cross(ospf, path->area, area->id, prefix);
    VEC_FOR_EACH (from, &ospf->areas) {
        /* The backbone's ranges do not apply in a transit area. */
        if (*from == area || ((*from)->id == BACKBONE && area->topology.is_transit))
            continue;
        const struct range *range = ospf_active_range(*from, prefix, false);
        if (range && !range->params.hidden && may_cross(ospf, (*from)->id, area->id, prefix))
            metric = MIN(metric,
                         range->params.has_cost ? ospf_fixed_cost(ospf, range->cost) : range->cost);
        if (path->kind == KIND_INTRA_AREA && path->area == (*from)->id &&
            ospf_find_range(*from, prefix, false))
            stands_alone = false;
    }
    return stands_alone ? MIN(metric, path->cost) : metric;
}

static bool summarise_asbr(struct area *area, const struct destination *destination)
{
    const struct path *path = &destination->path;
    struct lsa_content content = {
        .kind = LSA_ASBR_SUMMARY,
        .options = ospf_area_options(area),
        .asbr = ip_to_u32(&destination->prefix.addr),
        .asbr_cost = path->cost,
    };
    bool is_wanted = area->type == OSPF_AREA_NORMAL && is_summarised_into(path, area) &&
                     path->cost < LSA_INFINITY;
    if (is_wanted)
        ospf_originate(&area->scope, content.asbr, &content);
    else
        ospf_withdraw(ospf_find_own_lsa(&area->scope, LSA_ASBR_SUMMARY, content.asbr));
    return is_wanted;
}

/* ---- External routes. `nssa` is NULL for the rest of the domain. */

/* Section 12.4.4.1: others can go straight to a gateway whose subnet they have a route to. */
static bool shares_gateway(const struct ospf *ospf, const struct area *nssa,
                           const struct nexthop *hop)
{
    const struct iface *iface = ospf_find_iface(ospf, hop->ifindex);
    if (!iface || !hop->gateway.family || iface->network == OSPF_NETWORK_POINT_TO_MULTIPOINT)
        return false;
    const struct link_address *facing = link_address_facing(&iface->link, &hop->gateway);
    return facing && ospf_is_advertisable(iface, facing) &&
           (nssa ? iface->area == nssa : iface->area->type == OSPF_AREA_NORMAL);
}

static struct advert advert_of_export(const struct ospf *ospf, const struct area *nssa,
                                      const struct exported_route *route)
{
    struct advert advert = {.metric = MIN(route->metric, LSA_INFINITY - 1),
                            .tag = route->tag,
                            .type_2 = !route->type_1};
    if (shares_gateway(ospf, nssa, &route->hop))
        advert.forwarding_address = route->hop.gateway;
    return advert;
}

static struct advert nssa_advert(const struct area *area, const struct destination *destination)
{
    const struct ospf *ospf = area->ospf;
    bool is_abr_default = ospf->is_abr && destination->prefix.len == 0;
    if (!area->is_active)
        return no_advert;
    if (!destination->exported || (ospf->is_abr && !area->takes_our_externals)) {
        bool type_2 = area->default_kind == NSSA_DEFAULT_TYPE_2;
        if (!is_abr_default || !(type_2 || area->default_kind == NSSA_DEFAULT_TYPE_1))
            return no_advert;
        return (struct advert){.metric = ospf_default_cost(area, destination), .type_2 = type_2};
    }

    struct advert advert = advert_of_export(ospf, area, destination->exported);
    if (is_abr_default || ospf_has_normal_area(ospf))
        return advert; /* section 2.4: nobody is to translate it */
    if (!advert.forwarding_address.family)
        advert.forwarding_address = ospf_own_address(area);
    advert.options = advert.forwarding_address.family ? PREFIX_PROPAGATE : 0;
    return advert;
}

/* RFC 3101 section 3.2. */
static struct advert translation(const struct ospf *ospf, const struct prefix *prefix,
                                 const struct choice *choice)
{
    VEC_FOR_EACH (area, &ospf->areas) {
        const struct range *range = ospf_active_range(*area, prefix, true);
        if (range && !range->params.hidden)
            return (struct advert){.metric = range->cost, .type_2 = range->type_2};
    }
    const struct area *nssa = ospf_find_area(ospf, choice->path.area);
    if (!choice->path.is_translatable || !nssa->translates || ospf_find_range(nssa, prefix, true))
        return no_advert;
    return (struct advert){
        .metric = choice->metric,
        .tag = choice->path.tag,
        .type_2 = choice->path.kind == KIND_EXTERNAL_2,
        .forwarding_address = choice->forwarding_address,
    };
}

bool ospf_advertise(struct ospf *ospf, const struct destination *destination,
                    const struct choice *choice)
{
    const struct prefix *prefix = &destination->prefix;
    bool is_advertised = false;
    VEC_FOR_EACH (entry, &ospf->areas) {
        struct area *area = *entry;
        if (destination->is_asbr) {
            is_advertised |= summarise_asbr(area, destination);
            continue;
        }
        is_advertised |= publish(&area->scope, LSA_SUMMARY, prefix,
                                 (struct advert){.metric = summary_metric(area, destination)});
        if (area->type == OSPF_AREA_NSSA)
            is_advertised |=
                publish(&area->scope, LSA_NSSA, prefix, nssa_advert(area, destination));
    }
    if (destination->is_asbr)
        return is_advertised;
    struct advert external = no_advert;
    if (ospf_has_normal_area(ospf))
        external = destination->exported ? advert_of_export(ospf, NULL, destination->exported)
                                         : translation(ospf, prefix, choice);
    return publish(&ospf->domain, LSA_EXTERNAL, prefix, external) || is_advertised;
}
