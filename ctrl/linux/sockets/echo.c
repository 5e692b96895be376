#include "linux/sockets/echo.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "base/checksum.h"
#include "linux/sockets/ip_socket.h"

/* From linux/icmp.h, which clashes with the C library's headers. */
#define RAW_ICMP_FILTER 1
#define MAX_IP_HEADER 60

/* The same in both families. */
struct echo {
    uint8_t type;
    uint8_t code;
    uint16_t checksum;
    uint16_t id;
    uint16_t sequence;
    uint64_t token;
};

static bool take_only_replies(int fd, int family)
{
    struct icmp6_filter filter;

    if (family == AF_INET)
        return ip_socket_set(fd, SOL_RAW, RAW_ICMP_FILTER, ~(1 << ICMP_ECHOREPLY));
    ICMP6_FILTER_SETBLOCKALL(&filter);
    ICMP6_FILTER_SETPASS(ICMP6_ECHO_REPLY, &filter);
    return setsockopt(fd, IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof(filter)) == 0;
}

static int open_socket(int family)
{
    int fd = ip_socket_open(family, SOCK_RAW, family == AF_INET ? IPPROTO_ICMP : IPPROTO_ICMPV6);

    if (fd < 0)
        return -1;
    bool ready = take_only_replies(fd, family) && ip_socket_set(fd, SOL_SOCKET, SO_TIMESTAMP, 1);
    return ready ? fd : ip_socket_abandon(fd);
}

int echo_open(int family, uint32_t ifindex)
{
    int fd = open_socket(family);

    return fd < 0 || ip_socket_confine(fd, family, ifindex) ? fd : ip_socket_abandon(fd);
}

int echo_open_from(const struct ip_addr *source)
{
    int fd = open_socket(source->family);

    return fd < 0 || ip_socket_bind_to(fd, source, 0) ? fd : ip_socket_abandon(fd);
}

bool echo_send(int fd, uint32_t ifindex, const struct ip_addr *to, uint64_t token)
{
    struct echo echo = {.type = ICMP6_ECHO_REQUEST, .id = (uint16_t)ifindex, .token = token};

    if (to->family == AF_INET) { /* the kernel sums only ICMPv6 */
        echo.type = ICMP_ECHO;
        echo.checksum = htons(checksum_finish(checksum_add(0, &echo, sizeof(echo))));
    }
    return ip_socket_send(
        fd, &(struct departure){
                .ifindex = ifindex, .destination = *to, .data = &echo, .size = sizeof(echo)});
}

bool echo_receive(int fd, struct echo_reply *reply)
{
    uint8_t buffer[MAX_IP_HEADER + sizeof(struct echo)];
    struct arrival got;
    struct echo echo;

    if (!ip_socket_receive(fd, buffer, sizeof(buffer), &got))
        return false;
    size_t header = got.source.family == AF_INET ? 4 * (buffer[0] & 0xf) : 0;
    if (got.size != header + sizeof(echo))
        return false;
    memcpy(&echo, buffer + header, sizeof(echo));
    *reply = (struct echo_reply){got.source, echo.token, got.wall_time};
    return true;
}
