/* The usual ways to forward in XDP, and the limit that no lookup can beat. */
#include "tests/bench/baseline.h"

/* The C library's header does not compile for BPF. */
#define AF_INET 2
#define AF_INET6 10

#define LPM_MAP(name, address_size) \
    struct { \
        __uint(type, BPF_MAP_TYPE_LPM_TRIE); \
        __uint(max_entries, 1 << 24); \
        __uint(map_flags, BPF_F_NO_PREALLOC); \
        __uint(key_size, sizeof(__u32) + (address_size)); \
        __uint(value_size, sizeof(__u32)); \
    } name SEC(".maps")

LPM_MAP(lpm_ipv4, 4);
LPM_MAP(lpm_ipv6, 16);

SEC("xdp.frags")
int no_lookup(struct xdp_md *context)
{
    struct headers headers;
    return parse(context, &headers) ? send_to_hop(&headers, BASELINE_FIXED_HOP) : XDP_PASS;
}

SEC("xdp.frags")
int by_fib_lookup(struct xdp_md *context)
{
    struct headers headers;
    if (!parse(context, &headers))
        return XDP_PASS;
    struct bpf_fib_lookup query = {.ifindex = context->ingress_ifindex};
    if (headers.ipv4) {
        query.family = AF_INET;
        query.tos = headers.ipv4->tos;
        query.l4_protocol = headers.ipv4->protocol;
        query.tot_len = bpf_ntohs(headers.ipv4->tot_len);
        query.ipv4_src = headers.ipv4->saddr;
        query.ipv4_dst = headers.ipv4->daddr;
    } else {
        query.family = AF_INET6;
        query.l4_protocol = headers.ipv6->nexthdr;
        query.tot_len = bpf_ntohs(headers.ipv6->payload_len);
        *(struct in6_addr *)query.ipv6_src = headers.ipv6->saddr;
        *(struct in6_addr *)query.ipv6_dst = headers.ipv6->daddr;
    }
    if (bpf_fib_lookup(context, &query, sizeof(query), 0) != BPF_FIB_LKUP_RET_SUCCESS)
        return XDP_PASS;
    return send(&headers, query.dmac, query.smac, query.ifindex);
}

SEC("xdp.frags")
int by_lpm_trie(struct xdp_md *context)
{
    struct headers headers;
    if (!parse(context, &headers))
        return XDP_PASS;
    const __u32 *hop;
    if (headers.ipv4) {
        hop = bpf_map_lookup_elem(&lpm_ipv4, &(struct lpm_key){32, {headers.ipv4->daddr}});
    } else {
        struct lpm_key key = {.len = 128};
        *(struct in6_addr *)key.address = headers.ipv6->daddr;
        hop = bpf_map_lookup_elem(&lpm_ipv6, &key);
    }
    return hop ? send_to_hop(&headers, *hop) : XDP_PASS;
}
