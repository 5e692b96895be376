/* The kernel's next-hop objects, and the hops that each comes to. */
#pragma once

#include <linux/nexthop.h>

#include "base/vec.h"
#include "linux/netlink/netlink.h"
#include "rib/nexthop.h"

#define LOOPBACK_INDEX 1
/* Beside enum nexthop_flag, and never in the rib: the kernel skips this hop. */
#define NEXTHOP_DEAD 0x80

/* The hops of a route or an object, while they are being read. */
struct hop_list {
    size_t count;
    bool kernel_only; /* encapsulation, or more hops than a group holds */
    bool blackhole;
    struct nexthop items[GROUP_MAX_HOPS];
};

static inline void hop_list_clear(struct hop_list *hops)
{
    hops->count = 0;
    hops->kernel_only = hops->blackhole = false;
}

/* A repeated hop adds to the first one's weight. */
void hop_list_add(struct hop_list *hops, struct nexthop hop);

struct nexthop_object {
    struct hash_node node; /* its hash is the id */
    struct nexthop hop;
    bool blackhole;
    bool encapsulates;
    VEC(struct nexthop_grp) members; /* of a group */
};

struct nexthop_objects {
    struct hash_table by_id;
    struct netlink *requests;
    bool missed; /* one has gone before it could be read */
};

uint32_t nexthop_message_id(struct nlmsghdr *message);
struct nexthop_object *nexthop_object_find(const struct nexthop_objects *objects, uint32_t id);
/* A netlink_handler for RTM_NEWNEXTHOP, whose context is the nexthop_objects. */
void nexthop_object_store(void *context, struct nlmsghdr *message);
void nexthop_object_remove(struct nexthop_objects *objects, struct nexthop_object *object);
/* Appends its hops, or its members'. Asks the kernel for an object that is not known yet. */
void nexthop_object_expand(struct nexthop_objects *objects, uint32_t id, struct hop_list *hops);

/* Forgets them all, and reads them again. */
void nexthop_objects_read(struct nexthop_objects *objects);
void nexthop_objects_clear(struct nexthop_objects *objects);
