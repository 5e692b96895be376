#include "linux/netlink/kernel_link.h"

#include <linux/if.h>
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
    parse_device(header, attrs, &link->device);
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
