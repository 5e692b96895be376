#include "linux/sockets/protocol_sockets.h"

#include <errno.h>
#include <linux/filter.h>
#include <netinet/in.h>
#include <unistd.h>

#include "base/log.h"
#include "linux/sockets/ip_socket.h"

#define SOCKET_BUFFER_SIZE (4 << 20)
#define MAX_PACKET_SIZE 65535
#define PACKETS_PER_ROUND 32
#define ROUTED 0 /* the interface index of the socket that sends by the routing table */

struct channel {
    struct hash_node node;
    struct protocol_sockets *sockets;
    struct watch watch;
    uint32_t ifindex;
    enum protocol protocol;
};

struct protocol_sockets {
    struct loop *loop;
    protocol_sockets_receiver *receive;
    void *context;
    struct hash_table channels;
    uint64_t send_errors;
    struct log_limit complaints;
    uint8_t buffer[MAX_PACKET_SIZE];
};

struct protocol_sockets *protocol_sockets_new(struct loop *loop, protocol_sockets_receiver *receive,
                                              void *context)
{
    struct protocol_sockets *sockets = NEW(struct protocol_sockets);
    sockets->loop = loop;
    sockets->receive = receive;
    sockets->context = context;
    return sockets;
}

void protocol_sockets_free(struct protocol_sockets *sockets)
{
    HASH_FOR_EACH (channel, &sockets->channels, struct channel, node)
        protocol_sockets_close(sockets, channel->ifindex, channel->protocol);
    hash_free(&sockets->channels);
    free(sockets);
}

static struct channel *find_channel(const struct protocol_sockets *sockets, uint32_t ifindex,
                                    enum protocol protocol)
{
    HASH_FOR_EACH_MATCH (channel, &sockets->channels, ifindex, struct channel, node) {
        if (channel->protocol == protocol)
            return channel;
    }
    return NULL;
}

static void read_packets(void *context, uint32_t events)
{
    const struct channel *channel = context;
    struct protocol_sockets *sockets = channel->sockets;
    const struct protocol_info *info = &protocols[channel->protocol];
    bool has_ip_header = info->family == AF_INET && info->port == 0;
    struct arrival in;
    for (int i = 0; i < PACKETS_PER_ROUND && ip_socket_receive(channel->watch.fd, sockets->buffer,
                                                               sizeof(sockets->buffer), &in);
         i++) {
        size_t skip = has_ip_header ? (in.data[0] & 0xfU) * 4 : 0;
        /* Until it is bound, a new raw socket hears every interface. */
        if (in.size < skip || in.ifindex != channel->ifindex)
            continue;
        sockets->receive(sockets->context, &(struct datagram){
                                               .protocol = channel->protocol,
                                               .ifindex = in.ifindex,
                                               .source = in.source,
                                               .destination = in.destination,
                                               .peer_port = in.source_port,
                                               .ttl = in.ttl,
                                               .data = in.data + skip,
                                               .size = in.size - skip,
                                           });
    }
}

static bool join_group(int fd, uint32_t ifindex, const struct ip_addr *group)
{
    struct ip_mreqn v4 = {.imr_ifindex = (int)ifindex};
    struct ipv6_mreq v6 = {.ipv6mr_interface = ifindex};
    memcpy(&v4.imr_multiaddr, group->bytes, sizeof(v4.imr_multiaddr));
    memcpy(&v6.ipv6mr_multiaddr, group->bytes, sizeof(v6.ipv6mr_multiaddr));
    if (group->family == AF_INET)
        return setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &v4, sizeof(v4)) == 0;
    return group->family == AF_UNSPEC ||
           setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &v6, sizeof(v6)) == 0;
}

static bool listen_on(int fd, uint32_t ifindex, const struct protocol_info *info)
{
    /* Packets go straight to a neighbour, also where a host route to it leads by another. */
    return ip_socket_confine(fd, info->family, ifindex) &&
           (info->port == 0 || ip_socket_bind(fd, info->family, info->port)) &&
           join_group(fd, ifindex, &info->multicast[0]) &&
           join_group(fd, ifindex, &info->multicast[1]);
}

static bool listen_to_nothing(int fd)
{
    struct sock_fprog drop_all = {1, &(struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0)};
    return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &drop_all, sizeof(drop_all)) == 0;
}

