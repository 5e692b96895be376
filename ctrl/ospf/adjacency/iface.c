/* An interface's life (RFC 2328 section 9.3). The states of a LAN are left to the election. */
#include "ospf/adjacency/adjacency.h"

/* What an interface cannot change without losing its neighbours. */
struct setup {
    enum iface_state first_state;
    enum ospf_network network;
    struct binding binding;
};

struct iface *ospf_new_iface(struct ospf *ospf)
{
    struct iface *iface = NEW(struct iface);
    iface->ospf = ospf;
    iface->scope = (struct scope){.ospf = ospf, .iface = iface};
    timer_init(&iface->hello_timer, ospf->host->timers, ospf_on_hello_timer, iface);
    timer_init(&iface->election_timer, ospf->host->timers, ospf_elect_dr, iface);
    timer_init(&iface->active_timer, ospf->host->timers, ospf_on_active_dead, iface);
    ospf_init_flooding(iface);
    VEC_PUSH(&ospf->ifaces, iface);
    return iface;
}

/* Next hops, forwarding addresses and our LSAs all depend on the interfaces. */
static void note_change(struct iface *iface)
{
    struct ospf *ospf = iface->ospf;
    ospf_schedule_router_lsas(ospf);
    ospf_queue_exports(ospf);
    ospf->routing.forwarding_is_stale = true;
    ospf_route_soon(ospf);
}

void ospf_stop_iface(struct iface *iface)
{
    if (iface->state == IFACE_DOWN)
        return;
    iface->state = IFACE_DOWN;
    while (iface->neighbors.count > 0)
        ospf_kill_neighbor(iface->neighbors.items[iface->neighbors.count - 1],
                           iface->link.up ? "the interface's settings changed"
                                          : "the link went down");
    ospf_forget_refusal(iface, NULL);
    ospf_end_standby(iface);
    ospf_stop_flooding(iface);
    timer_stop(&iface->hello_timer);
    timer_stop(&iface->election_timer);
    lsdb_clear(&iface->scope);
    iface->dr = iface->backup_dr = 0;
    note_change(iface);
}

void ospf_close_iface(struct iface *iface)
{
    if (iface_speaks(iface)) {
        ospf_flush_grace_lsa(iface);
        ospf_send_hello(iface, false);
    }
    ospf_stop_iface(iface);
}

void ospf_make_point_to_point(struct iface *iface)
{
    iface->found_point_to_point = true;
    iface->network = OSPF_NETWORK_POINT_TO_POINT;
    iface->state = IFACE_POINT_TO_POINT;
    iface->dr = iface->backup_dr = 0;
    timer_stop(&iface->election_timer);
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        ospf_neighbor_event(*neighbor, EVENT_ADJACENCY_OK);
    ospf_schedule_router_lsas(iface->ospf);
}

void ospf_free_iface(struct iface *iface)
{
    struct ospf *ospf = iface->ospf;
    ospf_stop_iface(iface);
    ospf_leave_area(iface);
    for (size_t i = ospf->ifaces.count; i-- > 0;)
        if (ospf->ifaces.items[i] == iface)
            VEC_REMOVE(&ospf->ifaces, i);
    link_info_free(&iface->link);
    VEC_FREE(&iface->params.neighbors);
    VEC_FREE(&iface->neighbors);
    VEC_FREE(&iface->refusals);
    VEC_FREE(&iface->standbys);
    free(iface);
}

static enum ospf_network network_of(const struct iface *iface, const struct binding *binding)
{
    if (iface->params.network != OSPF_NETWORK_AUTO)
        return iface->params.network;
    if (iface->link.point_to_point || binding->unnumbered || iface->found_point_to_point)
        return OSPF_NETWORK_POINT_TO_POINT;
    return iface->link.multicast ? OSPF_NETWORK_BROADCAST : OSPF_NETWORK_POINT_TO_MULTIPOINT;
}

static struct setup find_setup(struct iface *iface)
{
    struct setup setup = {0};
    const char *problem = iface->ospf->version->bind(iface, &setup.binding);
    setup.network = network_of(iface, &setup.binding);
    iface->problem = iface->link.unroutable;
    if (!iface->link.up || iface->link.unroutable || iface->ospf->is_leaving) {
        setup.first_state = IFACE_DOWN;
    } else if (iface->link.loopback) {
        setup.first_state = IFACE_LOOPBACK;
    } else if (iface->params.passive || problem) {
        setup.first_state = IFACE_PASSIVE;
        iface->problem = iface->params.passive ? NULL : problem;
    } else {
        setup.first_state = network_has_dr(setup.network) ? IFACE_WAITING : IFACE_POINT_TO_POINT;
    }
    return setup;
}

