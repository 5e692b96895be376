#include "tests/bench/firewalls.h"

#include <err.h>

#include "fib/firewall.h"
#include "linux/nftables/nftables.h"

#define RULE_COUNT 1000
#define SET_SIZE 100000

FILE *nft_open(void)
{
    FILE *nft = popen("nft -f -", "w"); /* NOLINT(cert-env33-c): a fixed command */
    if (!nft)
        err(EXIT_FAILURE, "cannot run nft");
    fputs("flush ruleset\n", nft);
    return nft;
}

void nft_close(FILE *nft)
{
    if (pclose(nft) != 0)
        errx(EXIT_FAILURE, "nft refuses the rules");
}

/* No prefix of the set overlaps another, so that it has as many intervals as prefixes. */
static void write_set(FILE *nft, const struct workload *workload)
{
    struct prefix_table taken = {0};
    struct rng rng = {4};
    bool ipv4 = workload->family == AF_INET;
    fprintf(nft, "set blocked { type %s; flags interval; elements = {\n",
            ipv4 ? "ipv4_addr" : "ipv6_addr");
    for (size_t count = 0; count < SET_SIZE;) {
        struct ip_addr address =
            workload->routes.items[rng_below(&rng, workload->routes.count)].prefix.addr;
        address.bytes[ipv4 ? 2 : 5] ^= rng_below(&rng, 8);
        struct prefix prefix = prefix_make(&address, ipv4 ? 24 : 48);
        if (address.bytes[0] == 198 || prefix_table_match(&taken, &prefix, NULL) ||
            prefix_table_match(&workload->table, &prefix, NULL))
            continue;
        prefix_table_set(&taken, &prefix, &taken);
        fprintf(nft, "%s%s\n", count++ ? "," : "", prefix_text(&prefix).s);
    }
    fputs("}; }\n", nft);
    prefix_table_free(&taken, NULL);
}

void write_large_firewall(FILE *nft, const struct workload *workload)
{
    const char *ip = workload->family == AF_INET ? "ip" : "ip6";
    struct rng rng = {5};
    fputs("table inet bench {\n", nft);
    write_set(nft, workload);
    fprintf(nft,
            "chain transit { type filter hook forward priority 0\n"
            "iifname p3 accept\n%s saddr @blocked drop\n",
            ip);
    for (int i = 0; i < RULE_COUNT; i++) {
        /* A third names the source, a third the destination, and a third both. */
        for (int side = 0; side < 2; side++)
            if (i % 3 != side)
                fprintf(
                    nft, "%s %s %s ", ip, side ? "daddr" : "saddr",
                    prefix_text(&workload->routes.items[rng_below(&rng, workload->used)].prefix).s);
        unsigned port = 10 + rng_below(&rng, 60000);
        fprintf(nft, "%s dport %u-%u %s\n", rng_below(&rng, 2) ? "tcp" : "udp", port,
                port + (i % 4 ? 0 : 100), rng_below(&rng, 4) ? "drop" : "accept");
    }
    fputs("}; }\n", nft);
}

void contestant_follow_rules(struct contestant *spry)
{
    struct rule_port ports[TESTNET_PORTS] = {0};
    for (unsigned i = 0; i < TESTNET_PORTS; i++) {
        ports[i].ifindex = port_ifindex(i + 1);
        snprintf(ports[i].name, sizeof(ports[i].name), "p%u", i + 1);
    }
    struct error error;
    struct netlink socket;
    struct ruleset ruleset = {0};
    struct classifier *classifier = NULL;
    if (!netlink_open(&socket, NETLINK_NETFILTER, &error) ||
        !nftables_read(&socket, &ruleset, &error) ||
        !(classifier = classifier_compile(
              &ruleset, &(struct rule_environment){ports, TESTNET_PORTS}, &error)))
        errx(EXIT_FAILURE, "%s", error.text);
    if (!fib_set_classifier(spry->fib, classifier))
        errx(EXIT_FAILURE, "the table has no room for the rules");
    fprintf(stderr, "The classifier has %zu steps and %zu tables\n", classifier->steps.count,
            classifier->tables.count);
    contestant_commit(spry);
    classifier_free(classifier);
    ruleset_free(&ruleset);
    netlink_close(&socket);
}
