/* What each feature adds to the time per packet, beside the same table without it. */
#include "tests/bench/result.h"
#include "tests/bench/workload.h"

#define ROUTE_COUNT 1000
#define HOST_COUNT 60000
#define MANY_PATHS 64
/* How many times as long as with one path a packet may take. */
#define MULTIPATH_LIMIT 1.5

struct scene {
    struct workload workload;
    struct contestant spry;
};

/* Gives each route `hop_count` hops. */
static void set_groups(struct scene *scene, unsigned hop_count, bool weighted,
                       bool first_is_primary)
{
    const struct workload *workload = &scene->workload;
    unsigned pool = MAX(hop_count, WORKLOAD_HOPS);
    group_release(contestant_group(&scene->spry, workload->family, 2, pool)); /* resolves them */
    for (size_t i = 0; i < workload->used; i++) {
        const struct workload_route *route = &workload->routes.items[i];
        struct nexthop hops[MANY_PATHS];
        for (unsigned k = 0; k < hop_count; k++) {
            hops[k] = workload_nexthop(workload->family, 2 + (route->hop + k) % pool);
            hops[k].weight = weighted ? 1 + k : 1;
            hops[k].flags = first_is_primary && k > 0 ? NEXTHOP_BACKUP : 0;
        }
        const struct nexthop_group *group = group_intern(
            scene->spry.groups, &(struct group_spec){.hops = hops, .hop_count = hop_count});
        fib_set_route(scene->spry.fib, &route->prefix, group);
        group_release(group);
    }
}

static void use_2_paths(struct scene *scene)
{
    set_groups(scene, 2, false, false);
}

static void use_4_paths(struct scene *scene)
{
    set_groups(scene, 4, false, false);
}

static void use_16_paths(struct scene *scene)
{
    set_groups(scene, 16, false, false);
}

static void use_64_paths(struct scene *scene)
{
    set_groups(scene, MANY_PATHS, false, false);
}

static void use_4_weighted_paths(struct scene *scene)
{
    set_groups(scene, 4, true, false);
}

static void use_backups(struct scene *scene)
{
    set_groups(scene, 2, false, true);
}

static void use_rp_filter(struct scene *scene)
{
    struct fib_interface interface = plain_interface(1);
    interface.rp_filter = FIB_RP_STRICT;
    fib_set_interface(scene->spry.fib, &interface);

    struct prefix sources;
    prefix_parse("198.18.1.0/24", &sources);
    const struct nexthop_group *group =
        group_intern(scene->spry.groups,
                     &(struct group_spec){.hops = &(struct nexthop){.ifindex = port_ifindex(1)},
                                          .hop_count = 1});
    fib_set_route(scene->spry.fib, &sources, group);
    group_release(group);
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++) {
        sources.addr.bytes[3] = flow;
        feeder_set_flow(scene->workload.feeder, flow, &sources.addr,
                        &scene->workload.destinations[flow]);
    }
}

static void use_vlans(struct scene *scene)
{
    struct fib_interface interface = plain_interface(TESTNET_PORTS + 1);
    interface.parent = port_ifindex(1);
    interface.vlan_id = 10;
    fib_set_interface(scene->spry.fib, &interface);
}

/* As on i40e and mlx5 with fewer queues than CPUs, for a CPU that has one. */
static void use_cpu_limits(struct scene *scene)
{
    for (unsigned port = 2; port <= TESTNET_PORTS; port++) {
        struct fib_interface interface = plain_interface(port);
        interface.cpu_limit = UINT16_MAX;
        fib_set_interface(scene->spry.fib, &interface);
    }
}

static struct ip_addr host_address(int family, uint32_t number)
{
    struct ip_addr host;
    ip_parse(family == AF_INET ? "198.19.0.0" : "2001:2:0:19::", &host);
    host.bytes[ip_size(family) - 2] = number >> 8;
    host.bytes[ip_size(family) - 1] = number;
    return host;
}

