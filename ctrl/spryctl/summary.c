#include "spryctl/summary.h"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "base/report.h"

#define IPV4_OFFSET_MASK 0x1fff

static unsigned number_at(const uint8_t *at)
{
    return at[0] << 8 | at[1];
}

static json_t *protocol_name(uint8_t protocol)
{
    static const char *const names[256] = {[IPPROTO_ICMP] = "icmp",
                                           [IPPROTO_TCP] = "tcp",
                                           [IPPROTO_UDP] = "udp",
                                           [IPPROTO_ICMPV6] = "icmp6",
                                           [IPPROTO_GRE] = "gre",
                                           [IPPROTO_ESP] = "esp",
                                           [89] = "ospf"};
    return names[protocol] ? json_string(names[protocol]) : json_sprintf("ip-%u", protocol);
}

static json_t *ip_summary(const uint8_t *ip, size_t size, int family)
{
    bool ipv6 = family == AF_INET6;
    uint8_t protocol = ip[ipv6 ? 6 : 9];
    struct ip_addr source = ip_from_bytes(family, ip + (ipv6 ? 8 : 12));
    struct ip_addr destination = ip_from_bytes(family, ip + (ipv6 ? 24 : 16));
    json_t *summary = json_pack("{so so so}", "protocol", protocol_name(protocol), "source",
                                json_string(ip_text(&source).s), "destination",
                                json_string(ip_text(&destination).s));
    size_t header = ipv6 ? 40 : 4 * (ip[0] & 0xf);
    if ((protocol == IPPROTO_TCP || protocol == IPPROTO_UDP) && header + 4 <= size &&
        (ipv6 || !(number_at(ip + 6) & IPV4_OFFSET_MASK))) {
        json_object_set_new(summary, "sport", json_count(number_at(ip + header)));
        json_object_set_new(summary, "dport", json_count(number_at(ip + header + 2)));
    }
    return summary;
}

json_t *frame_summary(const uint8_t *frame, size_t size)
{
    size_t start = ETH_HLEN;
    if (size >= start + 4 && number_at(frame + start - 2) == ETH_P_8021Q)
        start += 4;
    unsigned type = size >= start ? number_at(frame + start - 2) : 0;
    if (type == ETH_P_IP && size >= start + 20)
        return ip_summary(frame + start, size - start, AF_INET);
    if (type == ETH_P_IPV6 && size >= start + 40)
        return ip_summary(frame + start, size - start, AF_INET6);
    return json_pack("{so}", "protocol",
                     type == ETH_P_ARP ? json_string("arp") : json_sprintf("ether-%04x", type));
}
