#include "linux/drivers/veth_peer.h"

#include <fcntl.h>
#include <glob.h>
#include <linux/net_namespace.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"

#define NAMED_NAMESPACES "/run/netns/"

static void read_id(void *context, struct nlmsghdr *message)
{
    const struct nlattr *id = nlmsg_find_attr(message, sizeof(struct rtgenmsg), NETNSA_NSID);
    if (id)
        *(int32_t *)context = (int32_t)attr_u32(id);
}

/* A descriptor for the namespace at `path` if we know it by this id; otherwise -1. */
static int open_if_it_is(struct netlink *route, const char *path, int32_t wanted_id)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return -1;
    struct nl_msg *request =
        netlink_message(RTM_GETNSID, 0, &(struct rtgenmsg){0}, sizeof(struct rtgenmsg));
    nla_put_u32(request, NETNSA_FD, fd);
    int32_t id = NETNSA_NSID_NOT_ASSIGNED;
    if (netlink_ask(route, request, read_id, &id) == 0 && id == wanted_id)
        return fd;
    close(fd);
    return -1;
}

/* The kernel gives a namespace's id but no way in, so the places that hold one are searched. */
static int open_namespace(struct netlink *route, int32_t id, struct veth_peer *peer)
{
    static const char *const patterns[] = {NAMED_NAMESPACES "*", "/run/docker/netns/*",
                                           "/proc/[0-9]*/ns/net"};
    int fd = open_if_it_is(route, peer->namespace_path, id);
    for (size_t i = 0; fd < 0 && i < ARRAY_SIZE(patterns); i++) {
        glob_t paths = {0};
        glob(patterns[i], 0, NULL, &paths);
        for (size_t j = 0; fd < 0 && j < paths.gl_pathc; j++)
            if ((fd = open_if_it_is(route, paths.gl_pathv[j], id)) >= 0)
                snprintf(peer->namespace_path, sizeof(peer->namespace_path), "%s",
                         paths.gl_pathv[j]);
        globfree(&paths);
    }
    return fd;
}

/* Only this thread moves, and only for as long as it takes to open the socket. */
static bool connect_in(int namespace_fd, struct netlink *socket)
{
    int home = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
    if (home < 0)
        return false;
    bool entered = setns(home, CLONE_NEWNET) == 0 && setns(namespace_fd, CLONE_NEWNET) == 0;
    bool connected = entered && netlink_open(socket, NETLINK_ROUTE, &(struct error){0});
    if (entered && setns(home, CLONE_NEWNET) != 0) {
        log_error("cannot return to the daemon's own network namespace");
        abort();
    }
    close(home);
    return connected;
}

static void inspect(struct netlink *socket, uint32_t ifindex, struct veth_peer *peer)
{
    struct kernel_link link;
    if (!kernel_link_fetch(socket, ifindex, &link))
        return;
    memcpy(peer->name, link.info.name, sizeof(peer->name));
    peer->mtu = link.info.mtu;
    peer->runs_xdp = link.device.xdp_attached == XDP_ATTACHED_DRV;
    ethtool_queues(netlink_fd(socket), peer->name, &peer->settings);
    peer->known = ethtool_offloads(netlink_fd(socket), peer->name, &peer->offloads);
}

void veth_peer_read(struct netlink *route, const struct kernel_link *veth, struct veth_peer *peer)
{
    peer->known = false;
    if (veth->device.lower_nsid < 0) {
        peer->namespace_path[0] = '\0';
        inspect(route, veth->device.lower, peer);
        return;
    }
    int fd = open_namespace(route, veth->device.lower_nsid, peer);
    if (fd < 0)
        return;
    struct netlink socket;
    if (connect_in(fd, &socket)) {
        inspect(&socket, veth->device.lower, peer);
        netlink_close(&socket);
    }
    close(fd);
}

char *veth_peer_command_prefix(const struct veth_peer *peer)
{
    const char *path = peer->namespace_path;
    if (strncmp(path, NAMED_NAMESPACES, strlen(NAMED_NAMESPACES)) == 0)
        return xasprintf("ip netns exec %s ", path + strlen(NAMED_NAMESPACES));
    return path[0] ? xasprintf("nsenter --net=%s ", path) : xstrdup("");
}
