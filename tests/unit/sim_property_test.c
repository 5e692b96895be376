/*
 * Random networks go through loss, partitions, restarts, crashes and stops, and must end with the
 * right tables. SPRY_SEEDS=FIRST:COUNT runs other seeds, and SPRY_LOG=1 shows the routers' logs. A
 * failure prints its seed and its topology, whose `at` lines `sprylab sim FILE --seed SEED`
 * repeats.
 */
#include "tests/support/random_network.h"
#include "tests/support/unit.h"
#include "vm/import/load.h"
#include "vm/sim/forward.h"
#include "vm/sim/node.h"
#include "vm/sim/run.h"
#include "vm/sim/tables.h"

#define DEFAULT_SEED_COUNT 100
#define BFD_SEED_COUNT 20 /* its packets take most of the time */
#define RESTART_ROUNDS 2
#define MAX_NODES 16
#define AREA_COUNT 3
#define FAR 1000000

/* One target's cost from each router, by way of one area's links. */
struct spread {
    uint32_t area;
    uint32_t cost[MAX_NODES];
};

static size_t backups_tried, external_backups_tried;

static bool joins(const struct topo_port *from, const struct topo_port *to, uint32_t area)
{
    return from != to && from->link->area == area && !from->down && !to->down &&
           !from->node->stopped && !to->node->stopped;
}

static struct spread nowhere(uint32_t area)
{
    struct spread spread = {.area = area};
    for (size_t i = 0; i < MAX_NODES; i++)
        spread.cost[i] = FAR;
    return spread;
}

static void relax(const struct topology *topology, struct spread *spread)
{
    for (size_t pass = 0; pass < topology->nodes.count; pass++) {
        VEC_FOR_EACH (link, &topology->links) {
            TOPO_FOR_EACH_PORT (from, *link) {
                uint32_t *cost = &spread->cost[from->node->index];
                TOPO_FOR_EACH_PORT (to, *link) {
                    if (joins(from, to, spread->area))
                        *cost = MIN(*cost, from->cost + spread->cost[to->node->index]);
                }
            }
        }
    }
}

/* RFC 2328 16.1, 16.2 and 12.4.3 without ranges. A border router's loopback is in the backbone. */
struct reference {
    struct spread inside;
    struct spread summaries[AREA_COUNT];
};

static const struct spread *spread_for(const struct reference *reference,
                                       const struct topo_node *node)
{
    return reference->inside.cost[node->index] < FAR ? &reference->inside
                                                     : &reference->summaries[node->area];
}

static void compute_reference(const struct topology *topology, const struct topo_node *target,
                              struct reference *reference)
{
    reference->inside = nowhere(target->area);
    reference->inside.cost[target->index] = target->stopped ? FAR : 0;
    relax(topology, &reference->inside);
    for (uint32_t area = 0; area < AREA_COUNT; area++) {
        reference->summaries[area] = nowhere(area);
        VEC_FOR_EACH (border, &topology->nodes) {
            const struct spread *known = spread_for(reference, *border);
            if ((*border)->area == 0 && known->area != area)
                reference->summaries[area].cost[(*border)->index] = known->cost[(*border)->index];
        }
        relax(topology, &reference->summaries[area]);
    }
}

/* A set of pairs of ports, as a sum that is the same in any order. */
static uint64_t mark_of(const struct topo_port *out, const struct topo_port *in)
{
    return rng_next(&(struct rng){out->number << 16 | (in ? in->number : 0xffff)});
}

static uint64_t expected_hops(const struct topo_node *node, const struct spread *spread)
{
    uint64_t hops = 0;
    VEC_FOR_EACH (out, &node->ports) {
        TOPO_FOR_EACH_PORT (in, (*out)->link) {
            if (joins(*out, in, spread->area) &&
                (*out)->cost + spread->cost[in->node->index] == spread->cost[node->index])
                hops += mark_of(*out, in);
        }
    }
    return hops;
}

