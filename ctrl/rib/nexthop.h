/* Next-hop groups: what to do with a packet. Equal groups are one shared object. */
#pragma once

#include "base/addr.h"
#include "base/hash.h"
#include "base/list.h"

enum route_action {
    ACTION_FORWARD,
    ACTION_BLACKHOLE,   /* drop in silence */
    ACTION_UNREACHABLE, /* the kernel answers with ICMP; also prohibit */
    ACTION_LOCAL,       /* for this machine: local, broadcast and anycast addresses */
    ACTION_KERNEL,      /* forwarded in a way only the kernel knows, such as encapsulation */
    ACTION_THROW,       /* on to the next policy rule, or else unreachable */
};

enum nexthop_flag {
    NEXTHOP_ONLINK = 1, /* the gateway is on the link, though outside its subnets */
    NEXTHOP_BACKUP = 2, /* a loop-free alternate: used only when every other hop is down */
};

/* Has no padding, so that it compares and hashes as bytes. */
struct nexthop {
    uint32_t ifindex;
    uint16_t weight; /* 0 counts as 1 */
    uint8_t flags;
    struct ip_addr gateway; /* AF_UNSPEC: the destination itself is on the link */
};

#define GROUP_MAX_HOPS 256

/* A group as its maker describes it: hops in any order, repeats allowed. */
struct group_spec {
    enum route_action action;
    uint32_t mtu; /* the route's own, or 0 */
    uint32_t tag; /* the id of the kernel's next-hop object that it stands for, or 0 */
    const struct nexthop *hops;
    size_t hop_count;
};

struct nexthop_group {
    struct hash_node node;
    struct group_set *set;
    uint32_t references;
    uint32_t id; /* small, from 1, and reused: listeners index their own arrays by it */
    enum route_action action;
    uint32_t mtu;
    uint32_t tag;
    uint16_t primary_count; /* hops[0 .. primary_count) are in use; the rest are backups */
    uint16_t hop_count;
    struct nexthop *hops; /* each part sorted by gateway, then interface */
};

struct group_set *group_set_new(void);
/* Every group must have been released. */
void group_set_free(struct group_set *set);
size_t group_set_count(const struct group_set *set);

/*
 * Finds or makes the group, and gives the caller one reference. A group without a tag never
 * changes. One with a tag is known by that and not by its hops, which group_redefine() changes.
 */
const struct nexthop_group *group_intern(struct group_set *set, const struct group_spec *spec);
const struct nexthop_group *group_hold(const struct nexthop_group *group);
/* NULL is allowed. */
void group_release(const struct nexthop_group *group);

struct group_listener {
    void (*redefined)(void *context, const struct nexthop_group *group);
    void *context;
    struct list node;
};

void group_set_listen(struct group_set *set, struct group_listener *listener);
void group_set_unlisten(struct group_listener *listener);
/* Gives these hops, which may be none, to every group with this tag. */
void group_redefine(struct group_set *set, const struct group_spec *spec);

bool group_uses_link(const struct nexthop_group *group, uint32_t ifindex);
/* The two differ in nothing but their backups. */
bool group_same_primaries(const struct nexthop_group *a, const struct nexthop_group *b);
const char *route_action_name(enum route_action action);
