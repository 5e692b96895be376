#include "vm/sim/sim.h"

#include "vm/sim/load.h"
#include "vm/sim/node.h"
#include "vm/sim/watch.h"
#include "vm/sim/wire.h"
#include "vm/topology/settings.h"

/* Covers OSPF's limits on how often an LSA is made, and its back-off under churn. */
#define LEAST_PATIENCE (10 * SEC)
#define METER_PATIENCE 30 /* in intervals */

static usec_t patience_of(const struct sim_node *node, const struct topo_port *port)
{
    struct interface_config *interface = config_interface(node->config, port->name);
    const struct rip_params *rip = &node->config->rip;
    usec_t longest = 0;
    if (interface_runs(interface, PROTOCOL_OSPF2) || interface_runs(interface, PROTOCOL_OSPF3))
        longest =
            (MAX(interface->ospf.dead, interface->ospf3.dead) + interface->ospf.retransmit) * SEC;
    if ((interface_runs(interface, PROTOCOL_RIP) || interface_runs(interface, PROTOCOL_RIPNG)) &&
        !node->sim->options.rounds)
        longest = MAX(longest, rip->timeout + 2 * rip->update);
    if (interface->cost.source != COST_FIXED || interface->rip_cost_source != COST_FIXED)
        longest = MAX(longest, METER_PATIENCE * cost_params_resolve(&interface->cost).interval);
    interface_config_free(interface);
    return LEAST_PATIENCE + longest;
}

static bool accepts_cost(struct sim_node *node, const struct topo_event *event, double cost,
                         struct error *error)
{
    bool ok = true;
    VEC_FOR_EACH (port, &node->topo->ports) {
        if (!ok || node->topo->is_host || !topo_event_touches(event, *port))
            continue;
        struct topo_port before = **port;
        port_value_set(*port, TOPO_LINK_COST, cost);
        ok = sim_node_check_config(node, error);
        **port = before;
    }
    return ok;
}

/* A router would refuse a cost that RIP cannot carry, and the run would then show the old one. */
static bool check_events(struct sim *sim, struct error *error)
{
    VEC_FOR_EACH (event, &sim->topology->events) {
        if (event->action == TOPO_LINK_COST &&
            !(accepts_cost(sim_node_of(sim, event->node), event, event->value[0], error) &&
              accepts_cost(sim_node_of(sim, event->peer), event, event->value[1], error)))
            return topology_blame(sim->topology, event->line, error);
    }
    return true;
}

static bool init_routers(struct sim *sim, struct error *error)
{
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (!sim_node_init(node, error))
            return topology_blame(sim->topology, 0, error);
        VEC_FOR_EACH (port, &node->topo->ports)
            sim->patience = MAX(sim->patience, patience_of(node, *port));
    }
    return true;
}

struct sim *sim_new(struct topology *topology, const struct sim_options *options,
                    struct error *error)
{
    struct sim *sim = NEW(struct sim);
    *sim = (struct sim){.topology = topology,
                        .options = *options,
                        .rng = {options->seed},
                        .nodes = xcalloc(topology->nodes.count, sizeof(*sim->nodes)),
                        .last_arrival = xcalloc(topology->port_count + 1, sizeof(usec_t)),
                        .patience = LEAST_PATIENCE};
    list_init(&sim->packets);
    sim->load = load_new(sim);
    VEC_FOR_EACH (node, &topology->nodes)
        *sim_node_of(sim, *node) = (struct sim_node){.sim = sim, .topo = *node};
    if (!init_routers(sim, error) || !check_events(sim, error)) {
        sim_free(sim);
        return NULL;
    }
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (topo_node_takes_part(node->topo))
            sim_node_start(node);
    }
    return sim;
}

void sim_free(struct sim *sim)
{
    watch_free(sim->watch);
    SIM_FOR_EACH_ROUTER (node, sim)
        sim_node_free(node);
    sim_free_packets(sim);
    load_free(sim->load);
    timer_queue_free(&sim->timers);
    free(sim->last_arrival);
    free(sim->nodes);
    free(sim);
}

static void note_change(struct sim *sim)
{
    sim->last_activity = sim->timers.now;
    if (sim->watch)
        watch_network_changed(sim->watch);
}

static void apply_at_end(struct sim_node *node, const struct topo_event *event)
{
    if (node->topo->is_host)
        return;
    if (event->action == TOPO_LINK_COST)
        sim_node_reconfigure(node);
    VEC_FOR_EACH (port, &node->topo->ports) {
        if (event->action < TOPO_LINK_COST && topo_event_touches(event, *port))
            sim_node_update_port(node, *port);
    }
}

void sim_apply(struct sim *sim, const struct topo_event *event)
{
    struct sim_node *node = sim_node_of(sim, event->node);
    if (event->action == TOPO_RUN)
        return;
    topo_event_apply(event);
    note_change(sim);
    if (event->peer) {
        apply_at_end(node, event);
        apply_at_end(sim_node_of(sim, event->peer), event);
    } else if (node->topo->daemon == DAEMON_NONE) {
        sim_node_stop(node);
    } else if (event->action == TOPO_ROUTER_RESTART) {
        sim_node_restart(node);
    } else {
        /* Here every daemon is Spry, so a change of daemon is a stop and a start. */
        if (event->action != TOPO_ROUTER_START)
            sim_node_stop(node);
        if (event->action != TOPO_ROUTER_STOP)
            sim_node_start(node);
    }
}

void sim_set_carrier(struct sim *sim, struct topo_port *port, bool up)
{
    note_change(sim);
    TOPO_FOR_EACH_PORT (end, port->link) {
        if (end != port && port->link->is_lan)
            continue;
        end->down = !up;
        if (!end->node->is_host)
            sim_node_update_port(sim_node_of(sim, end->node), end);
    }
}

static void note_restart(void *context, const struct neighbor_info *neighbor)
{
    *(bool *)context |= neighbor->restarting;
}

/* If the neighbour never returns, the routes change when its grace period ends. */
static bool is_helping(const struct router *router)
{
    bool helps = false;
    router_visit_neighbors(router, note_restart, &helps);
    return helps;
}

bool sim_is_settled(const struct sim *sim)
{
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (node->is_exiting || timer_is_running(&node->successor))
            return false;
        if (node->router && (!router_is_settled(node->router) ||
                             router_is_restarting(node->router) || is_helping(node->router)))
            return false;
    }
    return true;
}

const struct sim_node *sim_router_with_id(const struct sim *sim, uint32_t id)
{
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (node->topo->router_id == id)
            return node;
    }
    return NULL;
}
