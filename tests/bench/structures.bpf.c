/* One bare forwarder for each lookup structure, so that they differ in nothing else. */
#include "tests/bench/baseline.h"
#include "tests/bench/structures_layout.h"

#define FIB_OFFSET_MASK(tables) (STRUCTURE_SIZE - 16)
#include "lookup.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
} memory SEC(".maps");

#define AT(type, base, offset) \
    ((const type *)((const char *)(base) + ((offset) & (STRUCTURE_SIZE - 1))))

/* The bits of an address that have not been used yet, from the top. */
struct bits {
    __u64 high;
    __u64 low;
};

FIB_INLINE struct bits bits_of(const struct headers *headers)
{
    if (headers->ipv4)
        return (struct bits){(__u64)bpf_ntohl(headers->ipv4->daddr) << 32, 0};
    const __u64 *words = (const __u64 *)&headers->ipv6->daddr;
    return (struct bits){bpf_be64_to_cpu(words[0]), bpf_be64_to_cpu(words[1])};
}

FIB_INLINE __u32 take(struct bits *bits, int count)
{
    __u32 taken = bits->high >> (64 - count);
    bits->high = bits->high << count | bits->low >> (64 - count);
    bits->low <<= count;
    return taken;
}

FIB_INLINE __u32 walk_flat(const void *base, struct bits bits, int stride)
{
    __u32 slot = *AT(__u32, base, 4 * take(&bits, 16));
    for (int used = 16; used < 128 && slot & SLOT_IS_NODE; used += stride)
        slot = *AT(__u32, base, 4 * ((1 << 16) + (slot << stride) + take(&bits, stride)));
    return slot;
}

FIB_INLINE __u32 walk_dir_24_8(const void *base, struct bits bits)
{
    __u32 slot = *AT(__u16, base, 2 * take(&bits, 24));
    if (slot & SHORT_SLOT_IS_NODE)
        slot =
            *AT(__u16, base, 2 * ((1 << 24) + ((slot - SHORT_SLOT_IS_NODE) << 8) + take(&bits, 8)));
    return slot;
}

FIB_INLINE __u32 walk_popcount(const void *base, struct bits bits)
{
    __u32 slot = *AT(__u32, base, 4 * take(&bits, POPCOUNT_ROOT_BITS));
    if (!(slot & SLOT_IS_NODE))
        return slot;
    for (int used = POPCOUNT_ROOT_BITS; used < 128; used += POPCOUNT_STRIDE) {
        const struct popcount_node *node = AT(struct popcount_node, base, slot);
        __u32 shift = 63 - take(&bits, POPCOUNT_STRIDE);
        if ((__s64)(node->is_child << shift) >= 0)
            return *AT(__u8, base,
                       node->runs + __builtin_popcountll(node->starts_run << shift) - 1);
        slot = node->children + sizeof(*node) * (__builtin_popcountll(node->is_child << shift) - 1);
    }
    return 0;
}

FIB_INLINE __u32 walk_spry(const void *base, const struct headers *headers)
{
    __u32 leaf;
    if (headers->ipv4) {
        leaf = fib_walk(base, false, &(union fib_address){.quads = {headers->ipv4->daddr}});
    } else {
        const __u64 *words = (const __u64 *)&headers->ipv6->daddr;
        leaf = fib_walk(base, true, &(union fib_address){.words = {words[0], words[1]}});
    }
    return leaf / sizeof(struct fib_group);
}

#define FORWARDER(name, walk) \
    SEC("xdp.frags") \
    int name(struct xdp_md *context) \
    { \
        struct headers headers; \
        const void *base = bpf_map_lookup_elem(&memory, &(__u32){0}); \
        return base && parse(context, &headers) ? send_to_hop(&headers, walk) : XDP_PASS; \
    }

FORWARDER(by_spry_trie, walk_spry(base, &headers))
FORWARDER(by_flat_8, walk_flat(base, bits_of(&headers), 8))
FORWARDER(by_flat_4, walk_flat(base, bits_of(&headers), 4))
FORWARDER(by_dir_24_8, walk_dir_24_8(base, bits_of(&headers)))
FORWARDER(by_popcount, walk_popcount(base, bits_of(&headers)))
