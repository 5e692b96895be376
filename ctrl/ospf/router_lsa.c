/* What we tell others of ourselves and our links (RFC 2328 sections 12.4.1 and 12.4.2). */
#include "ospf/internal.h"

typedef VEC(struct graph_edge) edge_list;

static struct vertex_id network_of(const struct iface *iface)
{
    const struct neighbor *dr =
        iface->state == IFACE_DR ? NULL : ospf_find_lan_neighbor(iface, iface->dr);
    return iface->ospf->version->network_id(iface->dr,
                                            dr ? dr->hello.interface : iface->binding.id);
}

void ospf_fill_network_lsa(const struct iface *iface, struct lsa_content *network)
{
    lsa_content_reset(network, LSA_NETWORK);
    network->options = ospf_area_options(iface->area);
    network->vertex = network_of(iface);
    VEC_PUSH(&network->links, (struct lsa_link){.to.router = iface->ospf->params.router_id});
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if (neighbor_is_adjacent(*neighbor))
            VEC_PUSH(&network->links, (struct lsa_link){.to.router = (*neighbor)->router_id});
}

void ospf_add_stub(struct lsa_content *content, const struct iface *iface,
                   const struct link_address *address)
{
    struct lsa_prefix host = {prefix_of_host(&address->local), PREFIX_LOCAL_ADDRESS, 0};
    struct lsa_prefix subnet = {link_address_prefix(address), 0, iface->params.cost};
    if (ospf_is_advertisable(iface, address))
        VEC_PUSH(&content->prefixes, ospf_is_host_address(iface, address) ? host : subnet);
}

static int compare_prefixes(const void *left, const void *right)
{
    const struct lsa_prefix *a = left;
    const struct lsa_prefix *b = right;
    return prefix_compare(&a->prefix, &b->prefix) ?: COMPARE(a->metric, b->metric) ?: COMPARE(b->options, a->options);
}

static int compare_links(const void *left, const void *right)
{
    const struct lsa_link *a = left;
    const struct lsa_link *b = right;
    return COMPARE(a->interface, b->interface) ?: COMPARE(a->to.router, b->to.router);
}

/* In a fixed order, the same facts make the same LSA, also after a restart. */
static void put_in_order(struct lsa_content *content)
{
    VEC_SORT(&content->links, compare_links);
    VEC_SORT(&content->prefixes, compare_prefixes);
    struct lsa_prefix *prefixes = content->prefixes.items;
    size_t kept = 0;
    for (size_t i = 0; i < content->prefixes.count; i++)
        if (kept == 0 || !prefix_equal(&prefixes[kept - 1].prefix, &prefixes[i].prefix))
            prefixes[kept++] = prefixes[i];
    content->prefixes.count = kept;
}

void ospf_originate_topology(struct scope *scope, uint32_t id, struct lsa_content *content)
{
    put_in_order(content);
    struct own_lsa *own = ospf_originate(scope, id, content);
    list_remove(&own->in_area);
    list_append(&scope->area->topology_lsas, &own->in_area);
}

static void add_link(const struct iface *iface, struct vertex_id to, struct lsa_content *router,
                     edge_list *edges)
{
    uint16_t cost = iface->ospf->params.drained ? UINT16_MAX : iface->params.cost;
    VEC_PUSH(&router->links,
             (struct lsa_link){to, iface->binding.id, cost, iface->virtual_peer != 0});
    uint32_t node = ospf_vertex(iface->area, &to)->index;
    VEC_PUSH(edges, (struct graph_edge){.to = node, .label = iface->link.ifindex, .cost = cost});
}

static void add_links(const struct iface *iface, struct lsa_content *router, edge_list *edges)
{
    const struct iface *active = iface->active ?: iface; /* RFC 5340 section 4.9 */
    if (ospf_is_transit(active))
        add_link(iface, network_of(active), router, edges);
    if (iface->state != IFACE_POINT_TO_POINT)
        return;
    VEC_FOR_EACH (entry, &iface->neighbors) {
        const struct neighbor *neighbor = *entry;
        struct vertex_id far_end = {neighbor->router_id, neighbor->hello.interface, false};
        if (neighbor_is_adjacent(neighbor))
            add_link(iface, far_end, router, edges);
    }
}

static bool has_adjacency(const struct iface *iface)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if (neighbor_is_adjacent(*neighbor))
            return true;
    return false;
}

static uint8_t router_flags(const struct area *area)
{
    const struct ospf *ospf = area->ospf;
    uint8_t flags = ospf->is_abr ? ROUTER_BORDER : 0;
    if (area->type != OSPF_AREA_STUB && ospf_is_asbr(ospf))
        flags |= ROUTER_EXTERNAL;
    if (ospf->is_abr && area->always_translates)
        flags |= ROUTER_TRANSLATOR;
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->virtual_peer && (*iface)->params.area == area->id && has_adjacency(*iface))
            flags |= ROUTER_VIRTUAL;
    return flags;
}

static void originate_in_area(struct area *area)
{
    struct list former;
    list_init(&former);
    LIST_FOR_EACH (own, &area->topology_lsas, struct own_lsa, in_area) {
        list_remove(&own->in_area);
        list_append(&former, &own->in_area);
    }

    edge_list edges = {0};
    struct lsa_content router = {
        .kind = LSA_ROUTER, .options = ospf_area_options(area), .router_flags = router_flags(area)};
    VEC_FOR_EACH (iface, &area->ifaces)
        add_links(*iface, &router, &edges);
    ospf_set_own_edges(area, edges.items, edges.count);
    if (area->is_active)
        area->ospf->version->originate_lsas(area, &router);
    lsa_content_free(&router);
    VEC_FREE(&edges);

    LIST_FOR_EACH (own, &former, struct own_lsa, in_area)
        ospf_withdraw(own);
}

/* A virtual link counts while it is down, as it cannot come up unless we are an ABR. */
static bool attaches_area(const struct iface *iface)
{
    VEC_FOR_EACH (address, &iface->link.addresses)
        if (ospf_is_advertisable(iface, address))
            return true;
    return iface_speaks(iface) || iface->virtual_peer;
}

static void review_role(struct ospf *ospf)
{
    size_t active_count = 0;
    bool has_changed = false;
    bool has_backbone_neighbor = false;
    VEC_FOR_EACH (entry, &ospf->areas) {
        struct area *area = *entry;
        bool is_active = false;
        VEC_FOR_EACH (iface, &area->ifaces) {
            is_active |= attaches_area(*iface);
            has_backbone_neighbor |= area->id == BACKBONE && has_adjacency(*iface);
        }
        has_changed |= is_active != area->is_active;
        area->is_active = is_active;
        active_count += is_active;
    }
    has_changed |= ospf->is_abr != (active_count > 1);
    ospf->is_abr = active_count > 1;
    has_changed |= ospf->is_abr && has_backbone_neighbor != ospf->has_backbone_neighbor;
    ospf->has_backbone_neighbor = has_backbone_neighbor;
    if (has_changed)
        ospf_queue_all(ospf);
}

void ospf_originate_router_lsas(void *context)
{
    struct ospf *ospf = context;
    review_role(ospf);
    VEC_FOR_EACH (area, &ospf->areas)
        originate_in_area(*area);
}
