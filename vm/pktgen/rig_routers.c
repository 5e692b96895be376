/* The routers of a lab that a test's packets cross, as their kernels' routes lead. */
#include "vm/lab/daemons.h"
#include "vm/lab/survey.h"
#include "vm/os/process.h"
#include "vm/pktgen/pktgen.h"

/* Toward one host, in one family. */
struct way {
    const struct topo_node *target;
    int family;
    const struct prefix *block;
    const struct task_result *seen;
    bool *visited;
};

static bool runs_spryd(const struct topo_node *node)
{
    return is_running_router(node) && node->daemon == DAEMON_SPRY;
}

/* Started if it is new. It lasts until the next call. */
static struct end *end_in(struct rig *rig, const struct topo_node *node, struct error *error)
{
    VEC_FOR_EACH (router, &rig->routers)
        if (router->node == node)
            return &router->end;
    json_t *ports = json_array();
    VEC_FOR_EACH (port, &node->ports)
        json_array_append_new(ports, json_string((*port)->name));
    AUTO_FREE char *config =
        runs_spryd(node) ? node_path(rig->lab, node, daemon_config_name(node)) : NULL;
    VEC_PUSH(&rig->routers, (struct rig_router){node});
    struct end *end = &rig->routers.items[rig->routers.count - 1].end;
    return end_start(end, &router_role, rig->lab, node,
                     json_pack("{so ss*}", "ports", ports, "config", config), error)
               ? end
               : NULL;
}

static bool tell(struct end *end, json_t *request, const struct topo_node *node,
                 struct error *error)
{
    json_t *answer = end_ask(end, request, error);
    json_decref(answer);
    return answer || fail_within(error, "%s", node->name);
}

static bool follow(struct rig *rig, const struct way *way, const struct topo_node *node,
                   struct error *error)
{
    if (node->is_host || way->visited[node->index])
        return true;
    way->visited[node->index] = true;
    if (!end_in(rig, node, error))
        return false;
    AUTO_FREE char *next_hops = NULL;
    size_t size;
    FILE *out = open_memstream(&next_hops, &size);
    const struct seen_hop *hops = (const struct seen_hop *)way->seen[node->index].output;
    bool ok = true;
    for (size_t i = 0; ok && i < way->seen[node->index].size / sizeof(*hops); i++) {
        const struct seen_hop *hop = &hops[i];
        if (hop->target != way->target->index || hop->family != way->family)
            continue;
        const struct topo_port *peer = hop_far_end(node, hop, way->target);
        fprintf(out, " nexthop via %s dev %s",
                ip_text(hop->gateway.family ? &hop->gateway : &way->target->address[way->family]).s,
                node->ports.items[hop->port]->name);
        ok = !peer || follow(rig, way, peer->node, error);
    }
    fclose(out);
    if (!ok || !rig->destinations)
        return ok;
    if (size == 0)
        return fail(error, "%s has no route to %s", node->name, way->target->name);
    return tell(end_in(rig, node, error),
                json_pack("{s{so si ss}}", "routes", "block", json_prefix(way->block), "count",
                          rig->destinations, "next_hops", next_hops),
                node, error);
}

static bool some_router_runs_xdp(const struct rig *rig)
{
    VEC_FOR_EACH (router, &rig->routers) {
        JSON_FOR_EACH (port, json_object_get(router->end.greeting, "ports"))
            if (runs_spryd(router->node) && strcmp(text_in(port, "xdp"), "off") != 0)
                return true;
    }
    return false;
}

bool rig_add_routers(struct rig *rig, struct error *error)
{
    const struct topology *topology = rig->lab->topology;
    struct task_result *seen = lab_run_each(rig->lab, is_router, ARGV("routes"));
    bool ok = true;
    RIG_FOR_EACH_DIRECTION (direction, rig) {
        const struct topo_node *from = topology_find(topology, direction->from, NULL);
        const struct topo_node *to = topology_find(topology, direction->to, NULL);
        for (int family = 0; ok && family < TOPO_FAMILIES; family++) {
            AUTO_FREE bool *visited = xcalloc(topology->nodes.count, sizeof(*visited));
            if (rig->families & 1U << family &&
                from->ports.items[0]->link != to->ports.items[0]->link)
                ok = follow(rig,
                            &(struct way){to, family, &direction->blocks[family], seen, visited},
                            from->gateway->node, error);
        }
    }
    task_results_free(rig->lab, seen);
    return ok && (!rig->compares || some_router_runs_xdp(rig) ||
                  fail(error, "--compare xdp needs a Spry router on the way that forwards in XDP; "
                              "`spryctl show interfaces` there says why one does not"));
}

bool rig_switch_xdp(struct rig *rig, bool on, struct error *error)
{
    VEC_FOR_EACH (router, &rig->routers)
        if (!tell(&router->end, json_pack("{sb}", "xdp", on), router->node, error))
            return false;
    return true;
}
