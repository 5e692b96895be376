#include "vm/pktgen/device.h"

#include <bpf/libbpf.h>
#include <glob.h>
#include <ifaddrs.h>
#include <linux/if_link.h>
#include <linux/neighbour.h>
#include <net/if.h>
#include <netinet/ether.h>
#include <netinet/in.h>
#include <netlink/route/neighbour.h>
#include <sys/ioctl.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "linux/drivers/driver.h"
#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/pktgen/ends.h"

#define RESOLVE_TRIES 100

static struct ip_addr address_of(const struct sockaddr *address)
{
    if (address && address->sa_family == AF_INET)
        return ip_from_bytes(AF_INET, &((const struct sockaddr_in *)address)->sin_addr);
    if (address && address->sa_family == AF_INET6)
        return ip_from_bytes(AF_INET6, &((const struct sockaddr_in6 *)address)->sin6_addr);
    return (struct ip_addr){0};
}

struct ip_addr device_address(const char *device, int family)
{
    struct ip_addr first = {0};
    struct ifaddrs *all = NULL;
    getifaddrs(&all);
    for (const struct ifaddrs *each = all; each && !first.family; each = each->ifa_next) {
        struct ip_addr address = address_of(each->ifa_addr);
        if (strcmp(each->ifa_name, device) == 0 && !ip_is_link_local(&address) &&
            address.family == (family == TOPO_IPV4 ? AF_INET : AF_INET6))
            first = address;
    }
    freeifaddrs(all);
    return first;
}

size_t device_queues(const char *device, const char *kind)
{
    AUTO_FREE char *pattern = xasprintf("/sys/class/net/%s/queues/%s-*", device, kind);
    glob_t queues = {0};
    glob(pattern, 0, NULL, &queues);
    size_t count = queues.gl_pathc;
    globfree(&queues);
    return count;
}

static const char *xdp_mode(const char *device)
{
    LIBBPF_OPTS(bpf_xdp_query_opts, query);
    bpf_xdp_query((int)if_nametoindex(device), 0, &query);
    return query.drv_prog_id ? "native" : query.skb_prog_id ? "generic" : "off";
}

static json_t *describe_port(const char *device)
{
    char driver[DRIVER_NAME_SIZE];
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    ethtool_driver(fd, device, driver);
    /* Not from /sys, which after `nsenter --net` shows another namespace's devices. */
    uint32_t speed = ethtool_speed(fd, device);
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device);
    ioctl(fd, SIOCGIFMTU, &request);
    close(fd);
    struct ip_addr ipv4 = device_address(device, TOPO_IPV4),
                   ipv6 = device_address(device, TOPO_IPV6);
    return json_pack("{so so so ss so so so so}", "interface", json_text(device), "driver",
                     json_text(driver), "queues", json_count(device_queues(device, "rx")), "xdp",
                     xdp_mode(device), "mbps", json_count(speed), "mtu",
                     json_count(request.ifr_mtu), "ipv4", json_address(&ipv4), "ipv6",
                     json_address(&ipv6));
}

static json_t *processor_name(void)
{
    AUTO_FREE char *all = read_file("/proc/cpuinfo", NULL);
    char *name = all ? strstr(all, "model name") : NULL;
    if (!name)
        return json_null();
    name += strcspn(name, ":");
    name += strspn(name, ": ");
    return json_text(strsep(&name, "\n"));
}

json_t *describe_machine(const json_t *ports)
{
    struct utsname system;
    uname(&system);
    json_t *described = json_array();
    JSON_FOR_EACH (port, ports)
        json_array_append_new(described, describe_port(json_string_value(port)));
    return json_pack("{so so so so}", "kernel", json_text(system.release), "cpu", processor_name(),
                     "cpus", json_count(sysconf(_SC_NPROCESSORS_ONLN)), "ports", described);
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
