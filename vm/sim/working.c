#include "vm/sim/working.h"

#include "base/text_table.h"
#include "rip/packet.h"
#include "vm/sim/grid.h"

#define INFINITE (NO_COST - 1)

static struct heard_vector *vector_from(struct working *working, const struct topo_port *from,
                                        const struct topo_port *to)
{
    VEC_FOR_EACH (vector, &working->vectors)
        if (vector->from == from)
            return vector;
    size_t size = working->node->sim->topology->nodes.count * sizeof(uint32_t);
    struct interface_config *interface = config_interface(working->node->config, to->name);
    VEC_PUSH(&working->vectors,
             (struct heard_vector){from, interface->rip.cost, memset(xmalloc(size), 0xff, size)});
    interface_config_free(interface);
    return &working->vectors.items[working->vectors.count - 1];
}

void working_hear(void *context, const struct sim *sim, const struct topo_port *from,
                  const struct topo_port *to, const struct datagram *datagram)
{
    struct working *working = context;
    struct rip_packet packet;
    if (to->node != working->node->topo ||
        datagram->protocol != (sim->options.family == TOPO_IPV4 ? PROTOCOL_RIP : PROTOCOL_RIPNG) ||
        !rip_decode(datagram->source.family, datagram->data, datagram->size, &packet) ||
        packet.command != RIP_RESPONSE)
        return;
    struct heard_vector *vector = vector_from(working, from, to);
    for (struct rip_entry entry; rip_next_entry(&packet, &entry);) {
        SIM_FOR_EACH_ROUTER (target, sim) {
            struct prefix own = prefix_of_host(sim_address_of(sim, target->topo));
            /* A router advertises itself at 1, which is no part of the path. */
            if (prefix_equal(&own, &entry.prefix))
                vector->costs[target->topo->index] =
                    entry.metric >= working->node->config->rip.infinity ? INFINITE
                                                                        : entry.metric - 1;
        }
    }
}

static uint32_t sum_of(const struct working *working, const struct heard_vector *vector,
                       size_t target)
{
    uint32_t cost = vector->costs[target];
    if (cost >= INFINITE)
        return cost;
    cost += vector->link_cost;
    return cost + 1 >= working->node->config->rip.infinity ? INFINITE : cost;
}

static void set_cost(json_t *object, const char *name, uint32_t cost)
{
    if (cost != NO_COST)
        json_object_set_new(object, name, cost == INFINITE ? json_null() : json_count(cost));
}

json_t *working_json(const struct working *working)
{
    json_t *rows = json_array();
    VEC_FOR_EACH (vector, &working->vectors) {
        json_t *costs = json_object(), *sums = json_object();
        SIM_FOR_EACH_ROUTER (target, working->node->sim) {
            set_cost(costs, target->topo->name, vector->costs[target->topo->index]);
            if (target != working->node)
                set_cost(sums, target->topo->name, sum_of(working, vector, target->topo->index));
        }
        json_array_append_new(rows, json_pack("{so so so so}", "neighbor",
                                              json_text(vector->from->node->name), "link_cost",
                                              json_count(vector->link_cost), "vector", costs,
                                              "sums", sums));
    }
    return rows;
}

static void add_cost(struct grid *grid, uint32_t cost)
{
    grid_add(grid, cost == NO_COST ? "-" : cost == INFINITE ? "inf" : "%u", cost);
}

static void add_vector(struct grid *grid, const struct working *working,
                       const struct heard_vector *vector)
{
    const struct sim *sim = working->node->sim;
    grid_add(grid, "%s says", vector->from->node->name);
    SIM_FOR_EACH_ROUTER (target, sim)
        add_cost(grid, vector->costs[target->topo->index]);
    grid_add(grid, "  plus %u", vector->link_cost);
    SIM_FOR_EACH_ROUTER (target, sim)
        add_cost(grid,
                 target == working->node ? NO_COST : sum_of(working, vector, target->topo->index));
}

void working_print(const struct working *working, const char *heading, FILE *out)
{
    const struct sim_node *node = working->node;
    struct grid grid = {.columns = 1};
    grid_add(&grid, "%s", heading);
    SIM_FOR_EACH_ROUTER (target, node->sim) {
        grid_add(&grid, "%s", target->topo->name);
        grid.columns++;
    }
    VEC_FOR_EACH (vector, &working->vectors)
        add_vector(&grid, working, vector);
    grid_add(&grid, "least");
    SIM_FOR_EACH_ROUTER (target, node->sim)
        add_cost(&grid, target == node ? 0 : table_cost(node, target->topo));
    grid_add(&grid, "via");
    SIM_FOR_EACH_ROUTER (target, node->sim) {
        json_t *via = table_via(node, target->topo);
        AUTO_FREE char *names = cell_text(via);
        grid_add(&grid, "%s", json_array_size(via) ? names : "-");
        json_decref(via);
    }
    fputc('\n', out);
    grid_flush(&grid, out);
}

void working_clear(struct working *working)
{
    VEC_FOR_EACH (vector, &working->vectors)
        free(vector->costs);
    VEC_FREE(&working->vectors);
}
