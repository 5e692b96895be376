#include "dataplane/map_check.h"

#include <linux/neighbour.h>

#include "dataplane/state.h"

#define PREFIXES_PER_STEP 256

static void differ(const struct map_check *check, const char *subject, const char *difference)
{
    check->visit(check->context, subject, difference);
}

/* The one that is being checked; NULL for main itself. */
static const struct table_copy *copy_of(const struct map_check *check)
{
    return check->table ? check->dataplane->policy.tables.copies.items[check->table - 1] : NULL;
}

static const struct rib *rib_of(const struct map_check *check)
{
    return check->table ? copy_of(check)->rib : check->dataplane->rib;
}

/* Asks the maps as a packet would. */
static void probe(struct map_check *check, const struct ip_addr *address)
{
    const struct dataplane *dataplane = check->dataplane;
    const struct table_copy *copy = copy_of(check);
    struct prefix prefix = prefix_of_host(address);
    const struct route *best = rib_choose(rib_match(rib_of(check), address, &prefix)).best;
    struct fib_answer answer;
    fib_table_lookup(dataplane->fib, copy ? copy->table : NULL, address, &answer);
    if (fib_answer_matches(&answer, copy ? table_copy_group(copy, &prefix, best)
                                         : route_sync_group(&dataplane->routes, &prefix, best)))
        return;
    AUTO_FREE char *difference =
        xasprintf("the maps' answer for %s (%s) is not the routing table's", ip_text(address).s,
                  fib_reason_name(answer.reason));
    AUTO_FREE char *subject = copy ? xasprintf("%s table %u", prefix_text(&prefix).s, copy->id)
                                   : xstrdup(prefix_text(&prefix).s);
    differ(check, subject, difference);
}

/* The answer can change only where a prefix begins or ends. */
static bool check_some_routes(struct map_check *check)
{
    struct ip_addr after = {0};
    for (int i = 0; i < PREFIXES_PER_STEP; i++) {
        if (!rib_next(rib_of(check), &check->cursor))
            return true;
        if (!ip_equal(&after, &check->cursor.addr))
            probe(check, &check->cursor.addr);
        if (prefix_address_after(&check->cursor, &after))
            probe(check, &after);
    }
    return false;
}

static void check_route_in_maps(void *context, const struct prefix *prefix,
                                __attribute__((unused)) const struct nexthop_group *group)
{
    struct map_check *check = context;
    if (!rib_choose(rib_routes(check->dataplane->rib, prefix)).best)
        differ(check, prefix_text(prefix).s, "the maps have a route that the routing table lacks");
}

static int compare_neighbors(const void *left, const void *right)
{
    const struct kernel_neighbor *a = left, *b = right;
    return a->ifindex != b->ifindex ? COMPARE(a->ifindex, b->ifindex)
                                    : ip_compare(&a->address, &b->address);
}

static void collect_neighbor(void *context, const struct kernel_neighbor *neighbor)
{
    struct map_check *check = context;
    VEC_PUSH(&check->neighbors, *neighbor);
    check->neighbors.items[check->neighbors.count - 1].unseen = true;
}

static void neighbor_differs(struct map_check *check, uint32_t ifindex,
                             const struct ip_addr *address, const char *difference)
{
    const struct kernel_link *link = kernel_link(check->dataplane->kernel, ifindex);
    AUTO_FREE char *subject =
        xasprintf("%s on %s", ip_text(address).s, link ? link->info.name : "a removed link");
    differ(check, subject, difference);
}

static void check_neighbor_in_maps(void *context, const struct fib_neighbor *neighbor)
{
    struct map_check *check = context;
    struct kernel_neighbor key = {.ifindex = neighbor->ifindex, .address = neighbor->addr};
    struct kernel_neighbor *fresh = NULL;
    if (!neighbor->resolved)
        return;
    if (check->neighbors.count > 0)
        fresh = bsearch(&key, check->neighbors.items, check->neighbors.count, sizeof(key),
                        compare_neighbors);
    if (fresh)
        fresh->unseen = false;
    if (!fresh || memcmp(fresh->mac, neighbor->mac, ETH_ALEN) != 0)
        neighbor_differs(check, key.ifindex, &key.address,
                         fresh ? "the maps have another MAC address than the kernel"
                               : "the maps have a neighbour that the kernel lacks");
}

