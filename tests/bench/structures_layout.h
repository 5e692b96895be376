/* The lookup structures that Spry's trie was measured against. */
#pragma once

#include <linux/types.h>

/* Every structure fits in a map of this size, plus FIB_MAP_SLACK. */
#define STRUCTURE_SIZE (128 << 20)

/* A slot of a flat table or of a root is a hop, or this plus the number of the node below. */
#define SLOT_IS_NODE 0x80000000U
#define SHORT_SLOT_IS_NODE 0x8000U

#define POPCOUNT_STRIDE 6
#define POPCOUNT_ROOT_BITS 18

/* After Asai and Ohara's Poptrie: a node's children lie side by side, as do its runs of hops. */
struct popcount_node {
    __u64 is_child;
    __u64 starts_run;
    __u32 children; /* both are byte offsets */
    __u32 runs;
    __u64 unused;
};
