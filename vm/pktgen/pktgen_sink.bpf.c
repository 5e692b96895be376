/* Counts and drops pktgen's packets. All else, such as ARP, goes on to the kernel. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define PKTGEN_MAGIC 0xbe9be955

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u64);
} arrivals SEC(".maps");

SEC("xdp")
int pktgen_sink(struct xdp_md *context)
{
    const void *end = (void *)(long)context->data_end;
    const struct ethhdr *ethernet = (void *)(long)context->data;
    const struct iphdr *ipv4 = (const void *)(ethernet + 1);
    const struct ipv6hdr *ipv6 = (const void *)(ethernet + 1);
    const struct udphdr *udp;
    if ((const void *)(ipv4 + 1) > end)
        return XDP_PASS;
    if (ethernet->h_proto == bpf_htons(ETH_P_IP) && ipv4->protocol == IPPROTO_UDP)
        udp = (const void *)(ipv4 + 1);
    else if (ethernet->h_proto == bpf_htons(ETH_P_IPV6) && ipv6->nexthdr == IPPROTO_UDP)
        udp = (const void *)(ipv6 + 1);
    else
        return XDP_PASS;

    const __be32 *magic = (const void *)(udp + 1);
    if ((const void *)(magic + 1) > end || *magic != bpf_htonl(PKTGEN_MAGIC))
        return XDP_PASS;
    __u64 *count = bpf_map_lookup_elem(&arrivals, &(__u32){0});
    if (count)
        ++*count;
    return XDP_DROP;
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
