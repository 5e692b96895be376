/* Virtual links (RFC 2328 section 15): interfaces of the backbone that follow a path elsewhere. */
#include "ospf/adjacency/adjacency.h"

#define VIRTUAL_MTU 1280 /* the path's own is not known */

struct iface *ospf_find_virtual_link(const struct ospf *ospf, uint32_t transit, uint32_t peer)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->virtual_peer == peer && (*iface)->params.area == transit)
            return *iface;
    return NULL;
}

static void follow_path(struct iface *iface)
{
    struct ospf *ospf = iface->ospf;
    const struct vertex *peer = ospf_virtual_peer(iface);
    struct binding ends = {0};
    struct area *transit = ospf_find_area(ospf, iface->params.area);
    /* In a restart, until the area's adjacencies are back, the far end may take another path. */
    if (peer && (ospf->restart.phase != RESTART_LEARNING || transit->is_relearnt)) {
        ospf->version->find_virtual_ends(transit, peer, &ends);
        /* Section 15 would end a dearer link, but a drained router stays a last resort. */
        iface->params.cost = MIN(peer->cost, UINT16_MAX);
    }
    iface->virtual_ends = ends;
    iface->link.up = ends.address.family && ends.peer.family;
    ospf_review_iface(iface);
    ospf_schedule_router_lsas(ospf);
    ospf_schedule_spf(iface->area);
}

void ospf_update_virtual_links(struct ospf *ospf, uint32_t transit)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->virtual_peer && (*iface)->params.area == transit)
            follow_path(*iface);
}

static void configure(struct ospf *ospf, const struct ospf_virtual_link_params *params)
{
    struct iface *iface =
        ospf_find_virtual_link(ospf, params->link.area, params->peer_id) ?: ospf_new_iface(ospf);
    struct link_info link = {.name = "virtual", .mtu = VIRTUAL_MTU, .up = iface->link.up};
    struct ospf_link_params settings = ospf_virtual_link_settings(params, ospf->version->protocol);
    settings.network = OSPF_NETWORK_POINT_TO_POINT;
    settings.cost = iface->params.cost;
    iface->virtual_peer = params->peer_id;
    ospf_update_iface(iface, &link, &settings);

    struct area *transit = ospf_find_area(ospf, params->link.area);
    if (transit)
        ospf_schedule_spf(transit);
}

static bool is_wanted(const struct iface *iface, const struct ospf_params *params)
{
    VEC_FOR_EACH (link, &params->virtual_links)
        if (link->peer_id == iface->virtual_peer && link->link.area == iface->params.area)
            return true;
    return !iface->virtual_peer;
}

void ospf_configure_virtual_links(struct ospf *ospf, const struct ospf_params *params)
{
    for (size_t i = ospf->ifaces.count; i-- > 0;)
        if (!is_wanted(ospf->ifaces.items[i], params))
            ospf_free_iface(ospf->ifaces.items[i]);
    VEC_FOR_EACH (link, &params->virtual_links)
        if (link->peer_id != 0 && link->link.area != BACKBONE)
            configure(ospf, link);
}
