/*
 * The maps, as both the XDP program and the daemon see them.
 *
 * The whole table is the one value of one array map: `struct fib_tables`, then a heap of trie
 * nodes, groups and neighbours that refer to each other by byte offset. A packet goes
 * trie -> group -> neighbour -> port, and pays for one map lookup.
 */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#include "reasons.h"

/* Part of the maps' names; one for each release that changes them. See ctrl/fib/manifest.h. */
#define FIB_LAYOUT_VERSION 2

#define FIB_INLINE static inline __attribute__((always_inline))
/* One load of something that the daemon may be changing. */
#ifdef __bpf__
#define FIB_READ(field) (*(const volatile __typeof__(field) *)&(field))
#else /* the same instruction, but C counts only this as free of races with BFD's thread */
#define FIB_READ(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#endif

/* ---- The trie. The root takes two bytes of the address, and every table below it one more. */

/* An entry is a kind, an offset, and for a table the position of the address byte that it takes. */
enum fib_entry_kind {
    ENTRY_LEAF = 0,    /* a group */
    ENTRY_NARROW = 1,  /* 256 slots of 8 bits, each a leaf divided by the size of a group */
    ENTRY_MEDIUM = 5,  /* the same of 16 bits */
    ENTRY_COARSE = 13, /* 16 of those, for the first half of the byte */
    ENTRY_WIDE = 2,    /* 256 entries */
    ENTRY_GUARD = 6,   /* a struct fib_guard */
};

#define ENTRY_KIND_MASK 15U
/* Bits that several kinds share. */
#define ENTRY_HOLDS_LEAVES 1
#define ENTRY_HOLDS_ENTRIES 2
#define ENTRY_POSITION_SHIFT 28
#define ENTRY_OFFSET_MASK ((1U << ENTRY_POSITION_SHIFT) - 16)

#define FIB_FANOUT 256
#define FIB_ROOT_BYTES 2

/* In network order. For the trie, an IPv4 address is the first four bytes. */
union fib_address {
    __u8 bytes[16];
    __u32 quads[4];
    __u64 words[2];
};

/* Stands for a run of tables that would each have a single way through. Never changed in place. */
struct fib_guard {
    union fib_address prefix;
    union fib_address mask;
    __u32 inside;
    __u32 outside;
};

/* ---- Groups. Their hops change in place, by one store to `paths`. */

#define FIB_NO_MTU 0xffff
#define FIB_MEDIUM_GROUPS 16384

/*
 * `choice` is the quick way to a flow's primary hop. With no kind, it is the neighbour of the only
 * one, or 0 if all members must draw. Any kind above CHOICE_PAIR is the size in bits of each bucket
 * at that offset, which holds the index of a member.
 */
#define CHOICE_KIND_MASK 15U
#define CHOICE_PAIR 1 /* two of equal weight */
#define FIB_BUCKET_BITS 16

union fib_paths {
    struct {
        __u32 choice;
        __u32 members; /* a struct fib_members; at offset 0, which is "no route", there are none */
    };
    __u64 word;
};

struct fib_group {
    union fib_paths paths;
    __u16 mtu;
    __u16 port;  /* likely that of the only primary hop: it is read sooner than the neighbour's */
    __u8 reason; /* enum fib_reason */
};

/* The first of `narrow_groups` stand for the ways of not forwarding. */
enum fixed_leaf {
    LEAF_NO_ROUTE = 0 * sizeof(struct fib_group),
    LEAF_BLACKHOLE = 1 * sizeof(struct fib_group),
    LEAF_UNREACHABLE = 2 * sizeof(struct fib_group),
    LEAF_LOCAL = 3 * sizeof(struct fib_group),
    LEAF_KERNEL_ROUTE = 4 * sizeof(struct fib_group),
    LEAF_TABLE_FULL = 5 * sizeof(struct fib_group),
    LEAF_THROW = 6 * sizeof(struct fib_group),
    LEAF_POLICY_RULE = 7 * sizeof(struct fib_group),
    FIXED_LEAVES_END = 8 * sizeof(struct fib_group),
    NARROW_LEAVES_END = FIB_FANOUT * sizeof(struct fib_group),
    MEDIUM_LEAVES_END = 65536 * sizeof(struct fib_group),
};

