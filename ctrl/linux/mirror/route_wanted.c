/* The rib's own choice in the form that the kernel takes, and gives back in a dump. */
#include <linux/if.h>

#include "linux/mirror/kernel_state.h"

/* The kernel refuses a whole route for one hop whose link is switched off. */
static size_t writable_hops(const struct kernel *kernel, const struct nexthop_group *group,
                            int family, struct nexthop *hops)
{
    size_t count = 0;
    for (size_t i = 0; i < group->primary_count; i++) {
        struct nexthop hop = group->hops[i];
        struct link_entry *entry = links_find(kernel, hop.ifindex);
        if (entry)
            entry->has_own_routes = true;
        if (!entry || !(entry->link.device.flags & IFF_UP))
            continue;
        hop.weight = CLAMP(hop.weight, 1, 256);
        if (family == AF_INET6 && hop.gateway.family == AF_UNSPEC) {
            hops[0] = hop; /* IPv6 has no multipath without gateways */
            count = 1;
            break;
        }
        hops[count++] = hop;
    }
    if (count == 1)
        hops[0].weight = 1;
    return count;
}

struct route route_wanted(const struct kernel *kernel, const struct prefix *prefix)
{
    const struct route *own = rib_choose(rib_routes(kernel->rib, prefix)).own;
    if (!own)
        return (struct route){0};

    struct nexthop hops[GROUP_MAX_HOPS];
    struct group_spec spec = {.action = own->group->action, .hops = hops};
    if (spec.action == ACTION_FORWARD) {
        spec.hop_count = writable_hops(kernel, own->group, prefix->addr.family, hops);
        if (spec.hop_count == 0)
            return (struct route){0};
    }
    return (struct route){.group = group_intern(rib_groups(kernel->rib), &spec),
                          .metric = route_kernel_metric(own),
                          .protocol = own->by_cost ? route_sources[own->source].cost_protocol
                                                   : route_sources[own->source].protocol};
}
