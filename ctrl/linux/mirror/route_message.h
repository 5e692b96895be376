/* Routes to and from netlink messages. */
#pragma once

#include "base/hash.h"
#include "base/timer.h"
#include "linux/mirror/nexthop_objects.h"
#include "rib/rib.h"

struct kernel;

/* All that decides a route's fate when a link or an address changes. Compares as bytes. */
struct route_paths {
    /* With every hop, also dead ones and those that the action ignores. Holds a reference. */
    const struct nexthop_group *group;
    uint32_t table;
    uint32_t object; /* the id of its next-hop object, or 0 */
    uint32_t source; /* IPv4's preferred source, in network order, or 0 */
    uint16_t family;
    uint16_t host_scope; /* such an IPv4 route outlasts its link being down */
};

/* A route of any table. Spry's own has the source that its protocol stands for. */
struct kernel_route {
    struct route_paths paths;
    struct prefix prefix;
    struct route route; /* holds a reference to its group */
    struct ip_addr preferred_source;
    bool dead;       /* the kernel skips it, as all its links are down */
    usec_t lifetime; /* what is left of it; 0 for no limit, and negative if it is over */
    bool shared;     /* its place, a prefix and a metric, holds more than this one route */
};

struct route_parser {
    const struct kernel *kernel;
    struct group_set *groups;
    struct nexthop_objects objects;
    bool tags_objects; /* a route gets its object's own group, and not a copy of the hops */
};

/* False for a message that does not matter here. */
bool route_parse(struct route_parser *parser, struct nlmsghdr *message, struct kernel_route *route);
void kernel_route_release(struct kernel_route *route);
/* The kernel would use it. */
bool kernel_route_is_usable(const struct kernel_route *route);
/* It has a lifetime, or an advertisement or a change of an address may give it one. */
bool kernel_route_is_timed(const struct kernel_route *route);
/* The kernel's own for an address. Each link that has the address has one, in the same place. */
bool route_is_for_address(const struct route *route, const struct route_paths *paths);
/* What the rib holds for a route with these paths. Gives the caller a reference. */
const struct nexthop_group *group_of_live_hops(const struct nexthop_group *all);
/* The kernel skips a route with these paths. */
bool group_is_dead(const struct nexthop_group *all);

/* Both are for Spry's own routes, by the kernel's metric. `source` may be AF_UNSPEC. */
struct nl_msg *route_write_request(const struct prefix *prefix, const struct route *route,
                                   const struct ip_addr *source, bool may_replace);
struct nl_msg *route_delete_request(const struct prefix *prefix, uint8_t protocol, uint32_t metric);

/* Folds a dump into one route for each place. Routes that share a place come in a row. */
struct route_dump {
    struct route_parser *parser;
    void (*found)(void *context, const struct kernel_route *route);
    /* May be NULL. Hears of each route that is folded into another. */
    void (*folded)(void *context, const struct kernel_route *route);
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
