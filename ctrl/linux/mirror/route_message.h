/* Routes to and from netlink messages. */
#pragma once

#include "base/hash.h"
#include "base/timer.h"
#include "linux/netlink/netlink.h"
#include "rib/rib.h"

struct kernel;

/* A route of any table. Spry's own has the source that its protocol stands for. */
struct kernel_route {
    uint32_t table;
    struct prefix prefix;
    struct route route; /* holds a reference to its group */
    bool dead;          /* the kernel skips it, as all its links are down */
    usec_t lifetime;    /* what is left of it; 0 for no limit, and negative if it is over */
    bool shared;        /* its place, a prefix and a metric, holds more than this one route */
};

/* Knows the kernel's next-hop objects, which it asks for as routes refer to them. */
struct route_parser {
    struct group_set *groups;
    struct netlink *requests;
    struct hash_table objects;
    bool missed_object;    /* one has gone before it could be read */
    bool links_used[1024]; /* by ifindex, folded: some route has led there */
};

static inline bool *route_parser_link_used(struct route_parser *parser, uint32_t ifindex)
{
    return &parser->links_used[ifindex % ARRAY_SIZE(parser->links_used)];
}

/* False for a message that does not matter here. */
bool route_parse(struct route_parser *parser, struct nlmsghdr *message, struct kernel_route *route);
/* Some route has used the object that this RTM_NEWNEXTHOP or RTM_DELNEXTHOP is about. */
bool route_parser_knows(const struct route_parser *parser, struct nlmsghdr *message);
/* Forgets the objects, and frees their memory. */
void route_parser_reset(struct route_parser *parser);

/* Both are for Spry's own routes. */
struct nl_msg *route_write_request(const struct prefix *prefix, const struct route *route);
struct nl_msg *route_delete_request(const struct prefix *prefix, uint8_t protocol);

/* Folds a dump into one route for each place. Routes that share a place come in a row. */
struct route_dump {
    struct route_parser *parser;
    void (*found)(void *context, const struct kernel_route *route);
    void *context;
    struct kernel_route held; /* has no group while nothing is held */
};

struct nl_msg *route_dump_request(int family);
/* A netlink_handler, whose context is the route_dump. */
void route_dump_feed(void *context, struct nlmsghdr *message);
void route_dump_end(struct route_dump *dump);

/* The same hops, but left to the kernel. Gives up the reference to `group` for a new one. */
const struct nexthop_group *group_leave_to_kernel(const struct nexthop_group *group);
/* The two send packets the same way, and come from the same protocol. */
bool route_same(const struct route *a, const struct route *b);
/* The route, read from the kernel, that its table's rib has in the place of this one; or NULL. */
const struct route *route_in_rib(struct kernel *kernel, const struct kernel_route *route);
