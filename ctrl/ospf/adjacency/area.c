/* The areas that we are attached to, and their settings. */
#include "ospf/adjacency/adjacency.h"

static struct ospf_area_params params_of(const struct ospf *ospf, uint32_t id)
{
    struct ospf_area_params found = OSPF_AREA_DEFAULTS;
    VEC_FOR_EACH (params, &ospf->params.areas)
        if (params->id == id)
            found = *params;
    if (id == BACKBONE)
        found.type = OSPF_AREA_NORMAL;
    return found;
}

static void take_params(struct area *area, const struct ospf_area_params *params)
{
    area->type = params->type;
    area->takes_summaries = params->summaries || params->type == OSPF_AREA_NORMAL;
    area->default_kind = ospf_default_kind(params, area->ospf->version->protocol);
    area->default_cost = MIN(params->default_cost, LSA_INFINITY - 1);
    area->takes_our_externals = params->nssa.redistributes;
    area->always_translates = params->type == OSPF_AREA_NSSA && params->nssa.always_translates;
    ospf_configure_ranges(area, params);
}

static int by_falling_id(const void *a, const void *b)
{
    return COMPARE((*(struct area *const *)b)->id, (*(struct area *const *)a)->id);
}

static struct area *add_area(struct ospf *ospf, uint32_t id)
{
    struct area *area = NEW(struct area);
    area->ospf = ospf;
    area->id = id;
    area->scope = (struct scope){.ospf = ospf, .area = area};
    list_init(&area->topology_lsas);
    ospf_init_topology(area);
    ospf_init_translator(area);
    VEC_PUSH(&ospf->areas, area);
    VEC_SORT(&ospf->areas, by_falling_id);
    struct ospf_area_params params = params_of(ospf, id);
    take_params(area, &params);
    return area;
}

static void remove_area(struct area *area)
{
    struct ospf *ospf = area->ospf;
    lsdb_clear(&area->scope);
    ospf_free_topology(area);
    timer_stop(&area->translator_timer);
    for (size_t i = ospf->areas.count; i-- > 0;)
        if (ospf->areas.items[i] == area)
            VEC_REMOVE(&ospf->areas, i);
    ospf_update_virtual_links(ospf, area->id);
    ospf_schedule_router_lsas(ospf);
    ospf_queue_all(ospf);
    VEC_FREE(&area->ranges);
    VEC_FREE(&area->ifaces);
    free(area);
}

void ospf_join_area(struct iface *iface, uint32_t id)
{
    struct area *area = ospf_find_area(iface->ospf, id) ?: add_area(iface->ospf, id);
    iface->area = iface->scope.area = area;
    VEC_PUSH(&area->ifaces, iface);
}

void ospf_leave_area(struct iface *iface)
{
    struct area *area = iface->area;
    if (!area)
        return;
    for (size_t i = area->ifaces.count; i-- > 0;)
        if (area->ifaces.items[i] == iface)
            VEC_REMOVE(&area->ifaces, i);
    if (area->ifaces.count == 0)
        remove_area(area);
    iface->area = iface->scope.area = NULL;
}

void ospf_configure_areas(struct ospf *ospf)
{
    VEC_FOR_EACH (entry, &ospf->areas) {
        struct area *area = *entry;
        struct ospf_area_params params = params_of(ospf, area->id);
        if (params.type == area->type) {
            take_params(area, &params);
            continue;
        }
        /* An area of another type has other neighbours and other LSAs. */
        VEC_FOR_EACH (iface, &area->ifaces)
            ospf_close_iface(*iface);
        lsdb_clear(&area->scope);
        take_params(area, &params);
        VEC_FOR_EACH (iface, &area->ifaces)
            ospf_review_iface(*iface);
    }
}