struct fib_member {
    /* The same for this hop in every group: see multipath.h. */
    __u32 key;
    __u32 multiplier; /* odd */
    __u32 neighbor;
    __u16 weight;
    bool backup;
    bool onlink;
};

struct fib_members {
    __u16 primary_count;
    __u16 count;
    bool weighted;
    struct fib_member all[] __attribute__((aligned(16))); /* primaries, then backups */
};

/* ---- Neighbours and ports */

/* A MAC address and its state, which change together by one store. */
union fib_link {
    struct {
        __u8 mac[6];
        __u16 state;
    };
    __u64 word;
};

#define FIB_PORTS 8192

/* A neighbour's state is its port's index, and any of these. */
#define NEIGHBOR_PORT_MASK (FIB_PORTS - 1)
#define NEIGHBOR_UNRESOLVED 0x2000
#define NEIGHBOR_ATTACHED 0x4000 /* no gateway: stands for every host on the port */
#define NEIGHBOR_DOWN 0x8000

struct fib_adjacency {
    union fib_link link;
    union fib_address key; /* see fib_ipv4_key(); zero when attached */
    __u32 next;            /* in its hash bucket */
    __u32 member_count;    /* how many members of groups refer to it */
};

/* A port's state. */
#define PORT_FORWARDS_IPV4 1
#define PORT_FORWARDS_IPV6 2
#define PORT_SENDS_MULTIBUFFER 4
#define PORT_REASSEMBLES_IPV4 8
#define PORT_REASSEMBLES_IPV6 16
#define PORT_CONFIGURED 32 /* otherwise only neighbours refer to it */
#define PORT_NO_EGRESS_IPV4 64
#define PORT_NO_EGRESS_IPV6 128

/* What keeps XDP from sending out of a port. */
#define BLOCKED_NO_EGRESS 1
#define BLOCKED_LINK_DOWN 2
#define BLOCKED_PARENT_DOWN 4
#define BLOCKED_DOWN (BLOCKED_LINK_DOWN | BLOCKED_PARENT_DOWN)

/* The sysctl's values. Linux treats loose as strict on an interface without an IPv4 address. */
enum fib_rp_filter { FIB_RP_OFF, FIB_RP_STRICT, FIB_RP_LOOSE };

/* An interface. Its index is also its key in the devmap and the counters; index 0 is none. */
struct fib_port {
    union fib_link link;
    __u32 device; /* the ifindex on which its frames arrive and leave */
    union {
        struct {
            __u16 vlan_id;
            __u16 cpu_limit; /* CPUs from this one up cannot send to it; or 0 */
        };
        __u32 peculiarities; /* 0 if the common packet's way can send to it */
    };
    __u16 mtu[2]; /* IPv4, IPv6 */
    __u32 ifindex;
    __u32 notes;
    __u16 next; /* in its hash bucket */
    __u8 blocked;
    __u8 rp_filter;
};

/* ---- Policy rules, and the tables besides main. Only a table's root is changed in place. */

struct fib_table_root {
    __u32 entries[2]; /* IPv4, IPv6 */
};

enum fib_rule_action { RULE_KERNEL, RULE_GOTO, RULE_LOOKUP_LOCAL, RULE_LOOKUP_MAIN, RULE_LOOKUP };

/* What is left of a policy rule for one ingress port. */
struct fib_rule {
    union fib_address source;
    union fib_address source_mask;
    union fib_address destination;
    union fib_address destination_mask;
    __u16 ports[2][2]; /* the first and the last, of the source and the destination */
    __u32 mark;
    __u32 mark_mask;
    __u32 iif;     /* or 0 */
    __u32 next;    /* or 0 */
    __u32 target;  /* a rule or 0 for RULE_GOTO, and a table's root for RULE_LOOKUP */
    __u8 protocol; /* or 0 */
    __u8 action;   /* enum fib_rule_action */
    bool has_ports;
    bool inverted;
    bool doubtful; /* it has a further selector, which only the kernel can test */
};

/* A packet that meets more rules than this goes to the kernel. */
#define FIB_MAX_RULES 256
#define FIB_POLICY_FILTER_BITS 12

#define POLICY_FILTERS 1
#define POLICY_TESTS_SOURCE 2
#define POLICY_TESTS_DESTINATION 4

/*
 * A port's rules, and a filter that spares most packets the walk through them: a bit for the hash
 * of each masked address that a rule could send elsewhere than the main table does.
 */
