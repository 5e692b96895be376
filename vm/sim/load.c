#include "vm/sim/load.h"

#include "vm/sim/forward.h"

#define MAX_SHIFTS 1000
#define PACKET_TTL 64

/* Splits what is at one router evenly among its next hops. */
static void spread(struct sim_load *load, const struct sim_node *node, const struct ip_addr *to,
                   double amount, double *next)
{
    struct step step;
    size_t count = 0;
    for (struct way way = forward_way(node, to); way_next(&way, &step);)
        count++;
    for (struct way way = forward_way(node, to); count && way_next(&way, &step);) {
        load->by_port[step.out->number] += amount / (double)count;
        if (step.in)
            next[step.in->node->index] += amount / (double)count;
    }
}

static void add_flow(struct sim_load *load, const struct topo_traffic *flow)
{
    const struct sim *sim = load->sim;
    size_t count = sim->topology->nodes.count;
    AUTO_FREE double *room = xcalloc(2 * count, sizeof(*room));
    const struct topo_node *first = flow->from->gateway ? flow->from->gateway->node : flow->from;
    room[first->index] = flow->load;
    bool moving = true;
    for (size_t hop = 0; moving && hop < PACKET_TTL; hop++) {
        double *here = room + hop % 2 * count, *next = room + (hop + 1) % 2 * count;
        moving = false;
        SIM_FOR_EACH_ROUTER (node, sim) {
            double amount = here[node->topo->index];
            here[node->topo->index] = 0;
            if (amount > 0)
                spread(load, node, sim_address_of(sim, flow->to), amount, next);
            moving |= amount > 0;
        }
    }
}

static void record_shift(struct sim_load *load)
{
    struct load_shift shift = {.at = load->sim->timers.now};
    VEC_FOR_EACH (link, &load->sim->topology->links) {
        TOPO_FOR_EACH_PORT (port, *link) {
            if (load->by_port[port->number] > 0)
                VEC_PUSH(&shift.loads, (struct link_load){port, load->by_port[port->number]});
        }
    }
    if (load->shifts.count > MAX_SHIFTS)
        free(load->shifts.items[--load->shifts.count].loads.items);
    VEC_PUSH(&load->shifts, shift);
    load->shift_count++;
}

static void sample(void *context)
{
    struct sim_load *load = context;
    const struct topology *topology = load->sim->topology;
    AUTO_FREE double *before = load->by_port;
    load->by_port = xcalloc(topology->port_count + 1, sizeof(double));
    VEC_FOR_EACH (flow, &topology->traffic)
        add_flow(load, flow);
    bool moved = false;
    for (size_t i = 0; i < topology->port_count; i++)
        moved |= before[i] != load->by_port[i];
    if (moved)
        record_shift(load);
    timer_start(&load->sample, SEC);
}

struct sim_load *load_new(struct sim *sim)
{
    struct sim_load *load = NEW(struct sim_load);
    load->sim = sim;
    load->by_port = xcalloc(sim->topology->port_count + 1, sizeof(double));
    timer_init(&load->sample, &sim->timers, sample, load);
    if (sim->topology->traffic.count > 0)
        timer_start(&load->sample, SEC / 2);
    return load;
}

void load_free(struct sim_load *load)
{
    timer_stop(&load->sample);
    VEC_FOR_EACH (shift, &load->shifts)
        VEC_FREE(&shift->loads);
    VEC_FREE(&load->shifts);
    free(load->by_port);
    free(load);
}
