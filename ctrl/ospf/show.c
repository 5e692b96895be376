/* The engine's share of `show status` and `show interfaces`. */
#include "ospf/inspect.h"
#include "ospf/internal.h"

static const char *virtual_link_problem(const struct iface *iface)
{
    const struct neighbor *peer = ospf_find_neighbor(iface, iface->virtual_peer);
    if (!ospf_find_area(iface->ospf, iface->params.area))
        return "no interface is in that area";
    if (!ospf_virtual_peer(iface))
        return "no router with that id can be reached in that area";
    if (!iface->link.up)
        return "one end advertises no address of its own in that area";
    return peer && neighbor_is_adjacent(peer) ? NULL : "the far end is not adjacent";
}

void ospf_show(const struct engine *engine, json_t *tables)
{
    const struct ospf *ospf = ospf_of(engine);
    struct ospf_status status = ospf_status(engine);
    json_array_append_new(
        json_object_get(tables, "ospf"),
        json_pack("{ss so so so sb sb}", "protocol", ospf_name(ospf), "lsas",
                  json_count(status.lsa_count), "spf_runs", json_count(status.spf_runs),
                  "last_spf_us", json_integer(status.spf_last), "border_router",
                  status.border_router, "boundary_router", status.boundary_router));
    if (status.database_full)
        json_array_append_new(
            json_object_get(tables, "warnings"),
            json_string(
                "the link-state database is full and refuses LSAs; raise max-lsas in [ospf]"));
    VEC_FOR_EACH (entry, &ospf->ifaces) {
        const struct iface *iface = *entry;
        if (!iface->virtual_peer)
            continue;
        const char *problem = virtual_link_problem(iface);
        json_array_append_new(json_object_get(tables, "virtual_links"),
                              json_pack("{so ss so ss so so}", "virtual_link",
                                        json_quad(iface->virtual_peer), "protocol", ospf_name(ospf),
                                        "area", json_quad(iface->params.area), "state",
                                        problem ? "down" : "up", "cost",
                                        problem ? json_null() : json_count(iface->params.cost),
                                        "problem", json_text(problem)));
    }
}

static json_t *quad_or_null(uint32_t id)
{
    return id ? json_quad(id) : json_null();
}

/* Each version has a member of its own; the row's own columns are those of the first that is up. */
void ospf_show_link(const struct engine *engine, uint32_t ifindex, json_t *row)
{
    struct ospf_link_status status;
    if (!ospf_link_status(engine, ifindex, &status))
        return;
    json_object_set_new(
        row, ospf_name(ospf_of(engine)),
        json_pack("{so so ss ss so so so so so}", "area", json_quad(status.area), "cost",
                  json_count(status.cost), "state", status.state, "network", status.network, "dr",
                  quad_or_null(status.dr), "backup_dr", quad_or_null(status.backup_dr), "neighbors",
                  json_count(status.neighbors), "full_neighbors", json_count(status.full_neighbors),
                  "problem", json_text(status.problem)));
    const char *shown = json_string_value(json_object_get(row, "ospf_state"));
    if (!shown || strcmp(shown, "down") == 0)
        json_object_update_new(row, json_pack("{so so ss}", "area", json_quad(status.area), "cost",
                                              json_count(status.cost), "ospf_state", status.state));
}
