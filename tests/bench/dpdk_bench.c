/* The lookup alone, in userspace, beside DPDK's rte_fib and rte_fib6. All on ordinary pages. */
#include <err.h>

#include "base/cursor.h"
#include "fib/internal.h"
#include "tests/bench/result.h"
#include "tests/bench/workload.h"

#define WORK "the lookup alone"

#if __has_include(<rte_fib.h>)
#include <rte_eal.h>
#include <rte_fib.h>
#include <rte_fib6.h>

#define MANY_HOPS 1000
#define BURST 64
#define PASSES 5

struct tables {
    bool ipv6;
    const struct fib_tables *spry;
    struct rte_fib *dpdk4;
    struct rte_fib6 *dpdk6;
    /* Each flow's destination, as each likes it best. */
    __be32 *network_order;
    uint32_t *host_order;
    union fib_address *addresses6;
    uint64_t *answers;
};

/* Not inlined, so that it costs a call as DPDK's does. */
__attribute__((noipa)) static uint32_t spry_lookup4(const struct fib_tables *tables,
                                                    const __be32 *address)
{
    return fib_walk_ipv4(tables, address);
}

__attribute__((noipa)) static uint32_t spry_lookup6(const struct fib_tables *tables,
                                                    const union fib_address *address)
{
    return fib_walk(tables, true, address);
}

static void by_spry(const struct tables *tables)
{
    if (tables->ipv6)
        for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++)
            tables->answers[flow] = spry_lookup6(tables->spry, &tables->addresses6[flow]);
    else
        for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++)
            tables->answers[flow] = spry_lookup4(tables->spry, &tables->network_order[flow]);
}

static void by_dpdk(const struct tables *tables, int burst)
{
    if (tables->ipv6)
        for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow += burst)
            rte_fib6_lookup_bulk(tables->dpdk6, &tables->addresses6[flow].bytes,
                                 &tables->answers[flow], burst);
    else
        for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow += burst)
            rte_fib_lookup_bulk(tables->dpdk4, &tables->host_order[flow], &tables->answers[flow],
                                burst);
}

/* By DPDK in bursts of that many addresses, or with 0 by Spry. The best pass after a warm-up. */
static double time_lookups(const struct tables *tables, int burst)
{
    double best = 1e9;
    for (int pass = 0; pass < PASSES; pass++) {
        double start = bench_seconds();
        if (burst)
            by_dpdk(tables, burst);
        else
            by_spry(tables);
        best = MIN(best, bench_seconds() - start);
    }
    return best * 1e9 / FEEDER_FLOWS;
}

static void check(const struct tables *tables, const struct workload *workload, int burst)
{
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++) {
        uint64_t hop = tables->answers[flow];
        if (!burst) {
            const struct fib_group *group = fib_at(tables->spry, hop);
            hop = load_u16(fib_neighbor_link(tables->spry, fib_only_neighbor(group)).mac + 4);
        }
        if (hop != workload->expected[flow])
            errx(EXIT_FAILURE, "%s is wrong about flow %u", burst ? "DPDK" : "Spry", flow);
    }
}

/* With the narrowest slots that can hold the hops, and number the tables below the root. */
static void load_dpdk(struct tables *tables, const struct workload *workload)
{
    int count = (int)workload->used;
    if (tables->ipv6)
        tables->dpdk6 =
            rte_fib6_create("6", 0,
                            &(struct rte_fib6_conf){RTE_FIB6_TRIE, .max_routes = count,
                                                    .trie = {RTE_FIB6_TRIE_4B, 1 << 18}});
    else
        tables->dpdk4 =
            rte_fib_create("4", 0,
                           &(struct rte_fib_conf){RTE_FIB_DIR24_8, .max_routes = count,
                                                  .dir24_8 = {RTE_FIB_DIR24_8_2B, 1 << 14}});
    if (!tables->dpdk4 && !tables->dpdk6)
        errx(EXIT_FAILURE, "DPDK cannot make its table");
    /* In the order of their addresses, which DPDK adds the quickest. */
    struct prefix prefix = {0};
    for (const struct workload_route *route;
         (route = prefix_table_next(&workload->table, &prefix));)
        if (tables->ipv6
                ? rte_fib6_add(tables->dpdk6, prefix.addr.bytes, prefix.len, route->hop)
                : rte_fib_add(tables->dpdk4, ip_to_u32(&prefix.addr), prefix.len, route->hop))
            errx(EXIT_FAILURE, "DPDK cannot add %s", prefix_text(&prefix).s);
}

static void measure(const struct tables *tables, const struct workload *workload)
{
    static const int bursts[] = {0, 1, BURST};
    sample_list times[ARRAY_SIZE(bursts)] = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        for (size_t i = 0; i < ARRAY_SIZE(bursts); i++) {
            VEC_PUSH(&times[i], time_lookups(tables, bursts[i]));
            check(tables, workload, bursts[i]);
        }
    }
    AUTO_FREE char *work = xasprintf("%s, full table, " WORK, family_name(workload->family));
    result_print(&(struct result){work, "ns", &times[0], "DPDK, one a call", &times[1], 1.3});
    result_print(&(struct result){work, "ns", &times[0], "DPDK, 64 a call", .base = &times[2]});
    for (size_t i = 0; i < ARRAY_SIZE(bursts); i++)
        VEC_FREE(&times[i]);
}

static void compare(struct workload *workload)
{
    workload_use(workload, workload->routes.count);
    struct contestant spry = contestant_new();
    contestant_load(&spry, workload, 0);
    AUTO_FREE __be32 *network_order = xcalloc(FEEDER_FLOWS, sizeof(*network_order));
    AUTO_FREE uint32_t *host_order = xcalloc(FEEDER_FLOWS, sizeof(*host_order));
    AUTO_FREE union fib_address *addresses6 = xcalloc(FEEDER_FLOWS, sizeof(*addresses6));
    AUTO_FREE uint64_t *answers = xcalloc(FEEDER_FLOWS, sizeof(*answers));
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++) {
        memcpy(addresses6[flow].bytes, workload->destinations[flow].bytes, sizeof(*addresses6));
        network_order[flow] = addresses6[flow].quads[0];
        host_order[flow] = load_u32(addresses6[flow].bytes);
    }
    struct tables tables = {workload->family == AF_INET6,
                            draft_tables(spry.fib),
                            .network_order = network_order,
                            host_order,
                            addresses6,
                            answers};
    load_dpdk(&tables, workload);
    measure(&tables, workload);
    rte_fib_free(tables.dpdk4);
    rte_fib6_free(tables.dpdk6);
    contestant_free(&spry);
}

/* With no device, no huge page and no file, and with every vector instruction that the CPU has. */
static void start_dpdk(void)
{
    char line[] = "dpdk_bench --no-pci --no-huge -m 1024 --no-shconf --no-telemetry "
                  "--force-max-simd-bitwidth=512 --log-level=*:error";
    char *words[16];
    int count = 0;
    for (char *rest = line; rest;)
        words[count++] = strsep(&rest, " ");
    if (rte_eal_init(count, words) < 0)
        errx(EXIT_FAILURE, "DPDK does not start");
}

int main(void)
{
    workload_enter_testnet(WORK);
    start_dpdk();
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct workload workload;
        workload_open(&workload, ipv6 ? AF_INET6 : AF_INET, MANY_HOPS);
        if (workload.routes.count > 0)
            compare(&workload);
        workload_close(&workload);
    }
    return EXIT_SUCCESS;
}
#else
int main(void)
{
    result_skipped(WORK, "it was built without libdpdk-dev");
    return EXIT_SUCCESS;
}
#endif
