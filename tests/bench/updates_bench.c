/* Route changes with the whole table loaded. Each is published alone, as an LPM_TRIE's is. */
#include "tests/bench/baselines.h"
#include "tests/bench/result.h"

#define ROUTES_PER_ROUND 50000

struct contest {
    struct workload workload;
    struct contestant spry;
    const struct nexthop_group *groups[2 + WORKLOAD_HOPS]; /* by hop; NULL for hop 0 */
    const struct baselines_bpf *baselines;
};

typedef void change_function(struct contest *contest, const struct prefix *prefix, unsigned hop);

static void change_spry(struct contest *contest, const struct prefix *prefix, unsigned hop)
{
    fib_set_route(contest->spry.fib, prefix, contest->groups[hop]);
    contestant_commit(&contest->spry);
}

static void change_lpm(struct contest *contest, const struct prefix *prefix, unsigned hop)
{
    baselines_set_lpm(contest->baselines, prefix, hop);
}

static unsigned other_hop(unsigned hop)
{
    return 2 + hop % WORKLOAD_HOPS;
}

/* Withdraws routes, announces them by another hop, and moves them back. Returns ns a change. */
static double time_changes(struct contest *contest, change_function *change, int round)
{
    const struct workload *workload = &contest->workload;
    size_t count = MIN(ROUTES_PER_ROUND, workload->used);
    double start = bench_seconds();
    for (int pass = 0; pass < 3; pass++) {
        for (size_t i = 0; i < count; i++) {
            const struct workload_route *route =
                &workload->routes.items[(round * count + i) % workload->used];
            const unsigned hops[] = {0, other_hop(route->hop), route->hop};
            change(contest, &route->prefix, hops[pass]);
        }
    }
    return (bench_seconds() - start) * 1e9 / (3 * (double)count);
}

static void load(struct contest *contest)
{
    struct workload *workload = &contest->workload;
    workload_use(workload, workload->routes.count);
    contest->spry = contestant_new();
    contestant_load(&contest->spry, workload, 0);
    for (unsigned hop = 2; hop < ARRAY_SIZE(contest->groups); hop++)
        contest->groups[hop] = contestant_group(&contest->spry, workload->family, hop, 1);
    VEC_FOR_EACH (route, &workload->routes)
        change_lpm(contest, &route->prefix, route->hop);
}

/* The timed changes end where they began, so some more are made that stay. */
static void check_changes(struct contest *contest)
{
    struct workload *workload = &contest->workload;
    for (size_t i = 0; i < MIN(ROUTES_PER_ROUND, workload->used); i += 2) {
        struct workload_route *route = &workload->routes.items[i];
        route->hop = other_hop(route->hop);
        change_spry(contest, &route->prefix, route->hop);
        change_lpm(contest, &route->prefix, route->hop);
    }
    workload_use(workload, workload->used);
    workload_check(workload, "Spry", fib_program_fd(contest->spry.fib));
    workload_check(workload, "LPM_TRIE", bpf_program__fd(contest->baselines->progs.by_lpm_trie));
}

static void run(struct contest *contest)
{
    struct workload *workload = &contest->workload;
    sample_list spry = {0};
    sample_list lpm = {0};
    load(contest);
    for (int round = 0; round < bench_rounds(); round++) {
        VEC_PUSH(&spry, time_changes(contest, change_spry, round));
        VEC_PUSH(&lpm, time_changes(contest, change_lpm, round));
    }
    check_changes(contest);

    AUTO_FREE char *work =
        xasprintf("%s, one route change, full table", family_name(workload->family));
    result_print(&(struct result){work, "ns", &spry, "LPM_TRIE", &lpm, .ratio = 1});
    VEC_FREE(&spry);
    VEC_FREE(&lpm);
    for (size_t hop = 0; hop < ARRAY_SIZE(contest->groups); hop++)
        group_release(contest->groups[hop]);
    contestant_free(&contest->spry);
}

int main(void)
{
    workload_enter_testnet("route changes");
    struct baselines_bpf *baselines = baselines_new();
    baseline_set_workload_hops(baselines->bss->hops, baselines->maps.devices);
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct contest contest = {.baselines = baselines};
        workload_open(&contest.workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS);
        if (contest.workload.routes.count > 0)
            run(&contest);
        workload_close(&contest.workload);
    }
    baselines_bpf__destroy(baselines);
    return EXIT_SUCCESS;
}
