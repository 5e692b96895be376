#include "linux/sockets/ip_socket.h"

#include <errno.h>
#include <linux/pkt_sched.h>
#include <netinet/ip.h>
#include <unistd.h>

union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* AF_UNSPEC marks an option for both families. */
static const struct {
    int family, level, option, value;
} options[] = {
    {AF_INET, IPPROTO_IP, IP_PKTINFO, 1},
    {AF_INET, IPPROTO_IP, IP_RECVTTL, 1},
    {AF_INET, IPPROTO_IP, IP_TTL, MAXTTL},
    {AF_INET, IPPROTO_IP, IP_TOS, IPTOS_PREC_INTERNETCONTROL},
    {AF_INET6, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1},
    {AF_INET6, IPPROTO_IPV6, IPV6_RECVHOPLIMIT, 1},
    {AF_INET6, IPPROTO_IPV6, IPV6_UNICAST_HOPS, MAXTTL},
    {AF_INET6, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_PREC_INTERNETCONTROL},
    {AF_UNSPEC, SOL_SOCKET, SO_PRIORITY, TC_PRIO_INTERACTIVE},
};

bool ip_socket_set(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof(value)) == 0;
}

int ip_socket_abandon(int fd)
{
    int cause = errno;

    close(fd);
    errno = cause;
    return -1;
}

int ip_socket_open(int family, int type, int protocol)
{
    int fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);

    for (size_t i = 0; fd >= 0 && i < ARRAY_SIZE(options); i++) {
        bool applies = options[i].family == family || options[i].family == AF_UNSPEC;
        if (applies && !ip_socket_set(fd, options[i].level, options[i].option, options[i].value))
            return ip_socket_abandon(fd);
    }
    return fd;
}

bool ip_socket_confine(int fd, int family, uint32_t ifindex)
{
    return ip_socket_set(fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)ifindex) &&
           (family == AF_INET6 || ip_socket_set(fd, SOL_SOCKET, SO_DONTROUTE, 1));
}

static union socket_address socket_address(const struct ip_addr *addr, uint32_t ifindex,
                                           uint16_t port)
{
    union socket_address address = {.v6 = {.sin6_family = addr->family, .sin6_port = htons(port)}};

    if (addr->family == AF_INET) {
        memcpy(&address.v4.sin_addr, addr->bytes, sizeof(address.v4.sin_addr));
    } else {
        memcpy(&address.v6.sin6_addr, addr->bytes, sizeof(address.v6.sin6_addr));
        address.v6.sin6_scope_id = ifindex;
    }
    return address;
}

bool ip_socket_bind(int fd, int family, uint16_t port)
{
    return ip_socket_bind_to(fd, &(struct ip_addr){.family = family}, port);
}

bool ip_socket_bind_to(int fd, const struct ip_addr *local, uint16_t port)
{
    union socket_address address = socket_address(local, 0, port);

    /* Only a port can be shared with IPv4, and a raw socket refuses the option. */
    return (local->family == AF_INET || port == 0 ||
            ip_socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
           bind(fd, &address.any, sizeof(address)) == 0;
}

static void add_control(struct msghdr *message, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *control = (void *)((char *)message->msg_control + message->msg_controllen);

    *control = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(control), data, size);
    message->msg_controllen += CMSG_SPACE(size);
}

static void add_source(struct msghdr *message, const struct ip_addr *source, uint32_t ifindex)
{
    if (source->family == AF_INET) {
        struct in_pktinfo info = {.ipi_ifindex = (int)ifindex};
        memcpy(&info.ipi_spec_dst, source->bytes, sizeof(info.ipi_spec_dst));
        add_control(message, IPPROTO_IP, IP_PKTINFO, &info, sizeof(info));
    } else if (source->family == AF_INET6) {
        struct in6_pktinfo info = {.ipi6_ifindex = ifindex};
        memcpy(&info.ipi6_addr, source->bytes, sizeof(info.ipi6_addr));
        add_control(message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof(info));
    }
}

bool ip_socket_send(int fd, const struct departure *departure)
{
    union socket_address to =
        socket_address(&departure->destination, departure->ifindex, departure->port);
    _Alignas(struct cmsghdr) char controls[128] = {0};
    struct msghdr message = {
        .msg_name = &to,
        .msg_namelen = sizeof(to),
        .msg_iov = &(struct iovec){(void *)departure->data, departure->size},
        .msg_iovlen = 1,
        .msg_control = controls,
    };
    int ttl = departure->ttl;

    add_source(&message, &departure->source, departure->ifindex);
    if (ttl > 0 && departure->destination.family == AF_INET)
        add_control(&message, IPPROTO_IP, IP_TTL, &ttl, sizeof(ttl));
    else if (ttl > 0)
        add_control(&message, IPPROTO_IPV6, IPV6_HOPLIMIT, &ttl, sizeof(ttl));
    return sendmsg(fd, &message, 0) >= 0;
}

static bool is_control(const struct cmsghdr *control, int level, int type)
{
    return control->cmsg_level == level && control->cmsg_type == type;
}

static void read_control(struct cmsghdr *control, struct arrival *arrival)
{
    const void *data = CMSG_DATA(control);

    if (is_control(control, IPPROTO_IP, IP_PKTINFO)) {
        const struct in_pktinfo *info = data;
        arrival->ifindex = (uint32_t)info->ipi_ifindex;
        arrival->destination = ip_from_bytes(AF_INET, &info->ipi_addr);
    } else if (is_control(control, IPPROTO_IPV6, IPV6_PKTINFO)) {
        const struct in6_pktinfo *info = data;
        arrival->ifindex = info->ipi6_ifindex;
        arrival->destination = ip_from_bytes(AF_INET6, &info->ipi6_addr);
    } else if (is_control(control, IPPROTO_IP, IP_TTL) ||
               is_control(control, IPPROTO_IPV6, IPV6_HOPLIMIT)) {
        arrival->ttl = (uint8_t) * (const int *)data;
    } else if (is_control(control, SOL_SOCKET, SCM_TIMESTAMP)) {
        const struct timeval *time = data;
        arrival->wall_time = time->tv_sec * SEC + time->tv_usec;
    }
}

bool ip_socket_receive(int fd, uint8_t *buffer, size_t capacity, struct arrival *arrival)
{
    union socket_address from = {0};
    _Alignas(struct cmsghdr) char controls[256];
    struct msghdr message = {
        .msg_name = &from,
        .msg_namelen = sizeof(from),
        .msg_iov = &(struct iovec){buffer, capacity},
        .msg_iovlen = 1,
        .msg_control = controls,
        .msg_controllen = sizeof(controls),
    };
    ssize_t size = recvmsg(fd, &message, 0);

    if (size < 0)
        return false;
    *arrival = (struct arrival){
        .source = from.any.sa_family == AF_INET ? ip_from_bytes(AF_INET, &from.v4.sin_addr)
                                                : ip_from_bytes(AF_INET6, &from.v6.sin6_addr),
        .source_port = ntohs(from.v6.sin6_port),
        .data = buffer,
        .size = (size_t)size,
    };
    for (struct cmsghdr *each = CMSG_FIRSTHDR(&message); each; each = CMSG_NXTHDR(&message, each))
        read_control(each, arrival);
    return true;
}
