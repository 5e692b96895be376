#include "base/link.h"

#define ZEROCONF_NET 0xa9fe /* 169.254.0.0/16, RFC 3927 */

bool link_has_name(const struct link_info *link, const char *name)
{
    LINK_FOR_EACH_ALTNAME (altname, link) {
        if (strcmp(altname, name) == 0)
            return true;
    }
    return strcmp(link->name, name) == 0;
}

struct prefix link_address_prefix(const struct link_address *address)
{
    bool has_peer = address->peer.family != AF_UNSPEC;
    return prefix_make(has_peer ? &address->peer : &address->local, address->len);
}

unsigned link_address_rank(const struct link_info *link, const struct link_address *address)
{
    const struct ip_addr *local = &address->local;
    bool is_zeroconf =
        local->family == AF_INET && address->len == 16 && ip_to_u32(local) >> 16 == ZEROCONF_NET;
    const bool worst_first[] = {
        address->flags & ADDRESS_HOST_SCOPE || is_zeroconf,
        address->len == ip_bits(local->family) && !address->peer.family && !link->loopback,
        address->flags & ADDRESS_NARROW_SCOPE,
        address->flags & ADDRESS_DEPRECATED,
        address->flags & ADDRESS_SERVICE,
        ip_is_link_local(local) && !(address->flags & ADDRESS_GENERATED),
    };
    unsigned rank = 0;
    for (size_t i = 0; i < ARRAY_SIZE(worst_first); i++)
        rank = rank << 1 | worst_first[i];
    return rank;
}

/* Of equals the older wins, which Linux lists first in IPv4 and last in IPv6. */
static const struct link_address *better_of(const struct link_info *link,
                                            const struct link_address *earlier,
                                            const struct link_address *later)
{
    if (!earlier)
        return later;
    int order =
        COMPARE(link_address_rank(link, later), link_address_rank(link, earlier))
            ?: COMPARE(earlier->flags & ADDRESS_PREFERRED, later->flags & ADDRESS_PREFERRED);
    return order < 0 || (order == 0 && later->local.family == AF_INET6) ? later : earlier;
}

const struct link_address *link_own_address(const struct link_info *link, int family)
{
    const struct link_address *best = NULL;
    VEC_FOR_EACH (address, &link->addresses) {
        const struct ip_addr *local = &address->local;
        if (family == AF_INET ? local->family == AF_INET && !ip_is_loopback(local)
                              : ip_is_link_local(local))
            best = better_of(link, best, address);
    }
    return best;
}

const struct link_address *link_address_facing(const struct link_info *link,
                                               const struct ip_addr *neighbor)
{
    const struct link_address *best = NULL;
    VEC_FOR_EACH (address, &link->addresses) {
        struct prefix prefix = link_address_prefix(address);
        if (prefix_contains(&prefix, neighbor))
            best = better_of(link, best, address);
    }
    return best;
}

bool link_has_address(const struct link_info *link, const struct ip_addr *address)
{
    VEC_FOR_EACH (own, &link->addresses) {
        if (ip_equal(&own->local, address))
            return true;
    }
    return false;
}

bool link_same_addresses(const struct link_info *a, const struct link_info *b)
{
    size_t size = a->addresses.count * sizeof(*a->addresses.items);
    return a->addresses.count == b->addresses.count &&
           (size == 0 || memcmp(a->addresses.items, b->addresses.items, size) == 0);
}

void link_info_copy(struct link_info *copy, const struct link_info *link)
{
    struct link_info fresh = *link;
    fresh.addresses.capacity = link->addresses.count;
    fresh.addresses.items =
        xmemdup(link->addresses.items, link->addresses.count * sizeof(struct link_address));
    link_info_free(copy);
    *copy = fresh;
}

void link_info_free(struct link_info *link)
{
    VEC_FREE(&link->addresses);
}
