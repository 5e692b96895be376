/* For `show rules`: what XDP forwards from each port to each other one. */
#include "dataplane/state.h"

static bool is_listed(const struct port *port)
{
    return port->routed && port->facts.link.info.ifindex && !port->facts.link.info.loopback;
}

/* The first port whose ifindex is not below this one. */
static const struct port *listed_from(const struct dataplane *dataplane, uint32_t ifindex)
{
    VEC_FOR_EACH (port, &dataplane->ports.all)
        if ((*port)->ifindex >= ifindex && is_listed(*port))
            return *port;
    return NULL;
}

static bool is_ordered(const struct port *port)
{
    return port->wanted == XDP_NATIVE || port->wanted == XDP_GENERIC;
}

static struct pair_verdict blame_port(const struct port *port)
{
    const char *reason = port->verdict.reason ? port->verdict.reason : "XDP is not used there";
    return (struct pair_verdict){SHARE_NONE,
                                 xasprintf("%s: %s", port->facts.link.info.name, reason),
                                 port->verdict.cure ? xstrdup(port->verdict.cure) : NULL};
}

static struct pair_verdict judge_pair(const struct dataplane *dataplane, const struct port *from,
                                      const struct port *to, bool ipv6)
{
    unsigned way = ipv6 ? WAY_IN6 : WAY_IN4;
    bool enters = from->verdict.ways & way && from->mode != XDP_OFF;
    bool leaves = to->verdict.ways & WAY_OUT && !(to->verdict.firewalled & way);
    struct pair_verdict verdict = {SHARE_ALL};
    if (!is_ordered(from) || !is_ordered(to))
        verdict = firewall_judge_pair(&dataplane->firewall, from, to, ipv6);
    if (verdict.share != SHARE_NONE && (!enters || !leaves)) {
        pair_verdict_free(&verdict);
        return blame_port(enters ? to : from);
    }
    const char *policy_rule = port_kernel_rule(from, ipv6 ? AF_INET6 : AF_INET);
    if (verdict.share == SHARE_ALL && policy_rule)
        return (struct pair_verdict){SHARE_SOME, xstrdup(policy_rule),
                                     xstrdup("change the rule (see ip rule)")};
    return verdict;
}

static bool is_forwarded(const struct port *port, bool ipv6)
{
    return !ipv6 || (port->facts.forwards_ipv6 && !port->facts.ipv6_disabled);
}

bool dataplane_visit_next_pair(const struct dataplane *dataplane, struct dataplane_pair_cursor *at,
                               dataplane_pair_visitor *visit, void *context)
{
    static const char *const shares[] = {"all", "some", "none"};
    const struct port *from = listed_from(dataplane, at->from);
    if (!from)
        return false;
    const struct port *to = listed_from(dataplane, from->ifindex == at->from ? at->to : 0);
    *at = to ? (struct dataplane_pair_cursor){from->ifindex, to->ifindex + 1}
             : (struct dataplane_pair_cursor){from->ifindex + 1};
    for (int ipv6 = 0; ipv6 < 2 && to && to != from && is_forwarded(from, ipv6); ipv6++) {
        struct pair_verdict verdict = judge_pair(dataplane, from, to, ipv6);
        visit(context, &(struct dataplane_pair){from->facts.link.info.name,
                                                to->facts.link.info.name, ipv6 ? AF_INET6 : AF_INET,
                                                shares[verdict.share], verdict.reason, verdict.cure,
                                                verdict.chain, verdict.handle});
        pair_verdict_free(&verdict);
    }
    return true;
}