static void check_neighbors(struct map_check *check)
{
    if (!kernel_dump_neighbors(check->dataplane->kernel, collect_neighbor, check))
        differ(check, "kernel", "its neighbours cannot be read");
    VEC_SORT(&check->neighbors, compare_neighbors);
    fib_each_neighbor(check->dataplane->fib, check_neighbor_in_maps, check);
    /* The kernel makes entries that need no ARP without a message; it forwards to those. */
    VEC_FOR_EACH (neighbor, &check->neighbors)
        if (neighbor->unseen && neighbor->state != NUD_NOARP)
            neighbor_differs(check, neighbor->ifindex, &neighbor->address,
                             "the kernel has a neighbour that the maps lack");
    VEC_FREE(&check->neighbors);
}

static const char *port_difference(struct dataplane *dataplane, struct port *port)
{
    struct kernel_link link;
    struct fib_interface wanted = port_for_maps(port), held;
    if (!kernel_link_fetch(&dataplane->ports.route_socket, port->ifindex, &link))
        return "the kernel lacks this interface";
    if (!fib_get_interface(dataplane->fib, port->ifindex, &held))
        return "the maps lack this interface";
    if (memcmp(held.mac, link.device.mac, ETH_ALEN) != 0)
        return "the maps have another MAC address than the kernel";
    if (link.info.mtu != port->facts.link.info.mtu || held.mtu != MIN(wanted.mtu, UINT16_MAX))
        return "the maps have another MTU than the kernel";
    if (held.forward4 != wanted.forward4 || held.forward6 != wanted.forward6 ||
        held.reassembles4 != wanted.reassembles4 || held.reassembles6 != wanted.reassembles6 ||
        held.no_egress4 != wanted.no_egress4 || held.no_egress6 != wanted.no_egress6 ||
        held.egress != wanted.egress || held.vlan_id != wanted.vlan_id ||
        held.cpu_limit != wanted.cpu_limit)
        return "the maps forward otherwise than was decided";
    if (port->facts.attached != XDP_OFF &&
        !attachment_is_current(&dataplane->attachment, link.device.xdp_program))
        return "the attached program is not the one that reads the maps";
    return NULL;
}

static void check_all_but_routes(struct map_check *check)
{
    struct dataplane *dataplane = check->dataplane;
    check_neighbors(check);
    if (!policy_routing_is_current(&dataplane->policy))
        differ(check, "policy rules", "the maps have other rules than the kernel");
    VEC_FOR_EACH (port, &dataplane->ports.all) {
        const char *difference = port_difference(dataplane, *port);
        if (difference)
            differ(check, (*port)->facts.link.info.name, difference);
    }
}

bool map_check_step(struct map_check *check)
{
    struct dataplane *dataplane = check->dataplane;
    if (!dataplane->fib)
        return true;
    if (timer_is_running(&dataplane->routes.commit))
        route_sync_commit(&dataplane->routes);
    if (check->table == 0 && check->cursor.addr.family == AF_UNSPEC)
        check_all_but_routes(check);
    if (check->table <= dataplane->policy.tables.copies.count) {
        if (check_some_routes(check)) {
            check->table++;
            check->cursor = (struct prefix){0};
        }
        return false;
    }
    /* This walk cannot be sliced, so it is made only if there is something to find. */
    struct fib_usage usage = fib_usage(dataplane->fib);
    if (usage.routes4 + usage.routes6 != rib_prefix_count(dataplane->rib))
        fib_each_route(dataplane->fib, check_route_in_maps, check);
    return true;
}
