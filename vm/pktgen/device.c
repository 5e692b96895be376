/* What the ends need to know of their ports. */
#include <ifaddrs.h>
#include <linux/neighbour.h>
#include <net/if.h>
#include <netinet/ether.h>
#include <netinet/in.h>
#include <netlink/route/neighbour.h>

#include "base/report.h"
#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/pktgen/pktgen.h"

#define RESOLVE_TRIES 100

long device_number(const char *device, const char *name)
{
    AUTO_FREE char *path = xasprintf("/sys/class/net/%s/%s", device, name);
    AUTO_FREE char *text = read_file(path, NULL);
    return text ? MAX(strtol(text, NULL, 10), 0) : 0;
}

static struct ip_addr address_of(const struct sockaddr *address)
{
    if (address && address->sa_family == AF_INET)
        return ip_from_bytes(AF_INET, &((const struct sockaddr_in *)address)->sin_addr);
    if (address && address->sa_family == AF_INET6)
        return ip_from_bytes(AF_INET6, &((const struct sockaddr_in6 *)address)->sin6_addr);
    return (struct ip_addr){0};
}

json_t *device_addresses(const char *device)
{
    struct ip_addr first[TOPO_FAMILIES] = {0};
    struct ifaddrs *all = NULL;
    getifaddrs(&all);
    for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
        struct ip_addr address = address_of(each->ifa_addr);
        struct ip_addr *slot = &first[address.family == AF_INET6];
        if (strcmp(each->ifa_name, device) == 0 && !slot->family && !ip_is_link_local(&address))
            *slot = address;
    }
    freeifaddrs(all);
    return json_pack("[oo]", json_address(&first[TOPO_IPV4]), json_address(&first[TOPO_IPV6]));
}

static bool find_neighbor(struct nl_sock *socket, int ifindex, struct nl_addr *address,
                          struct addr_text *mac)
{
    struct nl_cache *cache = NULL;
    rtnl_neigh_alloc_cache(socket, &cache);
    struct rtnl_neigh *neighbor = cache ? rtnl_neigh_get(cache, ifindex, address) : NULL;
    struct nl_addr *found = neighbor ? rtnl_neigh_get_lladdr(neighbor) : NULL;
    if (found)
        nl_addr2str(found, mac->s, sizeof(mac->s));
    rtnl_neigh_put(neighbor);
    nl_cache_free(cache);
    return found;
}

/* NTF_USE has the kernel ask for the neighbour as if a packet were waiting. */
static void solicit(struct nl_sock *socket, int ifindex, struct nl_addr *address)
{
    struct rtnl_neigh *request = rtnl_neigh_alloc();
    rtnl_neigh_set_ifindex(request, ifindex);
    rtnl_neigh_set_dst(request, address);
    rtnl_neigh_set_flags(request, NTF_USE);
    rtnl_neigh_set_state(request, NUD_NONE);
    rtnl_neigh_add(socket, request, NLM_F_CREATE);
    rtnl_neigh_put(request);
}

bool resolve_neighbor(const char *device, const char *via, struct addr_text *mac,
                      struct error *error)
{
    struct ip_addr ip;
    if (!ip_parse(via, &ip)) {
        snprintf(mac->s, sizeof(mac->s), "%s", via);
        return ether_aton(via) || fail(error, "'%s' is neither an IP nor a MAC address", via);
    }
    int ifindex = (int)if_nametoindex(device);
    struct nl_addr *address = nl_addr_build(ip.family, ip.bytes, ip_size(ip.family));
    struct nl_sock *socket = nl_socket_alloc();
    bool found = false;
    for (int tries = nl_connect(socket, NETLINK_ROUTE) == 0 ? RESOLVE_TRIES : 0; tries > 0;
         tries--) {
        if ((found = find_neighbor(socket, ifindex, address, mac)))
            break;
        solicit(socket, ifindex, address);
        if (!pause_for(100 * MSEC))
            break;
    }
    nl_socket_free(socket);
    nl_addr_put(address);
    return found || fail(error, "%s does not answer on %s; is that the router's address there?",
                         via, device);
}
