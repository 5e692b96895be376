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
