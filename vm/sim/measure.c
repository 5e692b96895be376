#include "vm/sim/measure.h"

#include "cost/meter.h"
#include "vm/sim/load.h"
#include "vm/sim/wire.h"

#define DEFAULT_MBPS 1000

struct gauge {
    struct list item;
    struct sim_node *node;
    const struct topo_port *port;
    enum route_source user;
    struct cost_params params;
    struct cost_meter *meter;
    struct timer tick;
};

static void set_cost(void *context, uint32_t cost)
{
    struct gauge *gauge = context;
    gauge->node->sim->last_activity = gauge->node->sim->timers.now;
    router_set_measured_cost(gauge->node->router, sim_ifindex(gauge->port), gauge->user, cost);
}

/* Half the round trip to the first other router that answers. */
static void probe(const struct gauge *gauge)
{
    struct sim *sim = gauge->node->sim;
    const struct topo_port *port = gauge->port;
    TOPO_FOR_EACH_PORT (peer, port->link) {
        if (peer == port || peer->down || peer->node->is_host)
            continue;
        usec_t there = sim_delay(sim, port);
        usec_t back = sim_delay(sim, peer);
        if (rng_unit(&sim->rng) < (1 - port->wire.loss) * (1 - peer->wire.loss))
            cost_meter_sample(gauge->meter, (double)(there + back) / 2);
        return;
    }
}

/* All routers measure at the same instants: the worst case for costs that follow load. */
static void schedule(struct gauge *gauge)
{
    usec_t interval = gauge->params.interval;
    timer_start(&gauge->tick, interval - gauge->node->sim->timers.now % interval);
}

static void tick(void *context)
{
    struct gauge *gauge = context;
    const struct cost_params *params = &gauge->params;
    schedule(gauge);
    if (gauge->port->down)
        return;
    if (params->source == COST_DELAY)
        probe(gauge);
    else if (params->source == COST_LOAD)
        cost_meter_sample(gauge->meter,
                          MIN(gauge->node->sim->load->by_port[gauge->port->number], 1));
    else
        cost_meter_sample(gauge->meter, params->speed_mbps ? params->speed_mbps : DEFAULT_MBPS);
}

static void free_gauge(struct gauge *gauge)
{
    timer_stop(&gauge->tick);
    cost_meter_free(gauge->meter);
    list_remove(&gauge->item);
    free(gauge);
}

static void update_gauge(struct sim_node *node, const struct topo_port *port,
                         enum route_source user)
{
    const struct interface_config *config = router_link_config(node->router, sim_ifindex(port));
    struct cost_params params = interface_cost_params(node->config, config, user);
    LIST_FOR_EACH (gauge, &node->gauges, struct gauge, item) {
        if (gauge->port != port || gauge->user != user)
            continue;
        if (gauge->params.source == params.source)
            return;
        set_cost(gauge, 0);
        free_gauge(gauge);
    }
    if (params.source == COST_FIXED)
        return;
    struct gauge *gauge = NEW(struct gauge);
    *gauge = (struct gauge){
        .node = node, .port = port, .user = user, .params = cost_params_resolve(&params)};
    gauge->meter = cost_meter_new(&params, node->host.timers, node->host.rng, set_cost, gauge);
    timer_init(&gauge->tick, node->host.timers, tick, gauge);
    list_append(&node->gauges, &gauge->item);
    set_cost(gauge, cost_meter_cost(gauge->meter));
    schedule(gauge);
}

void measure_start(struct sim_node *node)
{
    VEC_FOR_EACH (port, &node->topo->ports) {
        update_gauge(node, *port, SOURCE_OSPF);
        update_gauge(node, *port, SOURCE_RIP);
    }
}

void measure_stop(struct sim_node *node)
{
    LIST_FOR_EACH (gauge, &node->gauges, struct gauge, item)
        free_gauge(gauge);
}