static bool check_route(const struct sim_node *from, const struct topo_node *to,
                        const struct spread *spread, struct error *error)
{
    uint32_t expected = spread->cost[from->topo->index], cost = table_cost(from, to);
    if (cost != (expected < FAR ? expected : NO_COST))
        return fail(error, "%s reaches %s at cost %d, not %d", from->topo->name, to->name,
                    (int)cost, expected < FAR ? (int)expected : -1);
    uint64_t hops = 0;
    struct way way = forward_way(from, sim_address_of(from->sim, to));
    for (struct step step; way_next(&way, &step);)
        hops += mark_of(step.out, step.in);
    return hops == expected_hops(from->topo, spread) ||
           fail(error, "%s has the wrong next hops to %s", from->topo->name, to->name);
}

static bool has_backup(const struct sim_node *from, const struct ip_addr *address)
{
    const struct route *route = forward_route(from, address, NULL);
    return route && route->group->hop_count > route->group->primary_count;
}

static bool check_tables(const struct sim *sim, struct error *error)
{
    SIM_FOR_EACH_ROUTER (to, sim) {
        struct reference reference;
        compute_reference(sim->topology, to->topo, &reference);
        SIM_FOR_EACH_ROUTER (from, sim) {
            if (from != to && !from->topo->stopped &&
                !check_route(from, to->topo, spread_for(&reference, from->topo), error))
                return false;
            backups_tried += has_backup(from, sim_address_of(sim, to->topo));
        }
    }
    return true;
}

/* Follows every branch. `passed` has a bit for each router on the way so far. */
static bool loops(const struct sim_node *at, const struct ip_addr *address, unsigned passed)
{
    if (passed >> at->topo->index & 1)
        return true;
    struct way way = forward_way(at, address);
    for (struct step step; way_next(&way, &step);) {
        if (step.in && !ip_equal(address, &step.in->address[at->sim->options.family]) &&
            loops(&at->sim->nodes[step.in->node->index], address, passed | 1U << at->topo->index))
            return true;
    }
    return false;
}

static bool check_address(const struct sim *sim, const struct ip_addr *address, struct error *error)
{
    SIM_FOR_EACH_ROUTER (from, sim) {
        if (loops(from, address, 0))
            return fail(error, "%s's packets for %s loop", from->topo->name, ip_text(address).s);
    }
    return true;
}

/* Subnets and external routes may come from several routers, which gives them other backups. */
static bool check_shared_prefixes(const struct sim *sim, struct error *error)
{
    VEC_FOR_EACH (link, &sim->topology->links) {
        if (!check_address(sim, &(*link)->ports->address[sim->options.family], error))
            return false;
    }
    for (unsigned number = 0; number < RANDOM_EXTERNALS; number++) {
        struct ip_addr address = random_network_external(number, sim->options.seed);
        external_backups_tried += has_backup(sim->nodes, &address);
        if (!check_address(sim, &address, error))
            return false;
    }
    return true;
}

static bool check_no_loop(struct sim *sim, struct error *error)
{
    watch_network_changed(sim->watch);
    fault_list faults = watch_take_faults(sim->watch);
    bool ok = true;
    VEC_FOR_EACH (fault, &faults) {
        if (fault->kind == FAULT_LOOP)
            ok = fail(error, "packets for %s loop at %s", fault->destination->name,
                      fault->routers.items[0]->name);
    }
    fault_list_free(&faults);
    return ok && check_shared_prefixes(sim, error);
}

/* No router is told, so all forward as they would before any has computed again. */
static bool check_failure(struct sim *sim, struct topo_port *ports, size_t count,
                          struct error *error)
{
    bool was_down[MAX_NODES];
    for (size_t i = 0; i < count; i++) {
        was_down[i] = ports[i].down;
        ports[i].down = true;
    }
    bool ok = check_no_loop(sim, error) ||
              fail_within(error, "when %zu ports of link %zu fail, %s's first", count,
                          ports->link->index, ports->node->name);
    for (size_t i = 0; i < count; i++)
        ports[i].down = was_down[i];
    return ok;
}

