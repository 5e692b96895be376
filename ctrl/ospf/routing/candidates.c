/* Ties each LSA to what it hangs on, and to the destinations that it names. */
#include "ospf/routing/routing.h"

static bool gives_edges(const struct lsa *lsa)
{
    return lsa->kind == LSA_ROUTER || lsa->kind == LSA_NETWORK;
}

void ospf_queue_destinations(struct ospf *ospf, const struct lsa *lsa)
{
    for (size_t i = 0; i < lsa->candidate_count; i++)
        ospf_queue(ospf, lsa->candidates[i].destination);
}

void ospf_queue_vertex(struct ospf *ospf, const struct vertex *vertex)
{
    LIST_FOR_EACH (lsa, &vertex->edge_lsas, struct lsa, sibling)
        ospf_queue_destinations(ospf, lsa);
    LIST_FOR_EACH (lsa, &vertex->dependents, struct lsa, sibling)
        ospf_queue_destinations(ospf, lsa);
}

struct ip_addr ospf_host_address_of(const struct vertex *vertex)
{
    const struct list *lists[] = {&vertex->edge_lsas, &vertex->dependents};
    for (size_t list = 0; list < ARRAY_SIZE(lists); list++)
        LIST_FOR_EACH (lsa, lists[list], struct lsa, sibling)
            for (size_t i = 0; i < lsa->candidate_count; i++)
                if (lsa_kind_is_topology(lsa->kind) &&
                    lsa->candidates[i].options & PREFIX_LOCAL_ADDRESS)
                    return lsa->candidates[i].destination->prefix.addr;
    return (struct ip_addr){0};
}

bool ospf_forwards_into(const struct ospf *ospf, const struct prefix *prefix)
{
    const struct prefix_table *table = &ospf->routing.forwarding_addresses;
    return table->count > 0 && ospf_next_within(table, prefix, &(struct prefix){0});
}

static void hold_forwarding_address(struct lsa *lsa, const struct ip_addr *address)
{
    struct prefix_table *table = &lsa->scope->ospf->routing.forwarding_addresses;
    struct prefix host = prefix_of_host(address);
    lsa->forwarding = prefix_table_get(table, &host);
    if (!lsa->forwarding) {
        lsa->forwarding = NEW(struct forwarding_address);
        lsa->forwarding->host = host;
        prefix_table_set(table, &host, lsa->forwarding);
    }
    lsa->forwarding->references++;
}

static void unlink_lsa(struct lsa *lsa)
{
    struct ospf *ospf = lsa->scope->ospf;
    ospf_queue_destinations(ospf, lsa);
    for (struct candidate *candidate = lsa->candidates; lsa->candidate_count > 0;
         candidate++, lsa->candidate_count--) {
        struct candidate **link = &candidate->destination->candidates;
        while (*link != candidate)
            link = &(*link)->next;
        *link = candidate->next;
    }
    free(lsa->candidates);
    lsa->candidates = NULL;
    lsa->vertex = NULL;
    list_remove(&lsa->sibling);
    if (lsa->forwarding && --lsa->forwarding->references == 0)
        free(prefix_table_remove(&ospf->routing.forwarding_addresses, &lsa->forwarding->host));
    lsa->forwarding = NULL;

    struct asbr *asbr =
        lsa->kind == LSA_EXTERNAL ? ospf_find_asbr(ospf, lsa->header.key.router) : NULL;
    if (asbr && list_is_empty(&asbr->externals))
        ospf_queue(ospf, &asbr->destination);
}

static void add_candidate(struct lsa *lsa, struct destination *destination, uint32_t metric,
                          uint8_t options)
{
    struct candidate *candidate = &lsa->candidates[lsa->candidate_count++];
    *candidate = (struct candidate){destination->candidates, destination, lsa, metric, options};
    destination->candidates = candidate;
    ospf_queue(lsa->scope->ospf, destination);
}

