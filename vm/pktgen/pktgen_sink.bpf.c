/* Counts and drops pktgen's packets. All else, such as ARP, goes on to the kernel. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "vm/pktgen/sink_layout.h"

#define PKTGEN_MAGIC 0xbe9be955

/* The kernel's struct pktgen_hdr. */
struct pktgen_header {
    __be32 magic;
    __be32 sequence; /* from 1 */
    __be32 seconds;  /* since 1970; 0 in a packet that is not a probe */
    __be32 microseconds;
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct arrivals);
} arrivals SEC(".maps");

/* A bit for each sequence number. The loader sets its size. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u64);
} seen SEC(".maps");

const volatile __u32 follows_sequence;
__s64 wall_clock_offset; /* in microseconds, from the monotonic clock */
__u32 highest_sequence;

static void note_latency(struct arrivals *counts, const struct pktgen_header *header)
{
    __s64 sent = bpf_ntohl(header->seconds) * 1000000LL + bpf_ntohl(header->microseconds);
    __s64 taken = (__s64)(bpf_ktime_get_ns() / 1000) + wall_clock_offset - sent;
    __u64 bucket = latency_bucket(taken > 0 ? taken : 0);
    barrier_var(bucket);
    if (bucket < LATENCY_BUCKETS)
        counts->latencies[bucket]++;
}

/* RFC 4737 section 3: a packet is reordered if it comes after one with a higher number. */
static void note_sequence(struct arrivals *counts, __u32 sequence)
{
    __u64 *word = bpf_map_lookup_elem(&seen, &(__u32){sequence / 64}), bit = 1ULL << sequence % 64;
    if (!word || __sync_fetch_and_or(word, bit) & bit)
        return;
    if (sequence < highest_sequence)
        counts->reordered++;
    else
        highest_sequence = sequence;
}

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

    const struct pktgen_header *header = (const void *)(udp + 1);
    if ((const void *)(header + 1) > end || header->magic != bpf_htonl(PKTGEN_MAGIC))
        return XDP_PASS;
    struct arrivals *counts = bpf_map_lookup_elem(&arrivals, &(__u32){0});
    if (!counts)
        return XDP_DROP;
    counts->packets++;
    if (header->seconds)
        note_latency(counts, header);
    else if (follows_sequence)
        note_sequence(counts, bpf_ntohl(header->sequence));
    return XDP_DROP;
}

char LICENSE[] SEC("license") = "Dual MIT/GPL";