static bool check_alternates(struct sim *sim, struct error *error)
{
    VEC_FOR_EACH (link, &sim->topology->links) {
        if (!check_failure(sim, (*link)->ports, (*link)->port_count, error))
            return false;
        TOPO_FOR_EACH_PORT (port, *link) {
            if ((*link)->is_lan && !check_failure(sim, port, 1, error))
                return false;
        }
    }
    return true;
}

static bool check_end(struct sim *sim, const struct outcome *outcome, struct error *error)
{
    return (outcome->converged || fail(error, "it does not converge")) &&
           check_no_loop(sim, error) && check_tables(sim, error);
}

static struct sim_node *pick_running_router(struct sim *sim, struct rng *rng)
{
    size_t count = sim->topology->nodes.count, first = rng_below(rng, count);
    for (size_t i = 0; i < count; i++) {
        struct sim_node *node = &sim->nodes[(first + i) % count];
        if (!node->topo->stopped)
            return node;
    }
    return sim->nodes;
}

static bool has_lasting_fault(const fault_list *faults, const struct topo_node *destination)
{
    VEC_FOR_EACH (fault, faults) {
        if (fault->lasting && fault->destination == destination)
            return true;
    }
    return false;
}

/* No packet may be lost at any instant, unless its destination was cut off before. */
static bool check_lone_restart(struct sim *sim, struct rng *rng, bool crashes, struct error *error)
{
    fault_list before = watch_take_faults(sim->watch);
    struct sim_node *node = pick_running_router(sim, rng);
    struct outcome outcome = outcome_begin(sim);
    if (crashes)
        sim_node_crash(node, rng_between(rng, MSEC, 200 * MSEC));
    else if (!node->topo->stopped)
        sim_node_restart(node);
    outcome_await(sim, &outcome, UNTIL_CONVERGED);
    bool ok = check_end(sim, &outcome, error);
    VEC_FOR_EACH (fault, &outcome.faults) {
        if (ok && !has_lasting_fault(&before, fault->destination))
            ok = fail(error, "packets for %s are lost at %s, from %lld ms for %lld ms",
                      fault->destination->name, fault->routers.items[0]->name,
                      (long long)(fault->start - outcome.at) / MSEC,
                      (long long)fault->duration / MSEC);
    }
    fault_list_free(&before);
    fault_list_free(&outcome.faults);
    return ok || fail_within(error, "when %s %s at %lld ms", node->topo->name,
                             crashes ? "crashes" : "restarts", (long long)outcome.at / MSEC);
}

static void set_silent(struct sim *sim, struct topo_link *link, bool silent)
{
    TOPO_FOR_EACH_PORT (port, link)
        port->wire.loss = silent;
    watch_network_changed(sim->watch);
}

static void disturb(struct sim *sim, struct rng *rng)
{
    struct sim_node *node = pick_running_router(sim, rng);
    struct topo_port *port = node->topo->ports.items[rng_below(rng, node->topo->ports.count)];
    switch (node->topo->stopped ? 0 : rng_below(rng, 6)) {
    case 0:
        set_silent(sim, port->link, true);
        break;
    case 1:
        sim_set_carrier(sim, port, port->down);
        break;
    case 2:
        sim_node_crash(node, rng_between(rng, MSEC, 6 * SEC));
        break;
    case 3:
        sim_node_stop(node);
        sim_node_start(node);
        break;
    default:
        sim_node_restart(node);
    }
}

/* They follow each other within the seconds that a restart takes, so they meet each of its steps.
 */
