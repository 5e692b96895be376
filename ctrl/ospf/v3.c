/* How OSPFv3 uses addresses: they stay out of the topology, and ride in LSAs of their own. */
#include "ospf/internal.h"

#define VIRTUAL_ID 0x80000000 /* no interface index has this bit */

/* RFC 7166 section 4.1: the count of starts above, and the clock below in case that is lost. */
static uint64_t next_sequence(const struct ospf *ospf)
{
    uint64_t ticks = (uint64_t)(ospf_now(ospf) + ospf->host->wall_clock_offset) >> 4;
    return MAX(ospf->auth_sequence + 1, ((uint64_t)ospf->host->boot_count << 48) + ticks);
}

static const char *bind_iface(const struct iface *iface, struct binding *binding)
{
    const uint32_t ends[] = {iface->params.area, iface->virtual_peer};
    *binding = iface->virtual_ends;
    binding->id =
        iface->virtual_peer ? VIRTUAL_ID | hash_bytes(ends, sizeof(ends)) : iface->link.ifindex;
    binding->hello_word = binding->grace_lsa_id = binding->id;
    binding->instance_id = iface->params.instance_id;
    const struct link_address *own = link_own_address(&iface->link, AF_INET6);
    if (own) {
        binding->address = own->local;
        binding->peer = own->peer;
    }
    if (iface->params.keys.count > 0 && !ospf3_signing_key(&iface->params.keys))
        return "OSPFv3 can authenticate only with an hmac-sha key";
    return binding->address.family ? NULL : "it has no IPv6 link-local address";
}

static bool shares_network(const struct iface *iface, const struct ip_addr *source,
                           const struct hello *hello, struct error *error)
{
    return ip_is_link_local(source) || fail(error, "its address is not a link-local one");
}

static uint32_t lan_id(uint32_t router_id, const struct ip_addr *address)
{
    return router_id;
}

static struct vertex_id network_id(uint32_t name, uint32_t interface_id)
{
    return (struct vertex_id){.router = name, .interface = interface_id, .is_network = true};
}

static struct ip_addr lan_address(const struct iface *iface, uint32_t router_id, uint32_t interface)
{
    struct lsa_content link = {0};
    lsdb_read(&iface->scope, LSA_LINK, interface, router_id, &link);
    lsa_content_free(&link);
    return ip_is_link_local(&link.address) ? link.address : (struct ip_addr){0};
}

/* RFC 5340 section 4.7: each end advertises an address of its own in the transit area. */
static void find_virtual_ends(const struct area *transit, const struct vertex *peer,
                              struct binding *ends)
{
    ends->address = ospf_own_address(transit);
    ends->peer = ospf_host_address_of(peer);
}

/* No other prefix keeps the LA bit: some ABRs copy it, which voids their summary. */
static void mark_virtual_end(const struct area *area, struct lsa_content *prefixes)
{
    struct ip_addr address = ospf_own_address(area);
    VEC_FOR_EACH (entry, &prefixes->prefixes)
        entry->options = 0;
    VEC_FOR_EACH (iface, &area->ospf->ifaces)
        if ((*iface)->virtual_peer && (*iface)->params.area == area->id && address.family)
            VEC_PUSH(&prefixes->prefixes,
                     (struct lsa_prefix){prefix_of_host(&address), PREFIX_LOCAL_ADDRESS, 0});
}

/* Copies the prefixes that are, or are not, addresses of a router's own. */
static void copy_prefixes(struct lsa_content *to, const struct lsa_content *from, bool local)
{
    VEC_FOR_EACH (entry, &from->prefixes)
        if ((bool)(entry->options & PREFIX_LOCAL_ADDRESS) == local &&
            !(entry->options & PREFIX_NO_UNICAST) && !ip_is_link_local(&entry->prefix.addr))
            VEC_PUSH(&to->prefixes, (struct lsa_prefix){entry->prefix, entry->options, 0});
}

/* Sections 4.4.3.3 and 4.4.3.9: a LAN has the prefixes that any of its routers has there. */
static void originate_lan_lsas(struct iface *iface, const struct lsa_content *own_link)
{
    struct scope *scope = &iface->area->scope;
    struct lsa_content content = {0};
    ospf_fill_network_lsa(iface, &content);
    ospf_originate_topology(scope, iface->binding.id, &content);

    struct lsa_content prefixes = {.kind = LSA_PREFIX, .vertex = content.vertex};
    copy_prefixes(&prefixes, own_link, false);
    VEC_FOR_EACH (entry, &iface->neighbors) {
        const struct neighbor *neighbor = *entry;
        if (neighbor_is_adjacent(neighbor) &&
            lsdb_read(&iface->scope, LSA_LINK, neighbor->hello.interface, neighbor->router_id,
                      &content))
            copy_prefixes(&prefixes, &content, false);
    }
    if (prefixes.prefixes.count > 0)
        ospf_originate_topology(scope, iface->binding.id, &prefixes);
    lsa_content_free(&prefixes);
    lsa_content_free(&content);
}

/* Section 4.9: a standby interface has its link-LSA, and its prefixes, on the active one. */
static void add_iface(struct iface *iface, struct lsa_content *prefixes)
{
    struct iface *active = iface->active ?: iface;
    bool is_transit = ospf_is_transit(active);
    struct lsa_content link = {
        .kind = LSA_LINK,
        .options = ospf_area_options(iface->area),
        .priority = iface->params.priority,
        .address = iface->binding.address,
    };
    for (size_t i = 0; i <= iface->standbys.count; i++) {
        const struct iface *member = i < iface->standbys.count ? iface->standbys.items[i] : iface;
        VEC_FOR_EACH (address, &member->link.addresses) {
            ospf_add_stub(&link, member, address);
            if (!is_transit)
                ospf_add_stub(prefixes, member, address);
        }
    }
    if (iface_speaks(active) && !iface->virtual_peer)
        ospf_originate_topology(&active->scope, iface->binding.id, &link);
    if (is_transit)
        copy_prefixes(prefixes, &link, true);
    if (is_transit && iface->state == IFACE_DR)
        originate_lan_lsas(iface, &link);
    lsa_content_free(&link);
}

static void originate_lsas(struct area *area, struct lsa_content *router)
{
    struct lsa_content prefixes = {.kind = LSA_PREFIX,
                                   .vertex.router = area->ospf->params.router_id};
    ospf_originate_topology(&area->scope, 0, router);
    VEC_FOR_EACH (iface, &area->ifaces)
        add_iface(*iface, &prefixes);
    mark_virtual_end(area, &prefixes);
    if (prefixes.prefixes.count > 0)
        ospf_originate_topology(&area->scope, 0, &prefixes);
    lsa_content_free(&prefixes);
}

/* Any number will do. A hash gives the same one after a restart, as RFC 5187 section 3.1 asks. */
static bool prefix_id(const struct prefix *prefix, uint32_t attempt, uint32_t *id)
{
    *id = hash_bytes(prefix, sizeof(*prefix)) + attempt;
    return true;
}

const struct ospf_version ospf3_version = {
    .format = &ospf3_format,
    .protocol = PROTOCOL_OSPF3,
    .family = AF_INET6,
    .options = OSPF3_OPTIONS,
    .trailer_header_size = 16,
    .strict_sequence = true,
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
