#include "linux/netlink/kernel_link.h"

#include <linux/if.h>
#include <linux/if_tunnel.h>
#include <stdio.h>

#include "linux/netlink/netlink.h"

static void parse_vlan(const struct nlattr *data, struct link_device *device)
{
    device->vlan_id = attr_u16(attr_child(data, IFLA_VLAN_ID));
    device->vlan_protocol = ntohs(attr_u16(attr_child(data, IFLA_VLAN_PROTOCOL)));
    device->vlan_maps_priority = attr_child(data, IFLA_VLAN_EGRESS_QOS) != NULL;
}

static bool takes_parents_frames(const char *kind, const struct nlattr *data)
{
    if (strcmp(kind, "macvlan") == 0 || strcmp(kind, "macvtap") == 0)
        return attr_u32(attr_child(data, IFLA_MACVLAN_MODE)) &
               (MACVLAN_MODE_PASSTHRU | MACVLAN_MODE_SOURCE);
    return strcmp(kind, "ipvlan") == 0 || strcmp(kind, "ipvtap") == 0 ||
           strcmp(kind, "macsec") == 0;
}

static bool inherits_ttl(const char *kind, const struct nlattr *data)
{
    static const struct {
        const char *kind;
        int attribute;
        uint8_t inherit; /* its value then */
    } tunnels[] = {
        {"gre", IFLA_GRE_TTL, 0},
        {"gretap", IFLA_GRE_TTL, 0},
        {"ip6gre", IFLA_GRE_TTL, 0},
        {"ip6gretap", IFLA_GRE_TTL, 0},
        {"ipip", IFLA_IPTUN_TTL, 0},
        {"sit", IFLA_IPTUN_TTL, 0},
        {"ip6tnl", IFLA_IPTUN_TTL, 0},
        {"vxlan", IFLA_VXLAN_TTL_INHERIT, 1},
        {"geneve", IFLA_GENEVE_TTL_INHERIT, 1},
    };
    for (size_t i = 0; i < ARRAY_SIZE(tunnels); i++) {
        if (strcmp(kind, tunnels[i].kind) == 0)
            return attr_u8(attr_child(data, tunnels[i].attribute)) == tunnels[i].inherit;
    }
    return false;
}

static const char *why_unroutable(const struct link_device *device)
{
    if (strcmp(device->kind, "vrf") == 0)
        return "it is a VRF, and Spry routes only in the main table";
    if (!device->master)
        return NULL;
    if (strcmp(device->master_kind, "vrf") == 0)
        return "it is a member of a VRF, and Spry routes only in the main table";
    if (strcmp(device->master_kind, "bridge") == 0)
        return "it is a member of a bridge; run the protocols on the bridge";
    if (strcmp(device->master_kind, "bond") == 0)
        return "it is a member of a bond; run the protocols on the bond";
    return "it is a member of another interface; run the protocols on that";
}

/* Those that do not fit are left out. */
static void parse_altnames(const struct nlattr *list, struct link_info *info)
{
    size_t used = 0;
    struct nlattr *attr;
    int left;
    nla_for_each_nested(attr, list, left)
    {
        size_t size = strlen(attr_text(attr)) + 1;
        if (nla_type(attr) == IFLA_ALT_IFNAME && size > 1 && used + size < sizeof(info->altnames)) {
            memcpy(info->altnames + used, attr_text(attr), size);
            used += size;
        }
    }
}