static void use_connected_hosts(struct scene *scene)
{
    int family = scene->workload.family;
    struct ip_addr host = host_address(family, 0);
    struct prefix subnet = prefix_make(&host, family == AF_INET ? 16 : 64);
    const struct nexthop_group *group =
        group_intern(scene->spry.groups,
                     &(struct group_spec){.hops = &(struct nexthop){.ifindex = port_ifindex(2)},
                                          .hop_count = 1});
    fib_set_route(scene->spry.fib, &subnet, group);
    group_release(group);

    for (uint32_t number = 1; number <= HOST_COUNT; number++) {
        host = host_address(family, number);
        fib_set_neighbor(scene->spry.fib, port_ifindex(2), &host, neighbor_mac(number).bytes);
    }
    struct rng rng = {3};
    for (uint32_t flow = 0; flow < FEEDER_FLOWS; flow++) {
        host = host_address(family, 1 + rng_below(&rng, HOST_COUNT));
        feeder_set_destination(scene->workload.feeder, flow, &host);
    }
}

static const struct {
    const char *name;
    void (*use)(struct scene *scene);
    bool ipv4_only;
    double ratio;
} features[] = {
    {"2 equal-cost paths", use_2_paths, false, 1 / MULTIPATH_LIMIT},
    {"4 equal-cost paths", use_4_paths, false, 1 / MULTIPATH_LIMIT},
    {"16 equal-cost paths", use_16_paths, false, 1 / MULTIPATH_LIMIT},
    {"64 equal-cost paths", use_64_paths, false, 1 / MULTIPATH_LIMIT},
    {"4 weighted paths", use_4_weighted_paths, false, 1 / MULTIPATH_LIMIT},
    {"a backup for each route", use_backups, false},
    {"strict rp_filter", use_rp_filter, true},
    {"untagged beside a VLAN", use_vlans, false},
    {"to a port with fewer queues than CPUs", use_cpu_limits, false},
    {"60000 connected hosts", use_connected_hosts, false},
};

static void scene_open(struct scene *scene, int family)
{
    workload_open(&scene->workload, family, WORKLOAD_HOPS);
    scene->spry = contestant_new();
    if (scene->workload.routes.count > 0)
        workload_use(&scene->workload, MIN(ROUTE_COUNT, scene->workload.routes.count));
    contestant_load(&scene->spry, &scene->workload, 0);
}

static void scene_close(struct scene *scene)
{
    contestant_free(&scene->spry);
    workload_close(&scene->workload);
}

static double time_of(const struct scene *scene)
{
    return feeder_time(scene->workload.feeder, fib_program_fd(scene->spry.fib), 1);
}

static void compare(const struct scene *plain, size_t feature)
{
    AUTO_FREE char *work =
        xasprintf("%s, %s", family_name(plain->workload.family), features[feature].name);
    struct scene scene;
    scene_open(&scene, plain->workload.family);
    features[feature].use(&scene);
    contestant_commit(&scene.spry);
    workload_check_forwarded(&scene.workload, work, fib_program_fd(scene.spry.fib));

    sample_list with = {0};
    sample_list without = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        VEC_PUSH(&with, time_of(&scene));
        VEC_PUSH(&without, time_of(plain));
    }
    result_print(&(struct result){work, "ns", &with, "Spry, one next hop", &without,
                                  features[feature].ratio});
    VEC_FREE(&with);
    VEC_FREE(&without);
    scene_close(&scene);
}

int main(void)
{
    workload_enter_testnet("the cost of features");
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct scene plain;
        scene_open(&plain, ipv6 ? AF_INET6 : AF_INET);
        for (size_t i = 0; plain.workload.used > 0 && i < ARRAY_SIZE(features); i++)
            if (!ipv6 || !features[i].ipv4_only)
                compare(&plain, i);
        scene_close(&plain);
    }
    return EXIT_SUCCESS;
}
