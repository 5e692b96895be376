/* The OSPF engine alone, in virtual time: processor time from an LSA to the rib, and memory. */
#include <malloc.h>
#include <stdio.h>
#include <time.h>

#include "tests/bench/result.h"
#include "tests/support/ospf_rig.h"

#define SIDE 100
#define GRID_SIZE (SIDE * SIDE)
#define FIRST_GRID_ID 0x0a000000
#define LONE GRID_SIZE /* a router beside the grid */

enum { SUBJECT = 1, EAST, WEST };
enum { LOW = 10, MIDDLE = 20, HIGH = 30 };

static double cpu_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static double heap_megabytes(void)
{
    struct mallinfo2 heap = mallinfo2();
    return (heap.uordblks + heap.hblkhd) / 1e6;
}

static void expect(bool is_right, const char *what)
{
    if (is_right)
        return;
    fprintf(stderr, "wrong answer: %s\n", what);
    exit(EXIT_FAILURE);
}

static size_t route_count(const struct ospf_domain *net)
{
    return rib_route_count(net->routers[SUBJECT]->host.rib, AF_INET, SOURCE_OSPF);
}

static void report(const char *work, const char *unit, sample_list *samples)
{
    result_print(&(struct result){.work = work, .unit = unit, .spry = samples});
    VEC_FREE(samples);
}

/* ---- A grid of routers behind two neighbours, whose LSAs are made up once they are adjacent */

static void add_link(struct lsa_content *router, uint32_t to, uint16_t cost)
{
    VEC_PUSH(&router->links, (struct lsa_link){.to.router = to, .cost = cost});
}

static void flood_router(struct ospf_domain *net, uint32_t id, struct lsa_content *router)
{
    static int32_t sequence;
    struct lsa_header header = {.key = {.id = id, .router = id}, .sequence = ++sequence};
    domain_inject_lsa(domain_port(net, EAST, EAST), header, router);
    lsa_content_free(router);
}

static void flood_grid_router(struct ospf_domain *net, uint32_t index)
{
    const int steps[] = {index % SIDE ? -1 : 0, (index + 1) % SIDE ? 1 : 0, -SIDE, SIDE};
    struct lsa_content router = {.kind = LSA_ROUTER};
    for (size_t i = 0; i < ARRAY_SIZE(steps) && index != LONE; i++)
        if (steps[i] && index + steps[i] < GRID_SIZE)
            add_link(&router, FIRST_GRID_ID + index + steps[i], rng_between(&net->rng, 1, 100));
    for (unsigned neighbor = EAST; neighbor <= WEST && index % GRID_SIZE == 0; neighbor++)
        add_link(&router, domain_router_id(neighbor), 1);
    VEC_PUSH(&router.prefixes, (struct lsa_prefix){.prefix = domain_host(net, index)});
    flood_router(net, FIRST_GRID_ID + index, &router);
}

static void flood_neighbor(struct ospf_domain *net, unsigned neighbor, uint16_t to_grid,
                           uint16_t to_lone)
{
    struct lsa_content router = {.kind = LSA_ROUTER};
    add_link(&router, domain_router_id(SUBJECT), 1);
    add_link(&router, FIRST_GRID_ID, to_grid);
    add_link(&router, FIRST_GRID_ID + LONE, to_lone);
    flood_router(net, domain_router_id(neighbor), &router);
}

static struct ospf_domain *subject_with_silent_neighbors(unsigned last)
{
    struct ospf_domain *net = domain_new(PROTOCOL_OSPF2, 1);
    for (unsigned neighbor = EAST; neighbor <= last; neighbor++) {
        domain_join(net, SUBJECT, neighbor, neighbor, 1, 0);
        domain_port(net, SUBJECT, neighbor)->params.dead = 1000;
        domain_port(net, neighbor, neighbor)->params.dead = 1000;
        domain_port(net, SUBJECT, neighbor)->params.retransmit = 1000;
    }
    domain_commit_all(net);
    domain_export(net, EAST, domain_default(net), &(struct exported_route){0});
    expect(domain_settle(net, 10 * SEC), "the routers do not meet");
    for (unsigned neighbor = EAST; neighbor <= last; neighbor++)
        domain_kill(net, neighbor);
    return net;
}

static void time_moves(struct ospf_domain *net, const char *work, bool whole_grid)
{
    sample_list samples = {0};
    for (int round = 0; round < 4 * bench_rounds(); round++) {
        uint16_t cost = round % 2 ? LOW : HIGH;
        domain_run(net, 2 * SEC);
        size_t changes = net->routers[SUBJECT]->route_changes;
        double start = cpu_milliseconds();
        flood_neighbor(net, EAST, whole_grid ? cost : LOW, whole_grid ? LOW : cost);
        domain_run(net, 0);
        VEC_PUSH(&samples, cpu_milliseconds() - start);
        expect(net->routers[SUBJECT]->route_changes - changes == (whole_grid ? GRID_SIZE : 1),
               work);
    }
    report(work, "ms", &samples);
}

static void bench_grid(void)
{
    struct ospf_domain *net = subject_with_silent_neighbors(WEST);
    double before = heap_megabytes();
    for (uint32_t index = 0; index <= LONE; index++)
        flood_grid_router(net, index);
    flood_neighbor(net, EAST, LOW, LOW);
    flood_neighbor(net, WEST, MIDDLE, MIDDLE);
    time_moves(net, "OSPF engine, 10,000 routers, one route moves", false);
    time_moves(net, "OSPF engine, 10,000 routers, all routes move", true);
    sample_list memory = {0};
    VEC_PUSH(&memory, heap_megabytes() - before);
    report("OSPF engine and rib, 10,000 routers", "MB", &memory);
    domain_free(net);
}

/* ---- External routes */

static double flood_externals(struct ospf_domain *net, uint32_t count, uint16_t age)
{
    double start = cpu_milliseconds();
    for (uint32_t i = 0; i < count; i++) {
        struct lsa_prefix route = {.prefix = domain_host(net, i), .metric = 1};
        struct lsa_header header = {
            .key = {0, ip_to_u32(&route.prefix.addr), domain_router_id(EAST)}, .age = age};
        domain_inject_lsa(domain_port(net, EAST, EAST), header,
                          &(struct lsa_content){.kind = LSA_EXTERNAL, .prefixes = {&route, 1}});
        if (i % 40 == 0)
            domain_run(net, 100);
    }
    domain_run(net, 2 * SEC);
    return cpu_milliseconds() - start;
}

static void bench_externals(uint32_t count)
{
    sample_list times = {0};
    sample_list memory = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        struct ospf_domain *net = subject_with_silent_neighbors(EAST);
        double before = heap_megabytes();
        double learning = flood_externals(net, count, 0);
        expect(route_count(net) == count + 1, "not all routes are learnt");
        VEC_PUSH(&memory, heap_megabytes() - before);
        VEC_PUSH(&times, learning + flood_externals(net, count, LSA_MAX_AGE));
        expect(route_count(net) == 1, "not all routes are withdrawn");
        domain_free(net);
    }
    AUTO_FREE char *timed =
        xasprintf("OSPF engine, %u,000 externals learnt and withdrawn", count / 1000);
    AUTO_FREE char *weighed = xasprintf("OSPF engine and rib, %u,000 externals", count / 1000);
    report(timed, "ms", &times);
    report(weighed, "MB", &memory);
}

int main(void)
{
    bench_grid();
    bench_externals(10000);
    bench_externals(100000);
    return EXIT_SUCCESS;
}
