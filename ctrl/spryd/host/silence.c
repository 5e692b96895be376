#include "spryd/host/silence.h"

#include "linux/netlink/sysctl.h"

#define OSPF2 (1U << PROTOCOL_OSPF2)
#define RIP (1U << PROTOCOL_RIP)
#define RIPNG (1U << PROTOCOL_RIPNG)

struct census {
    uint32_t ifindex;
    unsigned heard, two_way; /* bits by enum protocol */
};

static void count_neighbor(void *context, const struct neighbor_info *neighbor)
{
    struct census *census = context;
    if (neighbor->ifindex == census->ifindex) {
        census->heard |= 1U << neighbor->protocol;
        census->two_way |= (unsigned)neighbor->two_way << neighbor->protocol;
    }
}

static struct census take_census(const struct daemon *daemon, uint32_t ifindex)
{
    struct census census = {.ifindex = ifindex};
    router_visit_neighbors(daemon->router, count_neighbor, &census);
    return census;
}

/* __fib_validate_source(): the only route to an unnumbered neighbour is the one that it would tell.
 */
static bool blame_rp_filter(const struct daemon *daemon, const struct link_info *link,
                            unsigned listening, struct error *reason)
{
    const struct link_address *own = link_own_address(link, AF_INET);
    bool may_borrow =
        link->point_to_point || router_link_config(daemon->router, link->ifindex)->ospf.network ==
                                    OSPF_NETWORK_POINT_TO_POINT;
    if (own ? own->len < 32 || own->peer.family || !(listening & (OSPF2 | RIP))
            : !may_borrow || !(listening & OSPF2))
        return false;
    int here = sysctl_get(AF_INET, link->name, "rp_filter"),
        all = sysctl_get(AF_INET, "all", "rp_filter");
    if (MAX(here, all) <= 0 || take_census(daemon, link->ifindex).heard & (OSPF2 | RIP))
        return false;
    AUTO_FREE char *scope = xstrdup(link->name);
    for (char *dot; (dot = strchr(scope, '.'));)
        *dot = '/'; /* as sysctl(8) spells a name with dots */
    AUTO_FREE char *setting = xasprintf(" net.ipv4.conf.%s.rp_filter=0", scope);
    fail(reason,
         "it is unnumbered, so rp_filter drops the hellos of a neighbour to which there is no "
         "route yet; run 'sysctl -w%s%s'",
         all > 0 ? " net.ipv4.conf.all.rp_filter=0" : "", here > 0 ? setting : "");
    return true;
}

enum silence explain_silence(const struct daemon *daemon, uint32_t ifindex, struct error *reason)
{
    const struct kernel_link *link = kernel_link(daemon->kernel, ifindex);
    const struct interface_config *config = router_link_config(daemon->router, ifindex);
    if (!link || !config || !config->protocols || link->info.loopback)
        return SILENCE_NONE;
    if (link->info.unroutable) {
        fail(reason, "%s", link->info.unroutable);
        return SILENCE_EXPECTED;
    }
    unsigned speaking = link->info.up && !config->passive ? config->protocols : 0;
    unsigned listening = link->info.up && config->rip.listens
                             ? speaking | (config->protocols & (RIP | RIPNG))
                             : speaking;
    if (blame_rp_filter(daemon, &link->info, listening, reason))
        return SILENCE_SUSPECT;
    /* Only RIPng sends with a hop limit above 1. */
    if (link->device.inherits_ttl && speaking & ~RIPNG &&
        !(take_census(daemon, ifindex).two_way & ~RIPNG)) {
        fail(reason, "the tunnel inherits the TTL of 1 from routing packets, so the first router "
                     "on its path drops them; give it a fixed one, as with 'ttl 64'");
        return SILENCE_SUSPECT;
    }
    /* OSPF has a state for each interface, and tells this there. */
    if (listening & RIP && !link_own_address(&link->info, AF_INET))
        fail(reason, "RIP needs an IPv4 address on it");
    else if (listening & RIPNG && !link_own_address(&link->info, AF_INET6))
        fail(reason, "RIPng needs an IPv6 link-local address on it");
    else
        return SILENCE_NONE;
    return SILENCE_EXPECTED;
}
