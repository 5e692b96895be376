/* Asks a node's kernel how it would reach each other node, whichever daemon wrote the routes. */
#include <net/if.h>
#include <netlink/route/route.h>

#include "vm/lab/tasks.h"

struct query {
    const struct topo_node *node;
    const uint32_t *ifindexes; /* by port */
    struct seen_hop hop;
};

static void print_hop(struct rtnl_nexthop *nexthop, void *context)
{
    struct query *query = context;
    struct nl_addr *gateway = rtnl_route_nh_get_gateway(nexthop);
    gateway = gateway ? gateway : rtnl_route_nh_get_via(nexthop);
    query->hop.gateway = (struct ip_addr){0};
    if (gateway)
        query->hop.gateway =
            ip_from_bytes(nl_addr_get_family(gateway), nl_addr_get_binary_addr(gateway));
    for (query->hop.port = 0; query->hop.port < query->node->ports.count; query->hop.port++)
        if (query->ifindexes[query->hop.port] == (uint32_t)rtnl_route_nh_get_ifindex(nexthop))
            fwrite(&query->hop, sizeof(query->hop), 1, stdout);
}

static int print_route(struct nl_msg *message, void *context)
{
    struct query *query = context;
    struct rtnl_route *route;
    if (rtnl_route_parse(nlmsg_hdr(message), &route) == 0) {
        query->hop.prefix_len = nl_addr_get_prefixlen(rtnl_route_get_dst(route));
        rtnl_route_foreach_nexthop(route, print_hop, query);
        rtnl_route_put(route);
    }
    return NL_OK;
}

/* Where there is no route, the kernel answers with an error, and nothing is printed. */
static void look_up(struct nl_sock *socket, const struct ip_addr *address)
{
    struct rtmsg request = {.rtm_family = address->family,
                            .rtm_dst_len = ip_bits(address->family),
                            .rtm_flags = RTM_F_FIB_MATCH};
    struct nl_msg *message = nlmsg_alloc_simple(RTM_GETROUTE, 0);
    nlmsg_append(message, &request, sizeof(request), NLMSG_ALIGNTO);
    nla_put(message, RTA_DST, (int)ip_size(address->family), address->bytes);
    if (nl_send_auto(socket, message) >= 0)
        nl_recvmsgs_default(socket);
    nlmsg_free(message);
}

bool task_routes(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    AUTO_FREE uint32_t *ifindexes = xcalloc(node->ports.count + 1, sizeof(*ifindexes));
    VEC_FOR_EACH (port, &node->ports)
        ifindexes[(*port)->index] = if_nametoindex((*port)->name);
    struct query query;
    memset(&query, 0, sizeof(query)); /* its padding is printed too */
    query.node = node;
    query.ifindexes = ifindexes;

    struct nl_sock *socket = nl_socket_alloc();
    nl_socket_disable_auto_ack(socket);
    nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, print_route, &query);
    int result = nl_connect(socket, NETLINK_ROUTE);
    VEC_FOR_EACH (target, &lab->topology->nodes) {
        query.hop.target = (*target)->index;
        for (query.hop.family = 0; query.hop.family < TOPO_FAMILIES; query.hop.family++)
            if (result == 0 && *target != node && !ip_is_zero((*target)->address))
                look_up(socket, &(*target)->address[query.hop.family]);
    }
    nl_socket_free(socket);
    return result == 0 || fail(error, "cannot ask for routes: %s", nl_geterror(result));
}