static bool check_overlapping_events(struct sim *sim, struct rng *rng, bool has_areas,
                                     struct error *error)
{
    for (int count = (int)rng_between(rng, 3, 12); count > 0; count--) {
        disturb(sim, rng);
        usec_t pause = rng_between(rng, 0, rng_below(rng, 2) ? 200 * MSEC : 2 * SEC);
        timer_queue_advance(&sim->timers, sim->timers.now + pause);
    }
    VEC_FOR_EACH (link, &sim->topology->links) {
        set_silent(sim, *link, false);
        TOPO_FOR_EACH_PORT (port, *link) {
            if (has_areas && (*link)->area == 0)
                sim_set_carrier(sim, port, true);
        }
    }
    sim->last_activity = sim->timers.now;
    struct outcome outcome = outcome_begin(sim);
    outcome_await(sim, &outcome, UNTIL_CONVERGED);
    fault_list_free(&outcome.faults);
    return check_end(sim, &outcome, error) || fail_within(error, "after overlapping events");
}

static bool check_network(enum network_kind kind, const char *text, uint64_t seed,
                          struct error *error)
{
    struct topology *topology =
        topology_load_text("random.topo", text, strlen(text), NULL, 0, error);
    if (!topology)
        return false;
    struct sim *sim = sim_new(topology, &(struct sim_options){seed, .family = seed % 2}, error);
    assert_non_null(sim);
    outcome_list outcomes = run_events(sim, UNTIL_CONVERGED);
    bool ok =
        check_end(sim, &outcomes.items[outcomes.count - 1], error) && check_alternates(sim, error);
    struct rng rng = {~seed};
    for (int round = 0; round < RESTART_ROUNDS; round++)
        ok = ok && check_lone_restart(sim, &rng, round % 2, error);
    ok = ok && check_overlapping_events(sim, &rng, kind == NETWORK_AREAS, error);
    outcome_list_free(&outcomes);
    sim_free(sim);
    topology_free(topology);
    return ok;
}

static void check_seeds(enum network_kind kind, bool with_bfd)
{
    char *seeds = getenv("SPRY_SEEDS");
    uint64_t first = seeds ? strtoull(seeds, &seeds, 10) : 1;
    uint64_t count = with_bfd ? BFD_SEED_COUNT : DEFAULT_SEED_COUNT;
    if (seeds)
        count = *seeds ? strtoull(seeds + 1, NULL, 10) : 1;
    print_message("seeds %llu to %llu\n", (unsigned long long)first,
                  (unsigned long long)(first + count - 1));
    size_t failures = 0;
    backups_tried = external_backups_tried = 0;
    for (uint64_t seed = first; seed < first + count; seed++) {
        AUTO_FREE char *network = random_network(kind, seed);
        AUTO_FREE char *text = xasprintf("%s%s", with_bfd ? "default bfd=300ms\n" : "", network);
        struct error error;
        if (!check_network(kind, text, seed, &error))
            fprintf(stderr, "seed %llu: %s\n%s", (unsigned long long)seed, error.text,
                    failures++ ? "" : text);
    }
    assert_int_equal(failures, 0);
    assert_true(kind == NETWORK_RIP || seeds || MIN(backups_tried, external_backups_tried) > count);
}

TEST(ospf_in_one_area)
{
    check_seeds(NETWORK_ONE_AREA, false);
}

TEST(ospf_in_one_area_with_bfd)
{
    check_seeds(NETWORK_ONE_AREA, true);
}

TEST(ospf_in_several_areas)
{
    check_seeds(NETWORK_AREAS, false);
}

TEST(ospf_in_several_areas_with_bfd)
{
    check_seeds(NETWORK_AREAS, true);
}

TEST(rip)
{
    check_seeds(NETWORK_RIP, false);
}

TEST(rip_with_bfd)
{
    check_seeds(NETWORK_RIP, true);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ospf_in_one_area),
        cmocka_unit_test(ospf_in_one_area_with_bfd),
        cmocka_unit_test(ospf_in_several_areas),
        cmocka_unit_test(ospf_in_several_areas_with_bfd),
        cmocka_unit_test(rip),
        cmocka_unit_test(rip_with_bfd),
    };
    log_set_level(getenv("SPRY_LOG") ? LEVEL_INFO : LEVEL_OFF);
    if (argc > 1)
        cmocka_set_test_filter(argv[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
