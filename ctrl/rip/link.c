/* Interfaces: whether RIP speaks on them, and from which address. */
#include "rip/state.h"

struct rip_link *rip_find_link(const struct rip *rip, uint32_t ifindex)
{
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node) {
        if (link->info.ifindex == ifindex)
            return link;
    }
    return NULL;
}

bool rip_link_listens(const struct rip_link *link)
{
    const struct link_info *info = &link->info;
    return info->up && !info->loopback && !info->unroutable &&
           (!link->params.passive || link->params.listens) &&
           link_own_address(info, link->rip->family);
}

bool rip_link_speaks(const struct rip_link *link)
{
    return !link->params.passive && rip_link_listens(link);
}

const struct link_address *rip_link_facing(const struct rip_link *link,
                                           const struct ip_addr *neighbor)
{
    if (neighbor->family != link->rip->family || ip_is_zero(neighbor) || ip_is_multicast(neighbor))
        return NULL;
    if (neighbor->family == AF_INET6)
        return ip_is_link_local(neighbor) ? link_own_address(&link->info, AF_INET6) : NULL;
    const struct link_address *facing = link_address_facing(&link->info, neighbor);
    if (facing)
        return facing;
    /* An unnumbered link has no subnet to hold the neighbour's address against. */
    const struct link_address *own = link_own_address(&link->info, AF_INET);
    return own && own->len == 32 && !own->peer.family ? own : NULL;
}

bool rip_sends_from(const struct link_info *info, const struct link_address *own,
                    const struct link_address *address)
{
    if (address == own)
        return true;
    const struct ip_addr *inside = address->peer.family ? &address->peer : &address->local;
    bool has_subnet = address->peer.family || address->len < 32;
    return own && own->local.family == AF_INET && address->local.family == AF_INET && has_subnet &&
           !(address->flags & ADDRESS_HOST_SCOPE) && link_address_facing(info, inside) == address;
}

static struct rip_link *add_link(struct rip *rip)
{
    struct rip_link *link = NEW(struct rip_link);
    link->rip = rip;
    list_init(&link->neighbors);
    list_init(&link->transfers);
    timer_init(&link->initial_update, rip->host->timers, rip_send_initial, link);
    timer_init(&link->request_timer, rip->host->timers, rip_repeat_request, link);
    list_append(&rip->links, &link->node);
    return link;
}

/* One that speaks from a VRRP address is no next hop once that address has moved here. */
static void drop_unreachable_neighbors(struct rip_link *link)
{
    LIST_FOR_EACH (neighbor, &link->neighbors, struct rip_neighbor, node) {
        if (!rip_link_listens(link) || !rip_link_facing(link, &neighbor->address) ||
            link_has_address(&link->info, &neighbor->address))
            rip_drop_neighbor(neighbor, link->info.up ? "the interface's settings changed"
                                                      : "the link went down");
    }
}

void rip_set_link(struct engine *engine, const struct link_info *info, const void *link_params,
                  uint32_t measured_cost)
{
    struct rip *rip = (struct rip *)engine;
    struct rip_link_params params = *(const struct rip_link_params *)link_params;
    params.cost = measured_cost ?: params.cost;
    params.passive |= info->loopback;
    if (rip->family == AF_INET6)
        params.keys.count = 0;
    struct rip_link *link = rip_find_link(rip, info->ifindex);
    if (!link)
        link = add_link(rip);
    bool spoke = rip_link_speaks(link);
    bool moved = !link_same_addresses(&link->info, info);
    bool cheaper = params.cost < link->params.cost;
    bool changed = moved || info->up != link->info.up ||
                   info->unroutable != link->info.unroutable || params.cost != link->params.cost;
    if (info->up && params.passive)
        rip_poison_all(link);
    else if (info->up && moved)
        rip_poison_former_sources(link, info);

    link_info_copy(&link->info, info);
    link->params = params;

    if (moved || !rip_link_speaks(link))
        rip_cancel_transfers(link);
    drop_unreachable_neighbors(link);
    if (changed)
        rip_review_table(rip);
    rip_review_restart_soon(rip);
    /* By a timer, so that the first update holds the routes of every link set at the same moment.
     */
    if (rip_link_speaks(link) && (!spoke || moved || cheaper))
        timer_start(&link->initial_update, 0);
}

void rip_free_link(struct rip_link *link)
{
    LIST_FOR_EACH (neighbor, &link->neighbors, struct rip_neighbor, node)
        rip_free_neighbor(neighbor);
    rip_cancel_transfers(link);
    timer_stop(&link->initial_update);
    timer_stop(&link->request_timer);
    list_remove(&link->node);
    link_info_free(&link->info);
    free(link);
}

void rip_remove_link(struct engine *engine, uint32_t ifindex)
{
    struct rip *rip = (struct rip *)engine;
    struct rip_link *link = rip_find_link(rip, ifindex);
    if (!link)
        return;
    rip_poison_all(link);
    link->info.up = false;
    drop_unreachable_neighbors(link);
    rip_free_link(link);
    rip_review_table(rip);
    rip_review_restart_soon(rip);
}
