#include "tests/bench/workload.h"

#include <err.h>

#include "base/lines.h"
#include "base/parse.h"
#include "tests/bench/result.h"

void workload_enter_testnet(const char *work)
{
    if (!testnet_enter()) {
        result_skipped(work, "loading XDP programs in a network namespace needs root");
        exit(EXIT_SUCCESS);
    }
    bench_pin(0);
}

/* No router forwards to the rest, so they would measure nothing. */
static bool is_unicast(const struct ip_addr *addr)
{
    unsigned first = addr->bytes[0];
    if (addr->family == AF_INET)
        return first != 0 && first != 127 && first < 224;
    return first != 0 && first < 0xfe;
}

static void read_routes(struct workload *workload, const char *path)
{
    struct lines lines;
    struct error error;
    word_list words = {0};
    size_t listed = 0;
    if (!lines_open(&lines, path, &error))
        errx(EXIT_FAILURE, "%s", error.text);
    for (char *line; (line = lines_next(&lines)); words.count = 0) {
        struct prefix prefix = {0};
        if (!split_words(line, ",", &words, &error) ||
            (words.count > 0 && !parse_prefix(words.items[0], &prefix, &error))) {
            lines_blame(&lines, &error);
            errx(EXIT_FAILURE, "%s", error.text);
        }
        listed += words.count > 0;
        if (prefix.addr.family == workload->family &&
            (prefix.len == 0 || is_unicast(&prefix.addr)) &&
            !prefix_table_set(&workload->table, &prefix, workload))
            VEC_PUSH(&workload->routes, (struct workload_route){.prefix = prefix});
    }
    if (listed == 0)
        errx(EXIT_FAILURE, "%s lists no prefix", path);
    prefix_table_free(&workload->table, NULL);
    VEC_FREE(&words);
    lines_close(&lines);
}

void workload_open(struct workload *workload, int family, unsigned hop_count)
{
    const char *path = getenv("SPRY_ROUTES");
    if (!path)
        errx(EXIT_FAILURE, "SPRY_ROUTES must name a list of prefixes; `make bench` sets it");
    *workload = (struct workload){
        .family = family,
        .seed = 2,
        .feeder = feeder_new(family),
        .expected = xcalloc(FEEDER_FLOWS, sizeof(uint16_t)),
        .destinations = xcalloc(FEEDER_FLOWS, sizeof(struct ip_addr)),
    };
    read_routes(workload, path);

    struct rng rng = {1};
    struct workload_route *routes = workload->routes.items;
    for (size_t i = 0; i < workload->routes.count; i++) {
        struct workload_route route = {routes[i].prefix, 2 + rng_below(&rng, hop_count)};
        size_t other = rng_below(&rng, i + 1);
        routes[i] = routes[other];
        routes[other] = route;
    }
}

void workload_close(struct workload *workload)
{
    VEC_FREE(&workload->routes);
    prefix_table_free(&workload->table, NULL);
    feeder_free(workload->feeder);
    free(workload->expected);
    free(workload->destinations);
}

static struct prefix random_host(const struct prefix *prefix, struct rng *rng)
{
    uint64_t random[2] = {rng_next(rng), rng_next(rng)};
    struct ip_addr noise = ip_from_bytes(prefix->addr.family, random);
    struct prefix network = prefix_make(&noise, prefix->len);
    struct ip_addr host = prefix->addr;
    for (size_t i = 0; i < sizeof(host.bytes); i++)
        host.bytes[i] |= noise.bytes[i] ^ network.addr.bytes[i];
    return is_unicast(&host) ? prefix_of_host(&host) : random_host(prefix, rng);
}

void workload_use(struct workload *workload, size_t count)
{
    struct workload_route *routes = workload->routes.items;
    for (; workload->used < count; workload->used++)
        prefix_table_set(&workload->table, &routes[workload->used].prefix, &routes[workload->used]);

    struct rng rng = {workload->seed};
    struct rng source_rng = {~workload->seed};
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++) {
        struct prefix host = random_host(&routes[rng_below(&rng, count)].prefix, &rng);
        const struct workload_route *best = prefix_table_match(&workload->table, &host, NULL);
        struct prefix source =
            random_host(&routes[rng_below(&source_rng, count)].prefix, &source_rng);
        feeder_set_flow(workload->feeder, flow, &source.addr, &host.addr);
        workload->destinations[flow] = host.addr;
        workload->expected[flow] = best->hop;
    }
}

void workload_check(struct workload *workload, const char *name, int program_fd)
{
    const uint16_t *answers = feeder_answers(workload->feeder, program_fd, FEEDER_FLOWS);
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++)
        if (answers[flow] != workload->expected[flow])
            errx(EXIT_FAILURE, "%s sent %s flow %u to hop %u, not %u", name,
                 family_name(workload->family), flow, answers[flow], workload->expected[flow]);
}

void workload_check_forwarded(struct workload *workload, const char *name, int program_fd)
{
    const uint16_t *answers = feeder_answers(workload->feeder, program_fd, FEEDER_FLOWS);
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++)
        if (answers[flow] == 0)
            errx(EXIT_FAILURE, "%s: flow %u was not forwarded", name, flow);
}

struct nexthop workload_nexthop(int family, unsigned hop)
{
    unsigned port = 2 + (hop - 2) % WORKLOAD_HOPS;
    struct nexthop nexthop = {port_ifindex(port), .gateway = port_gateway(family, port)};
    nexthop.gateway.bytes[ip_size(family) - 1] += (hop - 2) / WORKLOAD_HOPS;
    return nexthop;
}

/* ---- Spry's own table */

struct contestant contestant_new(void)
{
    return contestant_with(&(struct fib_options){0});
}

struct contestant contestant_with(const struct fib_options *options)
{
    struct error error;
    struct contestant spry = {fib_new(options, &error), group_set_new()};
    if (!spry.fib)
        errx(EXIT_FAILURE, "%s", error.text);
    for (unsigned port = 1; port <= TESTNET_PORTS; port++) {
        struct fib_interface interface = plain_interface(port);
        fib_set_interface(spry.fib, &interface);
    }
    fib_renew(spry.fib, 3600 * SEC);
    return spry;
}

void contestant_free(struct contestant *spry)
{
    fib_free(spry->fib);
    group_set_free(spry->groups);
}

const struct nexthop_group *contestant_group(struct contestant *spry, int family,
                                             unsigned first_hop, unsigned hop_count)
{
    struct nexthop hops[GROUP_MAX_HOPS];
    for (unsigned i = 0; i < hop_count; i++) {
        hops[i] = workload_nexthop(family, first_hop + i);
        fib_set_neighbor(spry->fib, hops[i].ifindex, &hops[i].gateway,
                         neighbor_mac(first_hop + i).bytes);
    }
    return group_intern(spry->groups, &(struct group_spec){.hops = hops, .hop_count = hop_count});
}

void contestant_load(struct contestant *spry, const struct workload *workload, size_t first)
{
    for (size_t i = first; i < workload->used; i++) {
        const struct workload_route *route = &workload->routes.items[i];
        const struct nexthop_group *group = contestant_group(spry, workload->family, route->hop, 1);
        fib_set_route(spry->fib, &route->prefix, group);
        group_release(group);
    }
    contestant_commit(spry);
}

void contestant_commit(struct contestant *spry)
{
    struct error error;
    do {
        if (fib_usage(spry->fib).settling)
            fib_renew(spry->fib, 3600 * SEC);
        if (!fib_commit(spry->fib, &error))
            errx(EXIT_FAILURE, "%s", error.text);
    } while (fib_usage(spry->fib).settling);
}
