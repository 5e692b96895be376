/* How OSPFv2 uses addresses: they name routers on a LAN, and ride in router- and network-LSAs. */
#include "ospf/internal.h"

#define MAX_ID_ATTEMPTS 256
#define LOWEST_ADDRESS 0x01000000 /* below it, a link's data is an interface index */

static uint64_t next_sequence(const struct ospf *ospf)
{
    return MAX(ospf->auth_sequence, ospf_rising_seconds(ospf));
}

/* A loopback's if there is one, and of several the router id. */
static const struct link_address *borrow_address(const struct ospf *ospf)
{
    const struct link_address *best = NULL;
    unsigned best_rank = 0;
    VEC_FOR_EACH (iface, &ospf->ifaces) {
        const struct link_info *link = &(*iface)->link;
        const struct link_address *own = link->unroutable ? NULL : link_own_address(link, AF_INET);
        if (!own)
            continue;
        VEC_FOR_EACH (address, &link->addresses)
            if (link->loopback && address->local.family == AF_INET &&
                ip_to_u32(&address->local) == ospf->params.router_id &&
                !ip_is_loopback(&address->local))
                return address;
        unsigned rank = 2 * link_address_is_secondary(own) + !link->loopback;
        if (!best || rank < best_rank) {
            best = own;
            best_rank = rank;
        }
    }
    return best;
}

static const char *bind_iface(const struct iface *iface, struct binding *binding)
{
    *binding = iface->virtual_ends;
    binding->grace_lsa_id = OSPF2_GRACE_ID;
    if (iface->virtual_peer) {
        binding->id = ip_to_u32(&binding->address);
        return NULL;
    }
    const struct link_address *own = link_own_address(&iface->link, AF_INET);
    bool may_borrow =
        iface->link.point_to_point || iface->params.network == OSPF_NETWORK_POINT_TO_POINT;
    const struct link_address *address = own ?: may_borrow ? borrow_address(iface->ospf) : NULL;
    if (!address)
        return "it has no IPv4 address";

    binding->address = address->local;
    binding->len = own ? own->len : 32;
    binding->id = own ? ip_to_u32(&own->local) : iface->link.ifindex;
    binding->unnumbered = binding->len == 32;
    binding->hello_word = binding->unnumbered ? 0 : ip4_mask(binding->len);
    if (own)
        binding->peer = own->peer;
    return NULL;
}

static bool shares_network(const struct iface *iface, const struct ip_addr *source,
                           const struct hello *hello, struct error *error)
{
    const struct binding *binding = &iface->binding;
    if (!ip_can_be_gateway(source))
        return fail(error, "its address cannot be a next hop");
    if (iface->network == OSPF_NETWORK_POINT_TO_POINT || binding->unnumbered)
        return true;
    struct prefix ours = prefix_make(&binding->address, binding->len);
    struct prefix theirs = prefix_make(source, MAX(ip4_mask_len(hello->interface), 0));
    return prefix_equal(&ours, &theirs) || fail(error, "the subnet is %s there and %s here",
                                                prefix_text(&theirs).s, prefix_text(&ours).s);
}

static uint32_t lan_id(uint32_t router_id, const struct ip_addr *address)
{
    return ip_to_u32(address);
}

static struct vertex_id network_id(uint32_t name, uint32_t interface_id)
{
    return (struct vertex_id){.interface = name, .is_network = true};
}

static struct ip_addr lan_address(const struct iface *iface, uint32_t router_id, uint32_t interface)
{
    return interface >= LOWEST_ADDRESS ? ip_from_u32(interface) : (struct ip_addr){0};
}

/* Section 16.1: each end's address is that of its interface on the path between them. */
static void find_virtual_ends(const struct area *transit, const struct vertex *peer,
                              struct binding *ends)
{
    const struct topology *topology = &transit->topology;
    const struct iface *exit = ospf_find_iface(transit->ospf, peer->group->hops[0].ifindex);
    const struct graph_edge *back =
        graph_find_edge(&topology->graph, peer->index, topology->paths.predecessor[peer->index]);
    if (exit)
        ends->address = exit->binding.address;
    if (back && back->label >= LOWEST_ADDRESS)
        ends->peer = ip_from_u32(back->label);
    else
        ends->peer = ospf_host_address_of(peer);
}

static void add_iface(struct iface *iface, struct lsa_content *router)
{
    bool is_transit = ospf_is_transit(iface);
    struct prefix subnet = prefix_make(&iface->binding.address, iface->binding.len);
    VEC_FOR_EACH (address, &iface->link.addresses) {
        struct prefix prefix = link_address_prefix(address);
        if (!is_transit || !prefix_equal(&prefix, &subnet))
            ospf_add_stub(router, iface, address);
    }
    if (is_transit && iface->state == IFACE_DR) {
        struct lsa_content network = {0};
        ospf_fill_network_lsa(iface, &network);
        VEC_PUSH(&network.prefixes, (struct lsa_prefix){.prefix = subnet});
        ospf_originate_topology(&iface->area->scope, iface->dr, &network);
        lsa_content_free(&network);
    }
}

static void originate_lsas(struct area *area, struct lsa_content *router)
{
    VEC_FOR_EACH (iface, &area->ifaces)
        add_iface(*iface, router);
    ospf_originate_topology(&area->scope, area->ospf->params.router_id, router);
}

/* Readers mask the id, so any address in the prefix will do: the first, then from the last down. */
static bool prefix_id(const struct prefix *prefix, uint32_t attempt, uint32_t *id)
{
    uint32_t host_bits = ~ip4_mask(prefix->len);
    *id = ip_to_u32(&prefix->addr) | (-attempt & host_bits);
    return attempt <= MIN(host_bits, MAX_ID_ATTEMPTS);
}

const struct ospf_version ospf2_version = {
    .format = &ospf2_format,
    .protocol = PROTOCOL_OSPF2,
    .family = AF_INET,
    .description_options = OSPF2_OPTION_OPAQUE,
    .next_sequence = next_sequence,
    .bind = bind_iface,
    .shares_network = shares_network,
    .lan_id = lan_id,
    .network_id = network_id,
    .lan_address = lan_address,
    .find_virtual_ends = find_virtual_ends,
    .originate_lsas = originate_lsas,
    .prefix_id = prefix_id,
};
