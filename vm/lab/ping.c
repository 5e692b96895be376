/* Pings, from one node, all the others at once. */
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <poll.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/cursor.h"
#include "linux/loop.h"
#include "vm/lab/survey.h"

#define ROUNDS 5 /* that bring no answer, before it gives up */
#define BURST 16 /* requests between two looks at the answers */

struct pinger {
    int fd;
    int family;
    const struct topology *topology;
    bool *awaited; /* by node */
    size_t awaited_count;
};

static socklen_t to_socket_address(const struct ip_addr *address, struct sockaddr_storage *storage)
{
    *storage = (struct sockaddr_storage){.ss_family = address->family};
    if (address->family == AF_INET)
        memcpy(&((struct sockaddr_in *)storage)->sin_addr, address->bytes, 4);
    else
        memcpy(&((struct sockaddr_in6 *)storage)->sin6_addr, address->bytes, 16);
    return sizeof(*storage);
}

/* The identifier is our process id, and the sequence number the target's index. */
static void send_request(const struct pinger *pinger, const struct topo_node *target)
{
    uint8_t request[8] = {pinger->family == TOPO_IPV4 ? ICMP_ECHO : ICMP6_ECHO_REQUEST};
    store_u16(request + 4, getpid());
    store_u16(request + 6, target->index);
    store_u16(request + 2, checksum_finish(checksum_add(0, request, sizeof(request))));
    struct sockaddr_storage address;
    socklen_t size = to_socket_address(&target->address[pinger->family], &address);
    sendto(pinger->fd, request, sizeof(request), MSG_DONTWAIT, (struct sockaddr *)&address, size);
}

static void receive_reply(struct pinger *pinger)
{
    uint8_t packet[128] = {0};
    if (recv(pinger->fd, packet, sizeof(packet), MSG_DONTWAIT) < 0)
        return;
    bool is_ipv4 = pinger->family == TOPO_IPV4;
    const uint8_t *reply = packet + (is_ipv4 ? 4 * (packet[0] & 0xf) : 0);
    size_t target = load_u16(reply + 6);
    if (reply[0] == (is_ipv4 ? ICMP_ECHOREPLY : ICMP6_ECHO_REPLY) &&
        load_u16(reply + 4) == (uint16_t)getpid() && target < pinger->topology->nodes.count &&
        pinger->awaited[target]) {
        pinger->awaited[target] = false;
        pinger->awaited_count--;
    }
}

static void collect_replies(struct pinger *pinger, usec_t patience)
{
    usec_t deadline = clock_monotonic() + patience;
    struct pollfd readable = {.fd = pinger->fd, .events = POLLIN};
    while (pinger->awaited_count > 0 &&
           poll(&readable, 1, (int)(MAX(deadline - clock_monotonic(), 0) / MSEC)) > 0)
        receive_reply(pinger);
}

static void ping_awaited(struct pinger *pinger)
{
    for (int round = 0; round < ROUNDS && pinger->awaited_count > 0;) {
        size_t sent = 0, before = pinger->awaited_count;
        VEC_FOR_EACH (target, &pinger->topology->nodes) {
            if (!pinger->awaited[(*target)->index])
                continue;
            send_request(pinger, *target);
            if (++sent % BURST == 0)
                collect_replies(pinger, 2 * MSEC);
        }
        collect_replies(pinger, SEC + topology_total_delay(pinger->topology));
        round += pinger->awaited_count == before;
    }
}

static int open_socket(const struct ip_addr *source)
{
    bool is_ipv4 = source->family == AF_INET;
    int fd = socket(source->family, SOCK_RAW, is_ipv4 ? IPPROTO_ICMP : IPPROTO_ICMPV6);
    int hops = 255;
    setsockopt(fd, is_ipv4 ? IPPROTO_IP : IPPROTO_IPV6, is_ipv4 ? IP_TTL : IPV6_UNICAST_HOPS, &hops,
               sizeof(hops));
    struct sockaddr_storage address;
    socklen_t size = to_socket_address(source, &address);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, size) == 0)
        return fd;
    close(fd);
    return -1;
}

static bool ping_family(const struct topology *topology, const struct topo_node *node, int family,
                        const bool *targets, struct error *error)
{
    size_t count = topology->nodes.count;
    AUTO_FREE bool *awaited = xmemdup(targets, count);
    struct pinger pinger = {open_socket(&node->address[family]), family, topology, awaited, 0};
    if (pinger.fd < 0)
        return fail_errno(error, "cannot ping from %s", ip_text(&node->address[family]).s);
    for (size_t i = 0; i < count; i++)
        pinger.awaited_count += targets[i];
    ping_awaited(&pinger);
    close(pinger.fd);
    for (size_t i = 0; i < count; i++)
        if (targets[i])
            fwrite(&(struct ping_result){i, family, !awaited[i]}, sizeof(struct ping_result), 1,
                   stdout);
    return true;
}

bool task_ping(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    const struct topology *topology = lab->topology;
    if (node->stopped || node->ports.count == 0)
        return true;
    AUTO_FREE uint64_t *costs = topology_costs_to(topology, node);
    AUTO_FREE bool *targets = xcalloc(topology->nodes.count, sizeof(*targets));
    VEC_FOR_EACH (target, &topology->nodes)
        targets[(*target)->index] = *target != node && costs[(*target)->index] != TOPO_UNREACHABLE;
    for (int family = 0; family < TOPO_FAMILIES; family++)
        if (family_is_routed(topology, family) &&
            !ping_family(topology, node, family, targets, error))
            return false;
    return true;
}
