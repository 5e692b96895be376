#include "linux/drivers/xdp_link.h"

#include <bpf/bpf.h>
#include <linux/genetlink.h>
#include <stdio.h>
#include <unistd.h>

/* From linux/netdev.h, which is newer than the headers that Spry builds with. */
enum { NETDEV_GET = 1, NETDEV_IFINDEX = 1, NETDEV_XDP_FEATURES = 3 };

static struct nl_msg *generic_request(int family, uint8_t command)
{
    struct genlmsghdr header = {.cmd = command, .version = 1};
    return netlink_message(family, 0, &header, sizeof(header));
}

static void read_family(void *context, struct nlmsghdr *message)
{
    *(int *)context = attr_u16(nlmsg_find_attr(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID));
}

int xdp_features_family(struct netlink *generic)
{
    struct nl_msg *request = generic_request(GENL_ID_CTRL, CTRL_CMD_GETFAMILY);
    nla_put_string(request, CTRL_ATTR_FAMILY_NAME, "netdev");
    int family = 0;
    netlink_ask(generic, request, read_family, &family);
    return family;
}

static void read_features(void *context, struct nlmsghdr *message)
{
    nla_memcpy(context, nlmsg_find_attr(message, GENL_HDRLEN, NETDEV_XDP_FEATURES),
               sizeof(uint64_t));
}

uint32_t xdp_features_read(struct netlink *generic, int family, uint32_t ifindex)
{
    struct nl_msg *request = generic_request(family, NETDEV_GET);
    nla_put_u32(request, NETDEV_IFINDEX, ifindex);
    uint64_t features = 0;
    netlink_ask(generic, request, read_features, &features);
    return (uint32_t)features;
}

int xdp_replace(struct netlink *route, uint32_t ifindex, bool generic, int old_fd, int new_fd)
{
    struct ifinfomsg header = {.ifi_index = (int)ifindex};
    struct nl_msg *request = netlink_message(RTM_SETLINK, 0, &header, sizeof(header));
    struct nlattr *xdp = nla_nest_start(request, IFLA_XDP | NLA_F_NESTED);
    nla_put_s32(request, IFLA_XDP_FD, new_fd);
    nla_put_s32(request, IFLA_XDP_EXPECTED_FD, old_fd);
    nla_put_u32(request, IFLA_XDP_FLAGS,
                XDP_FLAGS_REPLACE | (generic ? XDP_FLAGS_SKB_MODE : XDP_FLAGS_DRV_MODE));
    nla_nest_end(request, xdp);
    return netlink_ask(route, request, NULL, NULL);
}

static struct bpf_prog_info describe(int fd)
{
    struct bpf_prog_info info;
    uint32_t size = sizeof(info);
    memset(&info, 0, size);
    bpf_obj_get_info_by_fd(fd, &info, &size);
    return info;
}

void xdp_program_name(uint32_t id, char name[XDP_PROGRAM_NAME_SIZE])
{
    int fd = bpf_prog_get_fd_by_id(id);
    snprintf(name, XDP_PROGRAM_NAME_SIZE, "%s", fd < 0 ? "" : describe(fd).name);
    if (fd >= 0)
        close(fd);
}

uint32_t xdp_program_id(int fd)
{
    return describe(fd).id;
}
