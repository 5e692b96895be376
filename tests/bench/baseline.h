/*
 * What the baselines' XDP programs share: the least that a forwarder must do around its lookup.
 * They check no checksum, length or MAC address and count nothing, which is in their favour.
 */
#pragma once

#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "tests/bench/baseline_layout.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* By ifindex. */
struct {
    __uint(type, BPF_MAP_TYPE_DEVMAP);
    __uint(max_entries, BASELINE_IFINDEXES);
    __type(key, __u32);
    __type(value, __u32);
} devices SEC(".maps");

struct baseline_hop hops[BASELINE_HOPS];

struct headers {
    struct ethhdr *ethernet;
    struct iphdr *ipv4; /* exactly one of these two is set */
    struct ipv6hdr *ipv6;
};

static __always_inline bool parse(struct xdp_md *context, struct headers *headers)
{
    struct ethhdr *ethernet = (void *)(long)context->data;
    void *ip = ethernet + 1;
    *headers = (struct headers){.ethernet = ethernet};
    if (ip + sizeof(struct ipv6hdr) > (void *)(long)context->data_end)
        return false;
    if (ethernet->h_proto == bpf_htons(ETH_P_IP)) {
        headers->ipv4 = ip;
        return headers->ipv4->ttl > 1;
    }
    headers->ipv6 = ip;
    return ethernet->h_proto == bpf_htons(ETH_P_IPV6) && headers->ipv6->hop_limit > 1;
}

static __always_inline int send(const struct headers *headers, const __u8 *to, const __u8 *from,
                                __u32 ifindex)
{
    if (headers->ipv4) {
        __u32 sum = headers->ipv4->check + bpf_htons(0x0100);
        headers->ipv4->check = sum + (sum >= 0xffff);
        headers->ipv4->ttl--;
    } else {
        headers->ipv6->hop_limit--;
    }
    for (int i = 0; i < ETH_ALEN / 2; i++) {
        ((__u16 *)headers->ethernet->h_dest)[i] = ((const __u16 *)to)[i];
        ((__u16 *)headers->ethernet->h_source)[i] = ((const __u16 *)from)[i];
    }
    return bpf_redirect_map(&devices, ifindex, XDP_PASS);
}

static __always_inline int send_to_hop(const struct headers *headers, __u32 number)
{
    const struct baseline_hop *hop = &hops[number % BASELINE_HOPS];
    return send(headers, hop->to, hop->from, hop->ifindex);
}