static void parse_device(const struct ifinfomsg *header, struct nlattr **attrs,
                         struct link_device *device)
{
    const struct nlattr *details = attrs[IFLA_LINKINFO];
    snprintf(device->kind, sizeof(device->kind), "%s",
             attr_text(attr_child(details, IFLA_INFO_KIND)));
    snprintf(device->master_kind, sizeof(device->master_kind), "%s",
             attr_text(attr_child(details, IFLA_INFO_SLAVE_KIND)));
    if (strcmp(device->kind, "vlan") == 0)
        parse_vlan(attr_child(details, IFLA_INFO_DATA), device);
    device->takes_parents_frames =
        takes_parents_frames(device->kind, attr_child(details, IFLA_INFO_DATA));
    device->inherits_ttl = inherits_ttl(device->kind, attr_child(details, IFLA_INFO_DATA));
    device->group = attr_u32(attrs[IFLA_GROUP]);
    device->master = attr_u32(attrs[IFLA_MASTER]);
    if (strcmp(device->master_kind, "vrf") == 0)
        device->vrf_table =
            attr_u32(attr_child(attr_child(details, IFLA_INFO_SLAVE_DATA), IFLA_VRF_PORT_TABLE));
    device->lower = attr_u32(attrs[IFLA_LINK]);
    device->lower_nsid = attrs[IFLA_LINK_NETNSID] ? (int)attr_u32(attrs[IFLA_LINK_NETNSID]) : -1;
    device->flags = header->ifi_flags;
    device->type = header->ifi_type;
    if (attrs[IFLA_ADDRESS] && nla_len(attrs[IFLA_ADDRESS]) == ETH_ALEN)
        memcpy(device->mac, nla_data(attrs[IFLA_ADDRESS]), ETH_ALEN);
    device->carrier_losses = attr_u32(attrs[IFLA_CARRIER_DOWN_COUNT]);
    device->xdp_attached = attr_u8(attr_child(attrs[IFLA_XDP], IFLA_XDP_ATTACHED));
    device->xdp_program = attr_u32(attr_child(attrs[IFLA_XDP], IFLA_XDP_PROG_ID));
}

bool kernel_link_parse(struct nlmsghdr *message, struct kernel_link *link)
{
    struct nlattr *attrs[IFLA_MAX + 1];
    const struct ifinfomsg *header = netlink_parse(message, sizeof(*header), attrs, IFLA_MAX);
    /* A bridge speaks of its ports in messages of its own family. */
    if (!header || header->ifi_family != AF_UNSPEC || !attrs[IFLA_MTU])
        return false;
    const unsigned working = IFF_UP | IFF_LOWER_UP | IFF_RUNNING;
    memset(link, 0, sizeof(*link));
    link->info.ifindex = header->ifi_index;
    link->info.mtu = attr_u32(attrs[IFLA_MTU]);
    link->info.up = (header->ifi_flags & working) == working;
    link->info.loopback = header->ifi_flags & IFF_LOOPBACK;
    link->info.point_to_point = header->ifi_flags & IFF_POINTOPOINT;
    link->info.multicast = header->ifi_flags & IFF_MULTICAST;
    snprintf(link->info.name, sizeof(link->info.name), "%s", attr_text(attrs[IFLA_IFNAME]));
    if (attrs[IFLA_PROP_LIST])
        parse_altnames(attrs[IFLA_PROP_LIST], &link->info);
    parse_device(header, attrs, &link->device);
    link->info.unroutable = why_unroutable(&link->device);
    return true;
}

struct nl_msg *kernel_link_request(uint32_t ifindex)
{
    struct ifinfomsg header = {.ifi_index = (int)ifindex};
    struct nl_msg *request =
        netlink_message(RTM_GETLINK, ifindex ? 0 : NLM_F_DUMP, &header, sizeof(header));
    nla_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    return request;
}

static void read_fetched(void *context, struct nlmsghdr *message)
{
    kernel_link_parse(message, context);
}

bool kernel_link_fetch(struct netlink *route, uint32_t ifindex, struct kernel_link *link)
{
    memset(link, 0, sizeof(*link));
    return ifindex && netlink_ask(route, kernel_link_request(ifindex), read_fetched, link) == 0;
}

static void read_counts(void *context, struct nlmsghdr *message)
{
    nla_memcpy(context, nlmsg_find_attr(message, sizeof(struct if_stats_msg), IFLA_STATS_LINK_64),
               sizeof(struct rtnl_link_stats64));
}

struct link_counts kernel_link_counts(struct netlink *route, uint32_t ifindex)
{
    struct if_stats_msg header = {.ifindex = ifindex,
                                  .filter_mask = IFLA_STATS_FILTER_BIT(IFLA_STATS_LINK_64)};
    struct rtnl_link_stats64 all = {0};
    netlink_ask(route, netlink_message(RTM_GETSTATS, 0, &header, sizeof(header)), read_counts,
                &all);
    return (struct link_counts){all.rx_packets, all.tx_bytes};
}
