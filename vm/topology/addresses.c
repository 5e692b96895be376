/*
 * Addresses come from the ranges for benchmarks, 198.18.0.0/15 and 2001:2::/48. They are planned as
 * offsets into the first; each pair of IPv4 addresses stands for one /64 of the second, so that a
 * block is aligned in both. A block holds its area's loopbacks, and then its subnets.
 */
#include "vm/topology/addresses.h"
#include "base/cursor.h"

#define IPV4_BASE 0xc6120000U
#define SPACE (1U << 17)
/* While everything fits, area N has the Nth /20, and its subnets begin at a round number. */
#define ROOMY_BLOCK 4096U
#define ROOMY_LOOPBACKS 256U

struct plan {
    uint32_t id;
    uint32_t routers;
    uint32_t start; /* these three are offsets */
    uint32_t next_loopback;
    uint64_t next_subnet;
};

static uint64_t power_of_two_for(uint64_t count)
{
    uint64_t size = 4;
    while (size < count)
        size *= 2;
    return size;
}

static struct ip_addr ipv6_at(uint32_t offset, uint32_t host)
{
    uint8_t bytes[16] = {0x20, 0x01, 0x00, 0x02};
    store_u16(bytes + 6, offset / 2);
    store_u32(bytes + 12, host);
    return ip_from_bytes(AF_INET6, bytes);
}

static void set_addresses(struct ip_addr *address, uint32_t offset, uint32_t host)
{
    address[TOPO_IPV4] = ip_from_u32(IPV4_BASE + offset + host);
    address[TOPO_IPV6] = ipv6_at(offset, host);
}

static void set_prefixes(struct prefix *prefix, uint32_t offset, uint32_t size)
{
    unsigned bits = __builtin_ctz(size);
    prefix[TOPO_IPV4] = (struct prefix){ip_from_u32(IPV4_BASE + offset), 32 - bits};
    prefix[TOPO_IPV6] = (struct prefix){ipv6_at(offset, 0), 65 - bits};
}

static void list_areas(struct topology *topology)
{
    VEC_FOR_EACH (link, &topology->links)
        VEC_PUSH(&topology->areas, (struct topo_area){.id = (*link)->area});
    VEC_FOR_EACH (node, &topology->nodes)
        VEC_PUSH(&topology->areas, (struct topo_area){.id = (*node)->area});
    VEC_SORT(&topology->areas, topo_compare_areas);
    size_t kept = 0;
    VEC_FOR_EACH (area, &topology->areas)
        if (kept == 0 || topology->areas.items[kept - 1].id != area->id)
            topology->areas.items[kept++] = *area;
    topology->areas.count = kept;
}

static struct plan *plan_of(const struct topology *topology, struct plan *plans, uint32_t area)
{
    return &plans[topology_area(topology, area) - topology->areas.items];
}

/* Leaves each link's offset within its block in `offsets`, and each block's need in its plan. */
static void place_subnets(const struct topology *topology, struct plan *plans, uint32_t *offsets,
                          uint32_t loopback_unit)
{
    for (size_t i = 0; i < topology->areas.count; i++)
        plans[i].next_subnet = roundup(plans[i].routers + 1, loopback_unit);
    VEC_FOR_EACH (link, &topology->links) {
        struct plan *plan = plan_of(topology, plans, (*link)->area);
        uint64_t size = power_of_two_for((*link)->port_count + 2);
        plan->next_subnet = roundup(plan->next_subnet, size) + size;
        offsets[(*link)->index] = plan->next_subnet - size;
    }
}

static bool place_roomy_blocks(struct topology *topology, struct plan *plans)
{
    for (size_t i = 0; i < topology->areas.count; i++) {
        if (plans[i].id >= SPACE / ROOMY_BLOCK || plans[i].next_subnet > ROOMY_BLOCK)
            return false;
        plans[i].start = plans[i].id * ROOMY_BLOCK;
        set_prefixes(topology->areas.items[i].block, plans[i].start, ROOMY_BLOCK);
    }
    return true;
}

/* The largest first, which keeps each aligned without gaps. */
static bool pack_blocks(struct topology *topology, struct plan *plans)
{
    uint64_t used = 0;
    size_t placed = 0;
    for (uint32_t size = SPACE; size >= 4; size /= 2) {
        for (size_t i = 0; i < topology->areas.count; i++) {
            if (power_of_two_for(plans[i].next_subnet) != size || used + size > SPACE)
                continue;
            plans[i].start = used;
            set_prefixes(topology->areas.items[i].block, used, size);
            used += size;
            placed++;
        }
    }
    return placed == topology->areas.count;
}

/* A local MAC address of the node's and the port's numbers, and its EUI-64 (RFC 4291). */
static void set_link_layer(struct topo_port *port)
{
    uint8_t *mac = port->mac;
    mac[0] = 0x02;
    store_u16(mac + 2, port->node->index + 1);
    store_u16(mac + 4, port->index + 1);
    uint8_t bytes[16] = {0xfe, 0x80, [10] = mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]};
    port->link_local = ip_from_bytes(AF_INET6, bytes);
}

static void address_link(struct topo_link *link, uint32_t offset)
{
    set_prefixes(link->subnet, offset, power_of_two_for(link->port_count + 2));
    link->subnet[TOPO_IPV6].len = 64;
    TOPO_FOR_EACH_PORT (port, link) {
        set_addresses(port->address, offset, port - link->ports + 1);
        set_link_layer(port);
    }
}

static void address_node(struct topo_node *node, struct plan *plan)
{
    if (!node->is_host) {
        set_addresses(node->address, plan->start, ++plan->next_loopback);
        node->router_id = ip_to_u32(&node->address[TOPO_IPV4]);
    } else if (node->ports.count > 0) {
        memcpy(node->address, node->ports.items[0]->address, sizeof(node->address));
    }
}

bool topology_assign_addresses(struct topology *topology, struct error *error)
{
    list_areas(topology);
    AUTO_FREE struct plan *plans = xcalloc(topology->areas.count, sizeof(*plans));
    AUTO_FREE uint32_t *offsets = xcalloc(topology->links.count + 1, sizeof(*offsets));
    for (size_t i = 0; i < topology->areas.count; i++)
        plans[i].id = topology->areas.items[i].id;
    VEC_FOR_EACH (node, &topology->nodes)
        plan_of(topology, plans, (*node)->area)->routers += !(*node)->is_host;

    place_subnets(topology, plans, offsets, ROOMY_LOOPBACKS);
    if (!place_roomy_blocks(topology, plans)) {
        place_subnets(topology, plans, offsets, 4);
        if (!pack_blocks(topology, plans))
            return fail(error, "%s: the network needs more addresses than 198.18.0.0/15 has",
                        topology->source);
    }
    VEC_FOR_EACH (link, &topology->links)
        address_link(*link,
                     plan_of(topology, plans, (*link)->area)->start + offsets[(*link)->index]);
    VEC_FOR_EACH (node, &topology->nodes)
        address_node(*node, plan_of(topology, plans, (*node)->area));
    return true;
}