/* An LSA may be larger than the MTU, so the kernel must be free to fragment. */
static bool set_sending_options(int fd, int family)
{
    if (family == AF_INET6)
        return ip_socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0);
    return ip_socket_set(fd, IPPROTO_IP, IP_MULTICAST_LOOP, 0) &&
           ip_socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
}

/* Going past the system's limit takes a privilege that a container may lack. */
static void enlarge_buffer(int fd, int forced, int plain)
{
    if (!ip_socket_set(fd, SOL_SOCKET, forced, SOCKET_BUFFER_SIZE))
        ip_socket_set(fd, SOL_SOCKET, plain, SOCKET_BUFFER_SIZE);
}

static int open_socket(uint32_t ifindex, const struct protocol_info *info)
{
    int fd = ip_socket_open(info->family, info->port ? SOCK_DGRAM : SOCK_RAW, info->ip_protocol);
    if (fd < 0)
        return -1;
    enlarge_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF);
    enlarge_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF);
    bool ready = set_sending_options(fd, info->family) &&
                 (ifindex == ROUTED ? listen_to_nothing(fd) : listen_on(fd, ifindex, info));
    return ready ? fd : ip_socket_abandon(fd);
}

static bool explain_failure(const struct protocol_info *info, struct error *error)
{
    if (errno == EADDRINUSE)
        return fail(error, "UDP port %u is taken; stop the other %s daemon", info->port,
                    info->name);
    if (errno == EPERM || errno == EACCES)
        return fail(error, "%s needs %s; run as root", info->name,
                    info->port ? "CAP_NET_BIND_SERVICE" : "CAP_NET_RAW");
    return fail_errno(error, "cannot open a socket for %s", info->name);
}

bool protocol_sockets_open(struct protocol_sockets *sockets, uint32_t ifindex,
                           enum protocol protocol, struct error *error)
{
    if (find_channel(sockets, ifindex, protocol))
        return true;
    int fd = open_socket(ifindex, &protocols[protocol]);
    if (fd < 0)
        return explain_failure(&protocols[protocol], error);
    struct channel *channel = NEW(struct channel);
    *channel = (struct channel){.sockets = sockets,
                                .watch = {fd, read_packets, channel},
                                .ifindex = ifindex,
                                .protocol = protocol};
    hash_insert(&sockets->channels, &channel->node, ifindex);
    loop_watch(sockets->loop, &channel->watch, EPOLLIN);
    return true;
}

void protocol_sockets_close(struct protocol_sockets *sockets, uint32_t ifindex,
                            enum protocol protocol)
{
    struct channel *channel = find_channel(sockets, ifindex, protocol);
    if (!channel)
        return;
    loop_unwatch(sockets->loop, &channel->watch);
    close(channel->watch.fd);
    hash_remove(&sockets->channels, &channel->node);
    free(channel);
}

void protocol_sockets_send(struct protocol_sockets *sockets, const struct datagram *datagram)
{
    struct error error;
    if (datagram->ifindex == ROUTED)
        protocol_sockets_open(sockets, ROUTED, datagram->protocol, &error);
    const struct channel *channel = find_channel(sockets, datagram->ifindex, datagram->protocol);
    struct departure departure = {
        .ifindex = datagram->ifindex,
        .source = datagram->source,
        .destination = datagram->destination,
        .port = protocols[datagram->protocol].port ? datagram->peer_port : 0,
        .ttl = datagram->ttl,
        .data = datagram->data,
        .size = datagram->size,
    };
    if (channel && ip_socket_send(channel->watch.fd, &departure))
        return;
    sockets->send_errors++;
    /* The other causes are of a link or address that has just gone, which the engine hears next. */
    if (channel && (errno == EPERM || errno == EMSGSIZE) &&
        log_limit_allows(&sockets->complaints, loop_timers(sockets->loop)->now))
        log_warning("cannot send %s to %s: %s", protocols[datagram->protocol].name,
                    ip_text(&datagram->destination).s,
                    errno == EPERM ? "a firewall rule refuses it" : strerror(errno));
}

uint64_t protocol_sockets_send_errors(const struct protocol_sockets *sockets)
{
    return sockets->send_errors;
}
