#include "base/link.h"

struct prefix link_address_prefix(const struct link_address *address)
{
    bool has_peer = address->peer.family != AF_UNSPEC;
    return prefix_make(has_peer ? &address->peer : &address->local, address->len);
}

const struct link_address *link_address_facing(const struct link_info *link,
                                               const struct ip_addr *neighbor)
{
    VEC_FOR_EACH (address, &link->addresses) {
        struct prefix prefix = link_address_prefix(address);
        if (prefix_contains(&prefix, neighbor))
            return address;
    }
    return NULL;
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
