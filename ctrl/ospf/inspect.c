#include "ospf/inspect.h"
#include "ospf/internal.h"

struct place {
    enum lsa_scope scope;
    uint32_t area;
    uint32_t ifindex;
    struct lsa_key key;
};

struct ospf_walk {
    VEC(struct place) places;
    size_t next;
    struct ospf_lsa_info info;
};

static struct place place_of(const struct lsa *lsa)
{
    const struct scope *scope = lsa->scope;
    return (struct place){
        .scope = scope->iface  ? SCOPE_LINK
                 : scope->area ? SCOPE_AREA
                               : SCOPE_DOMAIN,
        .area = scope->area ? scope->area->id : 0,
        .ifindex = scope->iface ? scope->iface->link.ifindex : 0,
        .key = lsa->header.key,
    };
}

static int compare_places(const void *left, const void *right)
{
    const struct place *a = left;
    const struct place *b = right;
    const uint32_t orders[2][6] = {
        {a->scope == SCOPE_DOMAIN, a->area, a->ifindex, a->key.type, a->key.router, a->key.id},
        {b->scope == SCOPE_DOMAIN, b->area, b->ifindex, b->key.type, b->key.router, b->key.id},
    };
    for (size_t i = 0; i < ARRAY_SIZE(orders[0]); i++)
        if (orders[0][i] != orders[1][i])
            return COMPARE(orders[0][i], orders[1][i]);
    return 0;
}

struct ospf_walk *ospf_walk_start(const struct engine *engine)
{
    struct ospf_walk *walk = NEW(struct ospf_walk);
    VEC_FOR_EACH (lsa, &ospf_of(engine)->database.all)
        VEC_PUSH(&walk->places, place_of(*lsa));
    VEC_SORT(&walk->places, compare_places);
    return walk;
}

static const struct lsa *find_lsa(const struct ospf *ospf, const struct place *place)
{
    if (place->scope == SCOPE_DOMAIN)
        return lsdb_find(&ospf->domain, &place->key);
    const struct area *area = ospf_find_area(ospf, place->area);
    if (!area || place->scope == SCOPE_AREA)
        return area ? lsdb_find(&area->scope, &place->key) : NULL;
    const struct lsa *found = NULL;
    VEC_FOR_EACH (iface, &area->ifaces)
        if (!found && (*iface)->link.ifindex == place->ifindex)
            found = lsdb_find(&(*iface)->scope, &place->key);
    return found;
}

const struct ospf_lsa_info *ospf_walk_next(struct ospf_walk *walk, const struct engine *engine)
{
    while (walk->next < walk->places.count) {
        const struct place *place = &walk->places.items[walk->next++];
        const struct lsa *lsa = find_lsa(ospf_of(engine), place);
        if (!lsa)
            continue;
        walk->info.scope = place->scope;
        walk->info.area = place->area;
        walk->info.ifindex = place->ifindex;
        walk->info.header = lsa_present_header(lsa);
        lsa_content_of(lsa, &walk->info.content);
        return &walk->info;
    }
    return NULL;
}

size_t ospf_walk_size(const struct ospf_walk *walk)
{
    return walk->places.count * sizeof(*walk->places.items);
}

void ospf_walk_free(struct ospf_walk *walk)
{
    lsa_content_free(&walk->info.content);
    VEC_FREE(&walk->places);
    free(walk);
}

static uint32_t router_named(const struct iface *iface, uint32_t lan_id)
{
    if (lan_id == 0)
        return 0;
    const struct neighbor *neighbor = ospf_find_lan_neighbor(iface, lan_id);
    if (neighbor)
        return neighbor->router_id;
    return lan_id == iface_lan_id(iface) ? iface->ospf->params.router_id : 0;
}

bool ospf_link_status(const struct engine *engine, uint32_t ifindex,
                      struct ospf_link_status *status)
{
    static const char *const states[] = {
        [IFACE_DOWN] = "down",       [IFACE_LOOPBACK] = "loopback",
        [IFACE_PASSIVE] = "passive", [IFACE_POINT_TO_POINT] = "point-to-point",
        [IFACE_WAITING] = "waiting", [IFACE_DR_OTHER] = "other",
        [IFACE_BACKUP] = "backup",   [IFACE_DR] = "dr",
        [IFACE_STANDBY] = "standby",
    };
    static const char *const networks[] = {
        [OSPF_NETWORK_BROADCAST] = "broadcast",
        [OSPF_NETWORK_POINT_TO_POINT] = "point-to-point",
        [OSPF_NETWORK_POINT_TO_MULTIPOINT] = "point-to-multipoint",
        [OSPF_NETWORK_NON_BROADCAST] = "non-broadcast",
    };
    const struct iface *iface = ospf_find_iface(ospf_of(engine), ifindex);
    if (!iface)
        return false;
    *status = (struct ospf_link_status){
        .area = iface->area->id,
        .cost = iface->link.loopback ? 0 : iface->params.cost,
        .state = states[iface->problem ? IFACE_DOWN : iface->state],
        .network = networks[iface->network],
        .problem = iface->problem,
        .dr = router_named(iface, iface->dr),
        .backup_dr = router_named(iface, iface->backup_dr),
        .neighbors = iface->neighbors.count,
    };
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        status->full_neighbors += (*neighbor)->state == NEIGHBOR_FULL;
    return true;
}

struct ospf_status ospf_status(const struct engine *engine)
{
    const struct ospf *ospf = ospf_of(engine);
    return (struct ospf_status){
        .router_id = ospf->params.router_id,
        .border_router = ospf->is_abr,
        .boundary_router = ospf_is_asbr(ospf),
        .database_full = ospf->database.is_full,
        .lsa_count = ospf->database.all.count,
        .spf_runs = ospf->routing.spf_runs,
        .spf_last = ospf->routing.spf_last,
        .spf_total = ospf->routing.spf_total,
    };
}

void ospf_visit_routers(const struct engine *engine, ospf_router_visitor *visit, void *context)
{
    const struct ospf *ospf = ospf_of(engine);
    VEC_FOR_EACH (area, &ospf->areas) {
        VEC_FOR_EACH (entry, &(*area)->topology.vertices) {
            const struct vertex *vertex = *entry;
            if (vertex && vertex->group && !vertex->id.is_network)
                visit(context,
                      &(struct ospf_router_route){vertex->id.router, (*area)->id, vertex->cost,
                                                  vertex->router_flags, false, vertex->group});
        }
    }
    struct prefix cursor = {0};
    for (const struct destination *router;
         (router = prefix_table_next(&ospf->routing.asbrs, &cursor));) {
        const struct path *path = &router->path;
        if (path->kind == KIND_INTER_AREA)
            visit(context,
                  &(struct ospf_router_route){ip_to_u32(&cursor.addr), path->area, path->cost,
                                              ROUTER_EXTERNAL, true, path->group});
    }
}
