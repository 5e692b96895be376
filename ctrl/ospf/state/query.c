/* Questions about areas, interfaces and neighbours that change nothing. */
#include "ospf/state/neighbor.h"

struct area *ospf_find_area(const struct ospf *ospf, uint32_t id)
{
    VEC_FOR_EACH (area, &ospf->areas)
        if ((*area)->id == id)
            return *area;
    return NULL;
}

uint32_t ospf_area_options(const struct area *area)
{
    static const uint32_t by_type[] = {
        [OSPF_AREA_NORMAL] = OPTION_EXTERNAL, [OSPF_AREA_STUB] = 0, [OSPF_AREA_NSSA] = OPTION_NSSA};
    return area->ospf->version->options | by_type[area->type];
}

bool ospf_has_normal_area(const struct ospf *ospf)
{
    VEC_FOR_EACH (area, &ospf->areas)
        if ((*area)->is_active && (*area)->type == OSPF_AREA_NORMAL)
            return true;
    return false;
}

/* An NSSA's ABR is an ASBR even while it translates nothing (RFC 3101). */
bool ospf_is_asbr(const struct ospf *ospf)
{
    VEC_FOR_EACH (area, &ospf->areas)
        if (ospf->is_abr && (*area)->is_active && (*area)->type == OSPF_AREA_NSSA)
            return true;
    return ospf->routing.export_count > 0;
}

struct iface *ospf_find_iface(const struct ospf *ospf, uint32_t ifindex)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->link.ifindex == ifindex && !(*iface)->virtual_peer)
            return *iface;
    return NULL;
}

bool ospf_is_advertisable(const struct iface *iface, const struct link_address *address)
{
    return iface->state != IFACE_DOWN && address->local.family == iface->ospf->version->family &&
           !ip_is_loopback(&address->local) && !ip_is_link_local(&address->local);
}

bool ospf_is_host_address(const struct iface *iface, const struct link_address *address)
{
    if (iface->state == IFACE_LOOPBACK ||
        (iface_speaks(iface) && iface->network == OSPF_NETWORK_POINT_TO_MULTIPOINT))
        return true;
    return address->len == ip_bits(address->local.family) && address->peer.family == AF_UNSPEC;
}

struct ip_addr ospf_own_address(const struct area *area)
{
    struct ip_addr best = {0};
    int best_rank = 0;
    VEC_FOR_EACH (entry, &area->ifaces) {
        const struct iface *iface = *entry;
        VEC_FOR_EACH (address, &iface->link.addresses) {
            int rank = link_address_is_secondary(address)     ? 1
                       : ospf_is_host_address(iface, address) ? 4
                       : iface_speaks(iface)                  ? 2
                                                              : 3;
            bool is_better = (COMPARE(best_rank, rank) ?: ip_compare(&address->local, &best)) < 0;
            if (is_better && ospf_is_advertisable(iface, address)) {
                best = address->local;
                best_rank = rank;
            }
        }
    }
    return best;
}

struct neighbor *ospf_find_neighbor(const struct iface *iface, uint32_t router_id)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if ((*neighbor)->router_id == router_id)
            return *neighbor;
    return NULL;
}

struct neighbor *ospf_find_lan_neighbor(const struct iface *iface, uint32_t lan_id)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if (neighbor_lan_id(*neighbor) == lan_id)
            return *neighbor;
    return NULL;
}

bool ospf_is_transit(const struct iface *iface)
{
    if (iface->state < IFACE_DR_OTHER)
        return false;
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if (neighbor_is_adjacent(*neighbor) &&
            (iface->state == IFACE_DR || neighbor_lan_id(*neighbor) == iface->dr))
            return true;
    return false;
}