struct fib_policy {
    __u32 tests; /* POLICY_*. With 0, every packet meets the rules */
    __u32 first_rule;
    __u32 mark_mask; /* a packet whose mark has any of these bits meets the rules */
    __u32 unused;
    union fib_address source_mask;
    union fib_address destination_mask;
    __u64 filter[(1 << FIB_POLICY_FILTER_BITS) / 64];
};

/* The last is for the reverse-path check, which Linux makes only for IPv4. */
enum fib_policy_use { POLICY_IPV4, POLICY_IPV6, POLICY_REVERSE, POLICY_USES };

/* ---- The firewall: see classifier.h */

/* For the packets that arrive on one port; by family. */
struct fib_firewall {
    /* An entry that is no step, for any egress; or the offset of pages of entries, by egress. */
    __u32 rows[2];
    __u32 marks[2]; /* an entry */
};

/* ---- The fixed part of the table */

#define FIB_PORT_BUCKETS 4096
#define FIB_NEIGHBOR_BUCKET_BITS 16
#define FIB_SOURCE_FILTER_BITS 12
#define FIB_EXPONENTIAL_STEPS 256

struct fib_tables {
    /* First, so that an index is an offset. Index 0 is "no route", as is a zeroed entry. */
    struct fib_group narrow_groups[FIB_FANOUT];
    /* What every packet reads comes next, since an instruction can hold an offset below 32 KiB. */
    __u64 deadline; /* in jiffies */
    __u64 salt;
    __u32 offset_mask;
    __u32 port_limit; /* no port in use has this index or a higher one */
    /* By the first byte of an IPv4 address: only the kernel knows what to do with it. */
    __u8 special_ipv4[FIB_FANOUT] __attribute__((aligned(64)));
    /* By fib_source_slot(): the address may be one of this machine's. */
    __u8 maybe_local[1 << FIB_SOURCE_FILTER_BITS];
    __u16 port_buckets[FIB_PORT_BUCKETS];
    __u32 exponential[FIB_EXPONENTIAL_STEPS + 1]; /* see multipath.h */
    struct fib_port ports[FIB_PORTS] __attribute__((aligned(64)));
    struct fib_group medium_groups[FIB_MEDIUM_GROUPS];
    /* By port and fib_policy_use: a struct fib_policy, or 0 if the main table alone decides. */
    __u32 policies[FIB_PORTS][POLICY_USES + 1];
    struct fib_firewall firewalls[FIB_PORTS];
    __u8 bypasses_firewall[FIB_PORTS];
    struct fib_policy kernel_policy; /* has no rules, so it leaves every packet to the kernel */
    __u32 neighbor_buckets[1 << FIB_NEIGHBOR_BUCKET_BITS] __attribute__((aligned(64)));
    __u32 roots[2][FIB_FANOUT * FIB_FANOUT]; /* IPv4, IPv6 */
};

/* The map's size is a power of two plus this, so that a masked offset satisfies the verifier. */
#define FIB_MAP_SLACK (FIB_FANOUT * sizeof(__u32))

/* ---- Per-CPU maps: the only memory that packets write */

struct fib_count {
    __u64 packets;
    __u64 bytes; /* of whole Ethernet frames, without the FCS */
};

struct fib_counters {
    struct fib_count sent; /* by XDP, out of this interface */
    struct fib_count received[REASON_COUNT];
};

#define FIB_USED_BITS 65536

/* A bit for each connected host that was sent to. Beyond FIB_USED_BITS, hosts share bits. */
struct fib_used {
    __u8 bits[FIB_USED_BITS / 8];
};

FIB_INLINE __u32 fib_used_bit(__u32 neighbor)
{
    return neighbor / sizeof(struct fib_adjacency) % FIB_USED_BITS;
}

/* ---- Fixed when a program is loaded. When one has to grow, a new program takes over. */

#define FIB_FEW_MEMBERS 16
#define FIB_MAX_MEMBERS 256

struct fib_bounds {
    __u32 offset_mask;
    __u32 port_capacity; /* of the devmap and the counters */
    __u32 max_members;   /* the verifier walks each loop this far, which takes it a while */
};

_Static_assert(sizeof(struct fib_group) == 16 && sizeof(struct fib_member) == 16 &&
                   sizeof(struct fib_adjacency) == 32 && sizeof(struct fib_port) == 32,
               "offsets are multiples of 16, and no record crosses a cache line");
