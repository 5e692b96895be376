/* What policy rules add to the time per packet, beside the same router without any. */
#include "fib/policy.h"
#include "tests/bench/result.h"
#include "tests/bench/workload.h"

#define ROUTE_COUNT 1000
#define TAILNET_PEERS 20
/* How many times as long as without rules a packet may take, if the filter spares it them. */
#define FILTERED_LIMIT 1.15
#define TAILSCALE_MARK .mark = 0x80000, .mark_mask = 0xff0000

#define LOCAL \
    { \
        .action = RULE_LOOKUP_LOCAL \
    }
#define MAIN \
    { \
        .action = RULE_LOOKUP_MAIN \
    }
#define LOOKUP(to, ...) \
    { \
        .action = RULE_LOOKUP, .table = to, __VA_ARGS__ \
    }
#define SET_RULES(scene, ...) \
    set_rules(scene, (struct rule_spec[]){__VA_ARGS__}, \
              sizeof((struct rule_spec[]){__VA_ARGS__}) / sizeof(struct rule_spec))

struct scene {
    struct workload workload;
    struct contestant spry;
    bool ipv6;
};

/* Takes over their tables. */
static void set_rules(struct scene *scene, const struct rule_spec *rules, size_t count)
{
    fib_set_policy(scene->spry.fib, port_ifindex(1), scene->ipv6 ? POLICY_IPV6 : POLICY_IPV4, rules,
                   count);
    for (size_t i = 0; i < count; i++)
        if (rules[i].table)
            fib_table_release(scene->spry.fib, rules[i].table);
}

static struct prefix family_prefix(const struct scene *scene, const char *ipv4, const char *ipv6)
{
    struct prefix prefix;
    prefix_parse(scene->ipv6 ? ipv6 : ipv4, &prefix);
    return prefix;
}

static void add_route(struct scene *scene, struct fib_table *table, struct prefix prefix,
                      unsigned hop)
{
    const struct nexthop_group *group =
        contestant_group(&scene->spry, scene->workload.family, hop, 1);
    fib_table_set_route(scene->spry.fib, table, &prefix, group);
    group_release(group);
}

static struct fib_table *table_with_default(struct scene *scene)
{
    struct fib_table *table = fib_table_new(scene->spry.fib);
    add_route(scene, table, family_prefix(scene, "0.0.0.0/0", "::/0"), 2);
    return table;
}

static struct fib_table *copy_of_main(struct scene *scene)
{
    struct fib_table *table = fib_table_new(scene->spry.fib);
    for (size_t i = 0; i < scene->workload.used; i++)
        add_route(scene, table, scene->workload.routes.items[i].prefix,
                  scene->workload.routes.items[i].hop);
    return table;
}

static void use_management_rule(struct scene *scene)
{
    struct prefix source = family_prefix(scene, "198.18.4.1", "2001:2:0:4::1");
    SET_RULES(scene, LOCAL, LOOKUP(table_with_default(scene), .source = source), MAIN);
}

static void use_tailscale(struct scene *scene)
{
    struct fib_table *peers = fib_table_new(scene->spry.fib);
    struct prefix peer = family_prefix(scene, "100.64.0.1", "fd7a:115c:a1e0::1");
    for (int i = 0; i < TAILNET_PEERS; i++) {
        peer.addr.bytes[peer.len / 8 - 2] = i;
        add_route(scene, peers, peer, 2);
    }
    SET_RULES(scene, LOCAL, {.action = RULE_LOOKUP_MAIN, TAILSCALE_MARK},
              LOOKUP(fib_table_new(scene->spry.fib), TAILSCALE_MARK),
              {.action = RULE_KERNEL, TAILSCALE_MARK}, LOOKUP(peers), MAIN,
              LOOKUP(fib_table_new(scene->spry.fib)));
}

static void use_wg_quick(struct scene *scene)
{
    SET_RULES(scene, LOCAL, LOOKUP(copy_of_main(scene)),
              LOOKUP(table_with_default(scene), .inverted = true, .mark = 51820, .mark_mask = ~0U),
              MAIN);
}

static void use_vrf(struct scene *scene)
{
    SET_RULES(scene, LOOKUP(copy_of_main(scene)), LOCAL, MAIN);
}

static const struct {
    const char *name;
    void (*use)(struct scene *scene);
    double ratio;
} setups[] = {
    {"a source rule for the management address", use_management_rule, 1 / FILTERED_LIMIT},
    {"Tailscale's policy rules", use_tailscale, 1 / FILTERED_LIMIT},
    {"wg-quick's policy rules", use_wg_quick, 0},
    {"all routes in a VRF", use_vrf, 0},
};

static void scene_open(struct scene *scene, bool ipv6)
{
    scene->ipv6 = ipv6;
    workload_open(&scene->workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS);
    scene->spry = contestant_new();
    if (scene->workload.routes.count > 0)
        workload_use(&scene->workload, MIN(ROUTE_COUNT, scene->workload.routes.count));
    contestant_load(&scene->spry, &scene->workload, 0);
}

static double time_of(const struct scene *scene)
{
    return feeder_time(scene->workload.feeder, fib_program_fd(scene->spry.fib), 1);
}

/* One router, whose rules come and go, so that nothing else differs between the two timings. */
static void compare(struct scene *scene, size_t setup)
{
    AUTO_FREE char *work =
        xasprintf("%s, %s", family_name(scene->workload.family), setups[setup].name);
    sample_list with = {0}, without = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        setups[setup].use(scene);
        contestant_commit(&scene->spry);
        workload_check(&scene->workload, work, fib_program_fd(scene->spry.fib));
        VEC_PUSH(&with, time_of(scene));
        SET_RULES(scene, LOCAL, MAIN);
        contestant_commit(&scene->spry);
        VEC_PUSH(&without, time_of(scene));
    }
    result_print(&(struct result){work, "ns", &with, "Spry, no policy rules", .base = &without,
                                  .ratio = setups[setup].ratio});
    VEC_FREE(&with);
    VEC_FREE(&without);
}

int main(void)
{
    workload_enter_testnet("the cost of policy rules");
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct scene scene;
        scene_open(&scene, ipv6);
        for (size_t i = 0; scene.workload.used > 0 && i < ARRAY_SIZE(setups); i++)
            compare(&scene, i);
        contestant_free(&scene.spry);
        workload_close(&scene.workload);
    }
    return EXIT_SUCCESS;
}