/* The ASBR that the LSA leads to, or 0. Those of an NSSA are known only within it. */
static uint32_t asbr_named(const struct lsa *lsa, const struct lsa_content *content)
{
    uint32_t id = content->router_flags & ROUTER_EXTERNAL ? content->vertex.router : content->asbr;
    if (id == 0 || id == lsa->scope->ospf->params.router_id || content->asbr_cost == LSA_INFINITY)
        return 0;
    return lsa->scope->area->type == OSPF_AREA_NORMAL ? id : 0;
}

static void add_candidates(struct lsa *lsa, const struct lsa_content *content)
{
    struct ospf *ospf = lsa->scope->ospf;
    uint32_t asbr = asbr_named(lsa, content);
    size_t count = content->prefixes.count + (asbr != 0);
    if (count == 0)
        return;
    lsa->candidates = xcalloc(count, sizeof(*lsa->candidates));
    if (asbr)
        add_candidate(lsa, &ospf_asbr(ospf, asbr)->destination, content->asbr_cost, 0);
    VEC_FOR_EACH (entry, &content->prefixes)
        if (entry->metric < LSA_INFINITY && !(entry->options & PREFIX_NO_UNICAST) &&
            ip_is_routable(&entry->prefix.addr))
            add_candidate(lsa, ospf_destination(ospf, &entry->prefix), entry->metric,
                          entry->options);
}

static void link_lsa(struct lsa *lsa)
{
    struct ospf *ospf = lsa->scope->ospf;
    struct lsa_content *content = &ospf->linked;
    lsa_content_of(lsa, content);
    if (lsa->kind == LSA_EXTERNAL) {
        list_append(&ospf_asbr(ospf, lsa->header.key.router)->externals, &lsa->sibling);
    } else {
        lsa->vertex = ospf_vertex(lsa->scope->area, &content->vertex);
        list_append(gives_edges(lsa) ? &lsa->vertex->edge_lsas : &lsa->vertex->dependents,
                    &lsa->sibling);
    }
    if (content->address.family)
        hold_forwarding_address(lsa, &content->address);
    add_candidates(lsa, content);
}

static bool names_present_gateway(const struct lsa *lsa)
{
    struct lsa_content *content = &lsa->scope->ospf->linked;
    lsa_content_of(lsa, content);
    VEC_FOR_EACH (group, &lsa->scope->area->topology.hop_groups)
        if ((*group)->hops[0].ifindex == lsa->scope->iface->link.ifindex &&
            ip_equal(&(*group)->hops[0].gateway, &content->address))
            return true;
    return false;
}

/* A neighbour's link-LSA gives its address on a LAN, and its prefixes there. */
static void follow_link_lsa(struct lsa *lsa)
{
    list_remove(&lsa->sibling);
    if (lsa_is_own(lsa) || !iface_has_dr(lsa->scope->iface))
        return;
    ospf_schedule_router_lsas(lsa->scope->ospf);
    if (lsa_is_flushed(lsa) || !names_present_gateway(lsa))
        ospf_schedule_spf(lsa->scope->area);
}

void ospf_update_candidates(struct lsa *lsa)
{
    struct area *area = lsa->scope->area;
    struct vertex *former = lsa->vertex;
    if (lsa->kind == LSA_LINK) {
        follow_link_lsa(lsa);
        return;
    }
    unlink_lsa(lsa);
    if (!lsa_is_flushed(lsa) && lsa_kind_is_routed(lsa->kind) &&
        (lsa_kind_is_topology(lsa->kind) || !lsa_is_own(lsa)))
        link_lsa(lsa);

    struct vertex *vertex = lsa->vertex ?: former;
    if (vertex && gives_edges(lsa))
        ospf_rebuild_vertex(area, vertex);
    if (vertex && lsa_kind_is_topology(lsa->kind) && !lsa_is_own(lsa))
        ospf_review_virtual_ends(area, lsa->header.key.router);
    if (former)
        ospf_release_vertex(area, former);
}
