/* A router's interfaces, each with its settings. */
#pragma once

#include "config/config.h"

struct router_link {
    struct hash_node node;
    struct list order;
    struct link_info info;
    struct interface_config *config;       /* NULL when the configuration does not name it */
    struct link_cost *costs[SOURCE_COUNT]; /* for the protocols whose cost is measured here */
};

struct router_links {
    struct hash_table by_index;
    struct list all;
};

#define FOR_EACH_ROUTER_LINK(item, links) \
    LIST_FOR_EACH (item, (struct list *)&(links)->all, struct router_link, order)

void router_links_init(struct router_links *links);
void router_links_free(struct router_links *links);
struct router_link *router_links_find(const struct router_links *links, uint32_t ifindex);
/* Finds or makes the link, and copies `info` into it. */
struct router_link *router_links_update(struct router_links *links, const struct link_info *info);
void router_links_remove(struct router_links *links, struct router_link *link);
/* The kernel keeps using another program's route without a carrier, unless a sysctl forbids it. */
bool route_is_dead(const struct router_links *links, const struct route *route);

static inline bool link_runs(const struct router_link *link, enum protocol protocol)
{
    return link->config && interface_runs(link->config, protocol);
}
