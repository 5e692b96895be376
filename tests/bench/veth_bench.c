/*
 * 64-byte frames through real veth devices, on one core. Two routers point a host's address at each
 * other, so each packet is forwarded until its TTL ends, and sending it costs next to nothing.
 *
 *     sender --> p3 [router 0] p2 --> p1 [router 1]
 *                       p1 <------------- p2
 */
#include <arpa/inet.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <fcntl.h>
#include <netinet/udp.h>
#include <netlink/route/link.h>
#include <sched.h>
#include <unistd.h>

#include "linux/drivers/xdp_loss.h"
#include "tests/bench/baselines.h"
#include "tests/bench/firewalls.h"
#include "tests/bench/result.h"

#define WORK "64-byte frames through veth, one core"
#define CIRCLING "198.18.9.9"
#define TTL 255
/* One send makes this many frames, so that the routers work in batches as they do under load. */
#define BURST 64
#define PAYLOAD_SIZE 18
#define BURSTS_PER_SAMPLE 100
/* The samples are short, to keep those of one round close together in time. */
#define SAMPLES_PER_ROUND 5

enum forwarder { SPRY, SPRY_UNCOUNTED, KERNEL, FIB_LOOKUP, NO_LOOKUP, FORWARDER_COUNT };

struct router {
    int namespace;
    struct nl_sock *netlink;
    struct contestant spry;
    int programs[FORWARDER_COUNT];
};

static void enter(int namespace)
{
    if (setns(namespace, CLONE_NEWNET) != 0)
        err(EXIT_FAILURE, "cannot enter a network namespace");
}

/* The descriptor is inherited, so that `ip` can name the namespace by it. */
static int new_namespace(void)
{
    if (unshare(CLONE_NEWNET) != 0) {
        result_skipped(WORK, "making network namespaces needs root");
        exit(EXIT_SUCCESS);
    }
    return open("/proc/self/ns/net", O_RDONLY);
}

/* From port 2 of one namespace to a port of another. */
static void add_link(int from, int to, unsigned port)
{
    enter(to);
    FILE *batch = ip_batch_open();
    fprintf(batch,
            "link add p%u index %u address 02:00:00:00:00:%02x up type veth "
            "peer name p2 index %u address 02:00:00:00:00:02 netns /proc/self/fd/%d\n",
            port, port_ifindex(port), port, port_ifindex(2), from);
    ip_batch_close(batch);

    enter(from);
    batch = ip_batch_open();
    fprintf(batch, "link set lo up\nlink set p2 up\n");
    fprintf(batch, "neighbor add 198.19.2.2 lladdr 02:00:00:00:00:%02x dev p2\n", port);
    fprintf(batch, "route add 198.18.9.0/24 via 198.19.2.2 dev p2 onlink\n");
    fprintf(batch, "address add 198.19.%u.1/32 dev p2\n", 10 + from);
    ip_batch_close(batch);
}

static void start_spry(struct contestant *spry)
{
    struct prefix prefix;
    struct ip_addr gateway = port_gateway(AF_INET, 2);
    prefix_parse("198.18.9.0/24", &prefix);
    *spry = contestant_new();
    const struct nexthop_group *group = contestant_group(spry, AF_INET, 2, 1);
    fib_set_route(spry->fib, &prefix, group);
    fib_set_neighbor(spry->fib, port_ifindex(2), &gateway, port_mac(1).bytes);
    group_release(group);
    contestant_commit(spry);
}

static void start_router(struct router *router)
{
    enter(router->namespace);
    kernel_enable_forwarding();
    start_spry(&router->spry);
    struct baselines_bpf *baselines = baselines_new();
    baseline_set_hop(baselines->bss->hops, baselines->maps.devices, BASELINE_FIXED_HOP,
                     port_mac(1));
    router->programs[SPRY] = router->programs[SPRY_UNCOUNTED] = fib_program_fd(router->spry.fib);
    router->programs[KERNEL] = -1;
    router->programs[FIB_LOOKUP] = bpf_program__fd(baselines->progs.by_fib_lookup);
    router->programs[NO_LOOKUP] = bpf_program__fd(baselines->progs.no_lookup);
    router->netlink = nl_socket_alloc();
    if (!router->netlink || nl_connect(router->netlink, NETLINK_ROUTE) != 0)
        errx(EXIT_FAILURE, "cannot open a netlink socket");
}

static int open_sender(int namespace)
{
    enter(namespace);
    struct sockaddr_in to = {AF_INET, htons(9), {inet_addr(CIRCLING)}, {0}};
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (setsockopt(fd, IPPROTO_IP, IP_TTL, &(int){TTL}, sizeof(int)) != 0 ||
        setsockopt(fd, IPPROTO_UDP, UDP_SEGMENT, &(int){PAYLOAD_SIZE}, sizeof(int)) != 0 ||
        connect(fd, (struct sockaddr *)&to, sizeof(to)) != 0)
        err(EXIT_FAILURE, "cannot open the sender's socket");
    /* Has the burst cut into frames before it reaches the veth. */
    FILE *batch = ip_batch_open();
    fprintf(batch, "link set p2 gso_max_segs 1\n");
    ip_batch_close(batch);
    return fd;
}

/* A packet enters the first router through its kernel, and from then on meets the forwarder. */
static void use_forwarder(const struct router *routers, enum forwarder forwarder)
{
    for (int i = 0; i < 2; i++) {
        enter(routers[i].namespace);
        if (bpf_xdp_attach(port_ifindex(1), routers[i].programs[forwarder], 0, NULL) != 0)
            err(EXIT_FAILURE, "cannot attach XDP to a veth");
    }
}

