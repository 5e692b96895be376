#include "router/links.h"

void router_links_init(struct router_links *links)
{
    *links = (struct router_links){0};
    list_init(&links->all);
}

void router_links_free(struct router_links *links)
{
    FOR_EACH_ROUTER_LINK (link, links)
        router_links_remove(links, link);
    hash_free(&links->by_index);
}

struct router_link *router_links_find(const struct router_links *links, uint32_t ifindex)
{
    return hash_item(hash_match(&links->by_index, ifindex, NULL),
                     offsetof(struct router_link, node));
}

struct router_link *router_links_update(struct router_links *links, const struct link_info *info)
{
    struct router_link *link = router_links_find(links, info->ifindex);
    if (!link) {
        link = NEW(struct router_link);
        hash_insert(&links->by_index, &link->node, info->ifindex);
        list_append(&links->all, &link->order);
    }
    link_info_copy(&link->info, info);
    return link;
}

void router_links_remove(struct router_links *links, struct router_link *link)
{
    hash_remove(&links->by_index, &link->node);
    list_remove(&link->order);
    link_info_free(&link->info);
    interface_config_free(link->config);
    free(link);
}

bool route_is_dead(const struct router_links *links, const struct route *route)
{
    const struct nexthop_group *group = route->group;
    if (source_is_own(route->source))
        return false;
    for (size_t i = 0; i < group->hop_count; i++) {
        const struct router_link *link = router_links_find(links, group->hops[i].ifindex);
        if (!link || link->info.up)
            return false;
    }
    return group->hop_count > 0;
}
