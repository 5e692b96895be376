/* What the maps answer for an address. It reads nothing but the image that packets read. */
#include "fib/internal.h"
#include "multipath.h"
#include "policy_lookup.h"

static struct fib_neighbor host_on_link(const struct fib_tables *tables, uint32_t link,
                                        const struct ip_addr *addr)
{
    uint32_t port = fib_neighbor_link(tables, link).state & NEIGHBOR_PORT_MASK;
    union fib_address key = fib_neighbor_key(addr);
    uint32_t host = fib_find_neighbor(tables, port, &key, FIB_MAX_CHAIN);
    struct fib_neighbor neighbor = fib_neighbor_describe(tables, host ? host : link);
    neighbor.addr = *addr;
    return neighbor;
}

static struct fib_hop describe_hop(const struct fib_tables *tables, const struct fib_member *member,
                                   const struct ip_addr *addr)
{
    struct fib_hop hop = {.neighbor = fib_neighbor_describe(tables, member->neighbor)};
    hop.nexthop = (struct nexthop){
        .ifindex = hop.neighbor.ifindex,
        .weight = member->weight,
        .flags = member->onlink * NEXTHOP_ONLINK | member->backup * NEXTHOP_BACKUP,
        .gateway = hop.neighbor.addr,
    };
    if (hop.nexthop.gateway.family == AF_UNSPEC)
        hop.neighbor = host_on_link(tables, member->neighbor, addr);
    return hop;
}

void fib_table_lookup(const struct fib *fib, const struct fib_table *table,
                      const struct ip_addr *addr, struct fib_answer *answer)
{
    const struct fib_tables *tables = (fib->live ? fib->live : fib->draft)->tables;
    union fib_address address;
    memcpy(address.bytes, addr->bytes, sizeof(address));
    bool ipv6 = addr->family == AF_INET6;
    uint32_t leaf = LEAF_TABLE_FULL;
    if (!table)
        leaf = fib_walk(tables, ipv6, &address);
    else if (table->root)
        leaf = fib_walk_table(tables, table->root, ipv6, &address);
    const struct fib_group *group = fib_at(tables, leaf);

    answer->reason = group->reason;
    answer->mtu = group->mtu == FIB_NO_MTU ? 0 : group->mtu;
    const struct fib_members *members = fib_at(tables, fib_read_paths(group).members);
    answer->hop_count = MIN(members->count, GROUP_MAX_HOPS);
    for (size_t i = 0; i < answer->hop_count; i++)
        answer->hops[i] = describe_hop(tables, &members->all[i], addr);
}

void fib_lookup(const struct fib *fib, const struct ip_addr *addr, struct fib_answer *answer)
{
    fib_table_lookup(fib, NULL, addr, answer);
}

static bool same_hop(const struct nexthop *found, const struct nexthop *expected)
{
    bool same_gateway = ip_is_zero(&expected->gateway)
                            ? found->gateway.family == AF_UNSPEC
                            : ip_equal(&found->gateway, &expected->gateway);
    return same_gateway && found->ifindex == expected->ifindex && found->flags == expected->flags &&
           found->weight == MAX(expected->weight, 1);
}

bool fib_answer_matches(const struct fib_answer *answer, const struct nexthop_group *group)
{
    if (!group)
        return answer->reason == REASON_NO_ROUTE;
    if (group->action != ACTION_FORWARD || group->hop_count == 0)
        return answer->reason == fixed_leaf_reason(fib_action_leaf(group->action));

    if (answer->reason != REASON_FORWARDED || answer->hop_count != group->hop_count ||
        answer->mtu != (group->mtu < FIB_NO_MTU ? group->mtu : 0))
        return false;
    for (size_t i = 0; i < group->hop_count; i++)
        if (!same_hop(&answer->hops[i].nexthop, &group->hops[i]))
            return false;
    return true;
}