static bool is_set_up(const struct iface *iface, const struct setup *setup)
{
    const struct binding *old = &iface->binding;
    const struct binding *new = &setup->binding;
    bool keeps_state = iface->state >= IFACE_STANDBY ? setup->first_state >= IFACE_WAITING
                                                     : setup->first_state == iface->state;
    return keeps_state && iface->network == setup->network &&
           ip_equal(&old->address, &new->address) && ip_equal(&old->peer, &new->peer) &&
           old->len == new->len && old->id == new->id && old->instance_id == new->instance_id;
}

void ospf_review_iface(struct iface *iface)
{
    struct setup setup = find_setup(iface);
    if (is_set_up(iface, &setup))
        return;
    /* The neighbours are told, as long as we still have the address that they know. */
    if (iface->link.up && !iface->problem &&
        (ip_equal(&iface->binding.address, &setup.binding.address) ||
         link_has_address(&iface->link, &iface->binding.address)))
        ospf_close_iface(iface);
    ospf_stop_iface(iface);
    iface->state = setup.first_state;
    iface->started = ospf_now(iface->ospf);
    iface->network = setup.network;
    iface->binding = setup.binding;
    ospf_resume_standby(iface);
    if (iface->state == IFACE_WAITING)
        timer_start(&iface->election_timer, iface->params.priority ? iface->params.dead * SEC : 0);
    if (iface_speaks(iface))
        timer_start(&iface->hello_timer, 0);
    note_change(iface);
}

static void take_params(struct iface *iface, const struct ospf_link_params *params)
{
    struct ospf_link_params before = iface->params;
    iface->params = *params;
    memset(&iface->params.neighbors, 0, sizeof(params->neighbors));
    VEC_FOR_EACH (address, &params->neighbors)
        VEC_PUSH(&iface->params.neighbors, *address);
    iface->params.cost = CLAMP(params->cost, 1, UINT16_MAX);
    iface->params.hello = MAX(params->hello, 1);
    iface->params.retransmit = MAX(params->retransmit, 1);

    if (params->hello != before.hello || params->dead != before.dead ||
        params->priority != before.priority || params->neighbors.count != before.neighbors.count)
        ospf_hello_soon(iface);
    if (params->priority != before.priority)
        ospf_schedule_election(iface, false);
    VEC_FREE(&before.neighbors);
}

/* A next hop says whether its gateway lies outside the interface's subnets. */
static bool changes_next_hops(const struct iface *iface, const struct link_info *link)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors) {
        const struct ip_addr *gateway = &(*neighbor)->address;
        if (!link_address_facing(link, gateway) != !link_address_facing(&iface->link, gateway))
            return true;
    }
    return false;
}

void ospf_update_iface(struct iface *iface, const struct link_info *link,
                       const struct ospf_link_params *params)
{
    uint32_t area = iface->virtual_peer ? BACKBONE : params->area;
    bool has_new_mtu = link->mtu != iface->link.mtu;
    bool has_new_addresses = !link_same_addresses(link, &iface->link);
    if (!iface->area || iface->area->id != area) {
        ospf_close_iface(iface);
        ospf_leave_area(iface);
        ospf_join_area(iface, area);
    }
    if (changes_next_hops(iface, link))
        ospf_schedule_spf(iface->area);
    link_info_copy(&iface->link, link);
    take_params(iface, params);
    iface->found_point_to_point &= link->up;
    ospf_review_iface(iface);

    /* Only an exchange compares MTUs, so a new MTU starts one. */
    if (has_new_mtu && !iface->params.ignore_mtu)
        VEC_FOR_EACH (neighbor, &iface->neighbors)
            ospf_neighbor_event(*neighbor, EVENT_EXCHANGE_FAILED);
    if (has_new_addresses) {
        /* A neighbour that speaks from a VRRP address is no next hop once that has moved here. */
        for (size_t i = iface->neighbors.count; i-- > 0;)
            if (link_has_address(link, &iface->neighbors.items[i]->address))
                ospf_kill_neighbor(iface->neighbors.items[i], "its address moved here");
        note_change(iface);
        ospf_review_virtual_ends(iface->area, 0);
    }
    ospf_schedule_router_lsas(iface->ospf);
}
