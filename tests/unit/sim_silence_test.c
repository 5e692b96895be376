/*
 * The first link goes silent at some moment of r1's planned restart, while BFD's peers have agreed
 * to wait. Within 2 s of the successor's start, both ends must have taken the other path.
 */
#include "tests/support/unit.h"
#include "vm/import/load.h"
#include "vm/sim/node.h"
#include "vm/sim/run.h"

#define SETTINGS "default hello=10s dead=40s bfd=100ms\n"
#define SEED_COUNT 5

static bool routes_over(const struct sim *sim, const struct topo_port *port)
{
    const struct rib *rib = sim->nodes[port->node->index].host.rib;
    struct prefix prefix = {0};
    for (const struct route *routes; (routes = rib_next(rib, &prefix));) {
        const struct route *own = rib_choose(routes).own;
        for (size_t i = 0; own && i < own->group->primary_count; i++) {
            if (own->group->hops[i].ifindex == sim_ifindex(port))
                return true;
        }
    }
    return false;
}

static size_t count_prefixes(const struct sim *sim, const struct topo_port *port)
{
    return rib_prefix_count(sim->nodes[port->node->index].host.rib);
}

static void run_for(struct sim *sim, usec_t time)
{
    timer_queue_advance(&sim->timers, sim->timers.now + time);
}

static struct sim *start(const char *text, uint64_t seed)
{
    struct error error;
    struct topology *topology = topology_load_text("t.topo", text, strlen(text), NULL, 0, &error);
    if (!topology)
        fail_msg("%s", error.text);
    struct sim *sim = sim_new(topology, &(struct sim_options){seed}, &error);
    outcome_list outcomes = run_events(sim, UNTIL_CONVERGED);
    outcome_list_free(&outcomes);
    run_for(sim, 10 * SEC);
    return sim;
}

static void finish(struct sim *sim)
{
    struct topology *topology = sim->topology;
    sim_free(sim);
    topology_free(topology);
}

/* `moment` counts from the successor's start. `ends` has a bit for each port that falls silent. */
static void check(const char *text, uint64_t seed, usec_t moment, unsigned ends, size_t judged)
{
    struct sim *sim = start(text, seed);
    struct topo_port *ports = sim->topology->links.items[0]->ports;
    struct sim_node *node = &sim->nodes[ports[0].node->index];
    assert_true(routes_over(sim, &ports[0]) && routes_over(sim, &ports[1]));
    const size_t before[] = {count_prefixes(sim, &ports[0]), count_prefixes(sim, &ports[1])};

    sim_node_restart(node);
    while (node->router)
        run_for(sim, MSEC / 10);
    usec_t absence = node->successor.deadline - sim->timers.now;
    run_for(sim, absence + moment);
    ports[0].wire.loss = ends & 1;
    ports[1].wire.loss = ends >> 1;
    run_for(sim, 2 * SEC - moment);
    for (size_t i = 0; i < judged; i++) {
        if (routes_over(sim, &ports[i]) || count_prefixes(sim, &ports[i]) < before[i])
            fail_msg("seed %d, ends %u silent from %lld us: %s has not left the link\n%s",
                     (int)seed, ends, (long long)moment, ports[i].node->name, text);
    }
    finish(sim);
}

static void check_ospf(const char *text)
{
    static const usec_t moments[] = {-50 * MSEC, 2 * MSEC, 10 * MSEC, 30 * MSEC, 150 * MSEC};
    for (uint64_t seed = 1; seed <= SEED_COUNT; seed++) {
        for (size_t i = 0; i < ARRAY_SIZE(moments); i++) {
            for (unsigned ends = 1; ends <= 3; ends++)
                check(text, seed, moments[i], ends, 2);
        }
    }
}

/* The other link passes the two-way check of RFC 2328 16.1 (2b) for both. */
TEST(beside_a_parallel_link)
{
    check_ospf(SETTINGS "default network=point-to-point\nr1 r2\nr1 r2");
}

/* No LSA of the silent link's area reaches the helper. */
TEST(with_the_other_path_in_another_area)
{
    check_ospf(SETTINGS "default network=point-to-point\nr1 r2 area=1\nr1 r2\n");
    check_ospf(SETTINGS "default network=point-to-point\nr1 r2 area=1\nr1 r3\nr3 r2\n"
                        "lan r1 area=1\nlan r2 area=1");
}

/* RIP has no way to tell the far end that the restart is over, so only r1 is judged. */
TEST(in_rip)
{
    for (uint64_t seed = 1; seed <= SEED_COUNT; seed++) {
        for (usec_t moment = -50 * MSEC; moment < SEC; moment += 250 * MSEC)
            check(SETTINGS "default protocols=rip,ripng\nr1 r2\nr1 r3\nr3 r2", seed, moment, 3, 1);
    }
}

/* Each successor then listens for a peer that is listening too. */
TEST(but_two_neighbours_that_restart_together_lose_no_link)
{
    for (usec_t gap = 0; gap < 100 * MSEC; gap += 30 * MSEC) {
        struct sim *sim = start("default protocols=rip,ripng bfd=300ms\nr1 r2", 1);
        sim_node_restart(&sim->nodes[0]);
        run_for(sim, gap);
        sim_node_restart(&sim->nodes[1]);
        for (int step = 0; step < 1000; step++) {
            run_for(sim, 5 * MSEC);
            assert_int_equal(sim->nodes[0].down_neighbors.count, 0);
            assert_int_equal(sim->nodes[1].down_neighbors.count, 0);
        }
        finish(sim);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(beside_a_parallel_link),
        cmocka_unit_test(with_the_other_path_in_another_area),
        cmocka_unit_test(in_rip),
        cmocka_unit_test(but_two_neighbours_that_restart_together_lose_no_link),
    };
    log_set_level(getenv("SPRY_LOG") ? LEVEL_INFO : LEVEL_OFF);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
