/* A configuration, and then a router that runs on it for a moment. */
#include "tests/support/fuzz.h"

#include "router/router.h"

static void make_seeds(void)
{
    static const char *const seeds[] = {
        "[router]\nid = 1\nmetrics = [::1]:1\nlog = info\ndrain = yes\ngraceful-restart = 5s\n",
        "[interface eth*]\nprotocols = ospf2, ospf3, rip, ripng\ncost = delay\nhello = 1s\nbfd = "
        "10 ms\narea = 1\n"
        "auth = hmac-sha256 1 \"a b\"\nnetwork = non-broadcast\nneighbor = "
        "198.18.1.2\nsplit-horizon = off\n",
        "[interface eth1]\narea = 1\n[interface eth2]\n[area 1]\ntype = nssa\nrange = "
        "198.18.0.0/16 cost 1 hide\n[virtual-link 2]\narea = 2\n",
        "[interface *]\nprotocols = rip ospf2\n[route 0.0.0.0/0]\nvia = 198.18.1.2 weight 2, dev "
        "eth1\n[route 198.19.0.0/24]\nvia = blackhole\n"
        "[ospf]\nredistribute = static, rip\nfilter = permit 0.0.0.0/0 ge 1 le "
        "24\n[rip]\nredistribute = static\nsummary = 198.19.0.0/16\nupdate = 1s\n",
    };
    fuzz_add_texts(seeds, ARRAY_SIZE(seeds));
}

FUZZ_SEEDS(make_seeds)

static void drop_datagram(void *context, const struct datagram *datagram)
{
}

static void ignore_neighbor(void *context, const struct neighbor_info *neighbor)
{
}

static double half_load(void *context, uint32_t ifindex, uint32_t speed_mbps)
{
    return 0.5;
}

static uint32_t unknown_speed(void *context, uint32_t ifindex)
{
    return 0;
}

static uint32_t recall_no_cost(void *context, const char *name)
{
    return 0;
}

static void forget_cost(void *context, const char *name, uint32_t cost)
{
}

static void add_link(struct router *router, uint8_t number)
{
    struct link_info link = {.ifindex = number,
                             .name = {'e', 't', 'h', (char)('0' + number)},
                             .mtu = 1500,
                             .up = true,
                             .multicast = true};
    VEC_PUSH(&link.addresses,
             (struct link_address){.local = {AF_INET, {198, 18, number, 1}}, .len = 24});
    VEC_PUSH(&link.addresses,
             (struct link_address){.local = {AF_INET6, {0xfe, 0x80, [15] = 1}}, .len = 64});
    router_set_link(router, &link);
    link_info_free(&link);
}

static void run_router(const struct config *config)
{
    struct timer_queue timers = {0};
    struct router_host host = {.timers = &timers,
                               .rng = &(struct rng){1},
                               .rib = rib_new(),
                               .send = drop_datagram,
                               .neighbor_changed = ignore_neighbor,
                               .link_load = half_load,
                               .link_speed = unknown_speed,
                               .recall_cost = recall_no_cost,
                               .store_cost = forget_cost};
    struct config *empty = config_parse("empty", "", 0, &(struct error){0});
    struct router *router = router_new(&host, config, 1);
    add_link(router, 1);
    add_link(router, 2);
    timer_queue_advance(&timers, 2 * SEC);
    router_configure(router, empty);
    timer_queue_advance(&timers, 4 * SEC);
    router_free(router);
    config_free(empty);
    rib_free(host.rib);
    timer_queue_free(&timers);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    struct config *config = config_parse("fuzz", (const char *)data, size, &error);
    if (config)
        run_router(config);
    config_free(config);
    return 0;
}
