/* What nftables rules add to the time per packet, beside the same table without them. */
#include <err.h>

#include "tests/bench/firewalls.h"
#include "tests/bench/result.h"

#define ROUTE_COUNT 1000
#define CHECKED_FLOWS 65536
/* Two tables that are the same differ by about this much. */
#define NOISE 1.03

#define NAT_CHAIN(hook, rules) \
    "table inet nat { chain " hook " { type nat hook " hook " priority 0\n" rules "\n}; }\n"
#define FORWARD_CHAIN(rules) \
    "table inet filter { chain transit { type filter hook forward priority 0\n" rules "\n}; }\n"

/* Packets come in on p1, and leave by p2 to p17. */
static const struct {
    const char *name;
    const char *rules; /* NULL for the large set */
    double limit;      /* how many times as long a packet may take */
    bool ipv4_only;
} firewalls[] = {
    {"rules for another port",
     NAT_CHAIN("postrouting", "oifname p20 masquerade")
         FORWARD_CHAIN("iifname p20 ct state established accept; iifname p20 drop"),
     NOISE},
    {"rules as Docker's and libvirt's",
     NAT_CHAIN("postrouting", "ip saddr 172.17.0.0/16 oifname != docker0 masquerade")
         FORWARD_CHAIN("oifname docker0 ct state related,established accept; oifname docker0 drop"),
     1.15, true},
    {"rules as Tailscale's",
     NAT_CHAIN("postrouting", "meta mark & 0xff0000 == 0x40000 masquerade")
         FORWARD_CHAIN("iifname tailscale0 meta mark set 0x40000\n"
                       "ip saddr 100.64.0.0/10 oifname tailscale0 drop"),
     1.15, true},
    {"1000 rules and a set of 100000 prefixes", NULL, 2.5},
};

/* A packet that goes to the kernel is done with sooner, so nearly all must be forwarded. */
static void check_forwarded(struct workload *workload, const char *work, int program_fd)
{
    const uint16_t *hops = feeder_answers(workload->feeder, program_fd, CHECKED_FLOWS);
    size_t forwarded = 0;
    for (size_t flow = 0; flow < CHECKED_FLOWS; flow++) {
        if (hops[flow] && hops[flow] != workload->expected[flow])
            errx(EXIT_FAILURE, "%s: a flow takes the wrong hop", work);
        forwarded += hops[flow] != 0;
    }
    if (forwarded < CHECKED_FLOWS * 0.97)
        errx(EXIT_FAILURE, "%s: XDP forwards only %zu of %d flows", work, forwarded, CHECKED_FLOWS);
}

static void compare(struct workload *workload, const struct contestant *plain, size_t index)
{
    AUTO_FREE char *work =
        xasprintf("%s, %s", family_name(workload->family), firewalls[index].name);
    FILE *nft = nft_open();
    if (firewalls[index].rules)
        fputs(firewalls[index].rules, nft);
    else
        write_large_firewall(nft, workload);
    nft_close(nft);
    struct contestant spry = contestant_new();
    contestant_load(&spry, workload, 0);
    contestant_follow_rules(&spry);
    check_forwarded(workload, work, fib_program_fd(spry.fib));

    sample_list with = {0}, without = {0};
    for (int round = 0; round < 3 * bench_rounds(); round++) {
        VEC_PUSH(&with, feeder_time(workload->feeder, fib_program_fd(spry.fib), 1));
        VEC_PUSH(&without, feeder_time(workload->feeder, fib_program_fd(plain->fib), 1));
    }
    result_print(&(struct result){work, "ns", &with, "Spry, no rules", &without,
                                  1 / firewalls[index].limit});
    VEC_FREE(&with);
    VEC_FREE(&without);
    contestant_free(&spry);
}

int main(void)
{
    workload_enter_testnet("the cost of firewall rules");
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct workload workload;
        workload_open(&workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS);
        if (workload.routes.count >= LARGE_FIREWALL_MIN_ROUTES) {
            workload_use(&workload, ROUTE_COUNT);
            struct contestant plain = contestant_new();
            contestant_load(&plain, &workload, 0);
            for (size_t i = 0; i < ARRAY_SIZE(firewalls); i++)
                if (!ipv6 || !firewalls[i].ipv4_only)
                    compare(&workload, &plain, i);
            contestant_free(&plain);
        } else {
            result_skipped(family_name(workload.family), "the rules need 100,000 routes");
        }
        workload_close(&workload);
    }
    return EXIT_SUCCESS;
}