static uint64_t frames_received(const struct router *router)
{
    struct rtnl_link *link;
    if (rtnl_link_get_kernel(router->netlink, port_ifindex(1), NULL, &link) != 0)
        errx(EXIT_FAILURE, "cannot read a veth's counters");
    uint64_t frames = rtnl_link_get_stat(link, RTNL_LINK_RX_PACKETS);
    rtnl_link_put(link);
    return frames;
}

/* Sleeps, which leaves the core to forwarding, until the router has seen that many. */
static void wait_for(const struct router *router, uint64_t frames)
{
    double deadline = bench_seconds() + 10;
    while (frames_received(router) < frames) {
        if (bench_seconds() > deadline)
            errx(EXIT_FAILURE, "packets were lost between the routers");
        usleep(200);
    }
}

/* Millions of frames a second. Up to three bursts circle at once, and a veth's ring holds four. */
static double measure(const struct router *router, int sender, int bursts)
{
    static const char payload[BURST * PAYLOAD_SIZE];
    const uint64_t burst_visits = BURST * (TTL / 2);
    uint64_t before = frames_received(router);
    double start = bench_seconds();
    for (int burst = 0; burst < bursts; burst++) {
        if (burst > 0)
            wait_for(router, before + (burst - 1) * burst_visits);
        if (send(sender, payload, sizeof(payload), 0) < 0)
            err(EXIT_FAILURE, "cannot send");
    }
    wait_for(router, before + bursts * burst_visits);
    return 2e-6 * bursts * (double)burst_visits / (bench_seconds() - start);
}

static void ignore_loss(void *context, uint32_t ifindex, enum loss_cause cause)
{
}

/* As spryd runs: with its tracepoints, which fire for every bulk of frames. */
static double measure_counting_losses(const struct router *router, int sender, int bursts)
{
    struct error error;
    struct loop *loop = loop_new();
    struct xdp_loss *loss = xdp_loss_open(loop, ignore_loss, NULL, &error);
    if (!loss)
        errx(EXIT_FAILURE, "cannot count losses: %s", error.text);
    double rate = measure(router, sender, bursts);
    xdp_loss_close(loss);
    loop_free(loop);
    return rate;
}

/* The kernel is so slow under these rules that a few bursts make a sample. */
static void compare_under_rules(struct router *routers, int sender)
{
    struct workload workload;
    workload_open(&workload, AF_INET, WORKLOAD_HOPS);
    if (workload.routes.count < LARGE_FIREWALL_MIN_ROUTES) {
        result_skipped(WORK ", under rules", "the rules need 100,000 routes");
        workload_close(&workload);
        return;
    }
    workload_use(&workload, 1000);
    for (int i = 0; i < 2; i++) {
        enter(routers[i].namespace);
        FILE *nft = nft_open();
        write_large_firewall(nft, &workload);
        nft_close(nft);
        contestant_follow_rules(&routers[i].spry);
        routers[i].programs[SPRY] = fib_program_fd(routers[i].spry.fib);
    }
    sample_list spry = {0}, kernel = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        use_forwarder(routers, SPRY);
        VEC_PUSH(&spry, measure_counting_losses(&routers[0], sender, BURSTS_PER_SAMPLE));
        use_forwarder(routers, KERNEL);
        VEC_PUSH(&kernel, measure(&routers[0], sender, 3));
    }
    result_print(&(struct result){WORK ", 1000 rules and a set of 100000 prefixes", "Mpps", &spry,
                                  "kernel", &kernel, 10, .higher = true});
    VEC_FREE(&spry);
    VEC_FREE(&kernel);
    workload_close(&workload);
}

int main(void)
{
    bench_pin(0);
    int host = new_namespace();
    struct router routers[2] = {{.namespace = new_namespace()}, {.namespace = new_namespace()}};
    add_link(host, routers[0].namespace, 3);
    add_link(routers[0].namespace, routers[1].namespace, 1);
    add_link(routers[1].namespace, routers[0].namespace, 1);
    start_router(&routers[0]);
    start_router(&routers[1]);
    int sender = open_sender(host);

    sample_list rates[FORWARDER_COUNT] = {0};
    for (int round = 0; round < SAMPLES_PER_ROUND * bench_rounds(); round++) {
        for (int forwarder = 0; forwarder < FORWARDER_COUNT; forwarder++) {
            use_forwarder(routers, forwarder);
            VEC_PUSH(&rates[forwarder], (forwarder == SPRY ? measure_counting_losses : measure)(
                                            &routers[0], sender, BURSTS_PER_SAMPLE));
        }
    }
    const sample_list *spry = &rates[SPRY];
    result_print(&(struct result){WORK, "Mpps", spry, "kernel", &rates[KERNEL], 3, .higher = true});
    result_print(&(struct result){WORK, "Mpps", spry, "bpf_fib_lookup", &rates[FIB_LOOKUP], 1.1,
                                  .higher = true});
    result_print(
        &(struct result){WORK, "Mpps", spry, "no lookup", &rates[NO_LOOKUP], .higher = true});
    result_print(&(struct result){WORK, "Mpps", spry, "losses not counted", &rates[SPRY_UNCOUNTED],
                                  0.98, .higher = true});
    compare_under_rules(routers, sender);
    return EXIT_SUCCESS;
}
