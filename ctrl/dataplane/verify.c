/* Proves that the rib, the kernel and the maps agree, or says where they do not. */
#include <linux/neighbour.h>
#include <stdio.h>

#include "dataplane/state.h"

struct audit {
    struct dataplane *dataplane;
    dataplane_difference_visitor *visit;
    void *context;
    size_t differences;
    VEC(struct kernel_neighbor) neighbors; /* a fresh dump, sorted */
};

static void differ(void *context, const char *subject, const char *difference)
{
    struct audit *audit = context;
    audit->differences++;
    audit->visit(audit->context, subject, difference);
}

/* Asks the maps as a packet would. */
static void probe(struct audit *audit, const struct ip_addr *address)
{
    const struct dataplane *dataplane = audit->dataplane;
    struct prefix prefix = prefix_of_host(address);
    const struct route *best = rib_choose(rib_match(dataplane->rib, address, &prefix)).best;
    struct fib_answer answer;
    fib_lookup(dataplane->fib, address, &answer);
    if (fib_answer_matches(&answer, group_for_maps(dataplane, &prefix, best)))
        return;
    AUTO_FREE char *difference =
        xasprintf("the maps' answer for %s (%s) is not the routing table's", ip_text(address).s,
                  fib_reason_name(answer.reason));
    differ(audit, prefix_text(&prefix).s, difference);
}

/* False if the prefix ends with the address space. */
static bool address_after(const struct prefix *prefix, struct ip_addr *address)
{
    *address = prefix->addr;
    for (int bit = prefix->len - 1; bit >= 0; bit--) {
        uint8_t mask = 0x80 >> bit % 8;
        address->bytes[bit / 8] ^= mask;
        if (address->bytes[bit / 8] & mask)
            return true;
    }
    return false;
}

/* The answer can change only where a prefix begins or ends. */
static void check_routes(struct audit *audit)
{
    struct prefix cursor = {0};
    struct ip_addr after = {0};
    while (rib_next(audit->dataplane->rib, &cursor)) {
        if (!ip_equal(&after, &cursor.addr))
            probe(audit, &cursor.addr);
        if (address_after(&cursor, &after))
            probe(audit, &after);
    }
}

static void check_route_in_maps(void *context, const struct prefix *prefix,
                                __attribute__((unused)) const struct nexthop_group *group)
{
    struct audit *audit = context;
    if (!rib_choose(rib_routes(audit->dataplane->rib, prefix)).best)
        differ(audit, prefix_text(prefix).s, "the maps have a route that the routing table lacks");
}

static int compare_neighbors(const void *left, const void *right)
{
    const struct kernel_neighbor *a = left, *b = right;
    return a->ifindex != b->ifindex ? COMPARE(a->ifindex, b->ifindex)
                                    : ip_compare(&a->address, &b->address);
}

static void collect_neighbor(void *context, const struct kernel_neighbor *neighbor)
{
    struct audit *audit = context;
    VEC_PUSH(&audit->neighbors, *neighbor);
    audit->neighbors.items[audit->neighbors.count - 1].unseen = true;
}

static void neighbor_differs(struct audit *audit, uint32_t ifindex, const struct ip_addr *address,
                             const char *difference)
{
    const struct kernel_link *link = kernel_link(audit->dataplane->kernel, ifindex);
    AUTO_FREE char *subject =
        xasprintf("%s on %s", ip_text(address).s, link ? link->info.name : "a removed link");
    differ(audit, subject, difference);
}

static void check_neighbor_in_maps(void *context, const struct fib_neighbor *neighbor)
{
    struct audit *audit = context;
    struct kernel_neighbor key = {.ifindex = neighbor->ifindex, .address = neighbor->addr};
    struct kernel_neighbor *fresh = NULL;
    if (!neighbor->resolved)
        return;
    if (audit->neighbors.count > 0)
        fresh = bsearch(&key, audit->neighbors.items, audit->neighbors.count, sizeof(key),
                        compare_neighbors);
    if (fresh)
        fresh->unseen = false;
    if (!fresh || memcmp(fresh->mac, neighbor->mac, ETH_ALEN) != 0)
        neighbor_differs(audit, key.ifindex, &key.address,
                         fresh ? "the maps have another MAC address than the kernel"
                               : "the maps have a neighbour that the kernel lacks");
}

static void check_neighbors(struct audit *audit)
{
    if (!kernel_dump_neighbors(audit->dataplane->kernel, collect_neighbor, audit))
        differ(audit, "kernel", "its neighbours cannot be read");
    VEC_SORT(&audit->neighbors, compare_neighbors);
    fib_each_neighbor(audit->dataplane->fib, check_neighbor_in_maps, audit);
    /* The kernel makes entries that need no ARP without a message; it forwards to those. */
    VEC_FOR_EACH (neighbor, &audit->neighbors)
        if (neighbor->unseen && neighbor->state != NUD_NOARP)
            neighbor_differs(audit, neighbor->ifindex, &neighbor->address,
                             "the kernel has a neighbour that the maps lack");
    VEC_FREE(&audit->neighbors);
}

static const char *port_difference(struct dataplane *dataplane, struct port *port)
{
    struct kernel_link link;
    struct fib_interface wanted = port_for_maps(port), held;
    if (!kernel_link_fetch(&dataplane->route_socket, port->ifindex, &link))
        return "the kernel lacks this interface";
    if (!fib_get_interface(dataplane->fib, port->ifindex, &held))
        return "the maps lack this interface";
    if (memcmp(held.mac, link.device.mac, ETH_ALEN) != 0)
        return "the maps have another MAC address than the kernel";
    if (link.info.mtu != port->facts.link.info.mtu || held.mtu != MIN(wanted.mtu, UINT16_MAX))
        return "the maps have another MTU than the kernel";
    if (held.forward4 != wanted.forward4 || held.forward6 != wanted.forward6 ||
        held.egress != wanted.egress || held.vlan_id != wanted.vlan_id)
        return "the maps forward otherwise than was decided";
    if (port->facts.attached != XDP_OFF && link.device.xdp_program != dataplane->program_id)
        return "the attached program is not the one that reads the maps";
    return NULL;
}

static void check_maps(struct audit *audit)
{
    struct dataplane *dataplane = audit->dataplane;
    check_neighbors(audit);
    VEC_FOR_EACH (port, &dataplane->ports) {
        const char *difference = port_difference(dataplane, *port);
        if (difference)
            differ(audit, (*port)->facts.link.info.name, difference);
    }
    check_routes(audit);
    fib_each_route(dataplane->fib, check_route_in_maps, audit);
}

size_t dataplane_verify(struct dataplane *dataplane, dataplane_difference_visitor *visit,
                        void *context)
{
    struct audit audit = {.dataplane = dataplane, .visit = visit, .context = context};
    kernel_catch_up(dataplane->kernel);
    if (timer_is_running(&dataplane->reconcile))
        reconcile_now(dataplane);
    commit_now(dataplane);
    if (dataplane->fib && dataplane->started)
        check_maps(&audit);
    kernel_verify_routes(dataplane->kernel, differ, &audit);
    return audit.differences;
}
