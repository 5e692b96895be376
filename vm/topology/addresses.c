/*
 * Addresses come from the ranges for benchmarks, 198.18.0.0/15 and 2001:2::/48. They are planned as
 * offsets into the first; each pair of IPv4 addresses stands for one /64 of the second, so that a
 * block is aligned in both. A block holds its area's loopbacks, and then its subnets.
 * Addresses that the file gives take the place of planned ones, and the plan steps around them.
 */
#include "vm/topology/addresses.h"
#include "base/cursor.h"
#include "base/prefix_table.h"
#include "vm/topology/settings.h"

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

/* The part of the range that the topology draws on, as offsets. */
struct span {
    uint32_t start;
    uint32_t size;
};

struct assignment {
    struct topology *topology;
    struct plan *plans;
    struct prefix_table given; /* to the setting that gives each */
    struct error *error;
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

static bool place_roomy_blocks(struct topology *topology, struct plan *plans, struct span pool)
{
    for (size_t i = 0; i < topology->areas.count; i++) {
        if (plans[i].id >= pool.size / ROOMY_BLOCK || plans[i].next_subnet > ROOMY_BLOCK)
            return false;
        plans[i].start = pool.start + plans[i].id * ROOMY_BLOCK;
        set_prefixes(topology->areas.items[i].block, plans[i].start, ROOMY_BLOCK);
    }
    return true;
}

/* The largest first, which keeps each aligned without gaps. */
static bool pack_blocks(struct topology *topology, struct plan *plans, struct span pool)
{
    uint64_t used = 0;
    size_t placed = 0;
    for (uint32_t size = SPACE; size >= 4; size /= 2) {
        for (size_t i = 0; i < topology->areas.count; i++) {
            if (power_of_two_for(plans[i].next_subnet) != size || used + size > pool.size)
                continue;
            plans[i].start = pool.start + used;
            set_prefixes(topology->areas.items[i].block, plans[i].start, size);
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
    if (port->link->device) { /* it meets the ports of other labs, which have the same numbers */
        mac[1] = 1;
        memcpy(mac + 2, port->address[TOPO_IPV4].bytes, 4);
    }
    uint8_t bytes[16] = {0xfe, 0x80,   [9] = mac[1], [10] = mac[2], 0xff,
                         0xfe, mac[3], mac[4],       mac[5]};
    port->link_local = ip_from_bytes(AF_INET6, bytes);
}

static const struct topo_setting *link_setting(const struct topo_link *link)
{
    return settings_find(&link->settings, link->device ? "address" : "subnet");
}

/* `setting` may be NULL. It was checked as it was read. */
static void read_given(const struct topo_setting *setting, struct prefix *given)
{
    memset(given, 0, TOPO_FAMILIES * sizeof(*given));
    if (setting)
        addresses_parse(setting, given, &(struct error){""});
}

static const struct topo_setting *overlapped(const struct assignment *work,
                                             const struct prefix *prefix)
{
    struct prefix next = *prefix;
    const struct topo_setting *above = prefix_table_match(&work->given, prefix, NULL);
    const struct topo_setting *after = prefix_table_next(&work->given, &next);
    return above ? above : after && prefix_covers(prefix, &next) ? after : NULL;
}

/* Several real ports may be on one network, but nothing else may overlap. */
static bool reserve(struct assignment *work, const struct topo_setting *setting)
{
    struct prefix given[TOPO_FAMILIES];
    read_given(setting, given);
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        if (!given[family].addr.family)
            continue;
        struct prefix prefix = prefix_make(&given[family].addr, given[family].len);
        const struct topo_setting *other = overlapped(work, &prefix);
        if (other && (strcmp(other->key, "address") != 0 || strcmp(setting->key, "address") != 0)) {
            fail(work->error, "%s overlaps %s=%s", prefix_text(&prefix).s, other->key,
                 other->value);
            return topology_blame(work->topology, setting->line, work->error);
        }
        prefix_table_set(&work->given, &prefix, (void *)setting);
    }
    return true;
}

/* Takes `size` more addresses at the end of the area's block. */
static bool take_spare(struct assignment *work, uint32_t area, uint32_t size, uint32_t *offset)
{
    struct plan *plan = plan_of(work->topology, work->plans, area);
    const struct prefix *block = &topology_area(work->topology, area)->block[TOPO_IPV4];
    plan->next_subnet = roundup(plan->next_subnet, size) + size;
    *offset = plan->start + plan->next_subnet - size;
    return plan->next_subnet <= 1ULL << (32 - block->len) ||
           fail(work->error,
                "%s: the given addresses leave no room in %s for the others; give those too, or "
                "move them with `default pool=`",
                work->topology->source, prefix_text(block).s);
}

/* Puts the given prefixes in place of the planned ones. False if one that stays is taken. */
static bool merge_given(const struct assignment *work, struct prefix *planned,
                        const struct prefix *given)
{
    bool is_free = true;
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        if (given[family].addr.family)
            planned[family] = prefix_make(&given[family].addr, given[family].len);
        else
            is_free &= !overlapped(work, &planned[family]);
    }
    return is_free;
}

/* The ports count up from 1, or from 0 in a subnet of two (RFC 3021 and 6164). */
static bool number_ports(struct topo_link *link, int family, struct error *error)
{
    const struct prefix *subnet = &link->subnet[family];
    unsigned bits = ip_bits(subnet->addr.family) - subnet->len;
    size_t first = bits > 1, reserved = first * (family == TOPO_IPV4 ? 2 : 1);
    if (bits < 16 && link->port_count + reserved > 1U << bits)
        return fail(error, "%s is too small for %zu nodes", prefix_text(subnet).s,
                    link->port_count);
    TOPO_FOR_EACH_PORT (port, link) {
        size_t host = first + (port - link->ports);
        uint8_t *end = port->address[family].bytes + ip_size(subnet->addr.family);
        port->address[family] = subnet->addr;
        end[-2] |= host >> 8;
        end[-1] |= host & 0xff;
    }
    return true;
}

static bool address_link(struct assignment *work, struct topo_link *link, uint32_t offset)
{
    struct prefix given[TOPO_FAMILIES];
    read_given(link_setting(link), given);
    for (uint32_t size = power_of_two_for(link->port_count + 2);;) {
        set_prefixes(link->subnet, offset, size);
        link->subnet[TOPO_IPV6].len = 64;
        if (merge_given(work, link->subnet, given))
            break;
        if (!take_spare(work, link->area, size, &offset))
            return false;
    }
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        if (link->device && given[family].addr.family)
            link->ports->address[family] = given[family].addr;
        else if (!number_ports(link, family, work->error))
            return topology_blame(work->topology, link->line, work->error);
    }
    TOPO_FOR_EACH_PORT (port, link)
        set_link_layer(port);
    return true;
}

static bool address_node(struct assignment *work, struct topo_node *node)
{
    if (node->is_host) {
        if (node->ports.count > 0)
            memcpy(node->address, node->ports.items[0]->address, sizeof(node->address));
        return true;
    }
    struct plan *plan = plan_of(work->topology, work->plans, node->area);
    struct prefix given[TOPO_FAMILIES], own[TOPO_FAMILIES];
    read_given(settings_find(&node->settings, "loopback"), given);
    for (uint32_t offset = plan->start, host = ++plan->next_loopback;; host = 1) {
        set_addresses(node->address, offset, host);
        for (int family = 0; family < TOPO_FAMILIES; family++)
            own[family] = prefix_of_host(&node->address[family]);
        if (merge_given(work, own, given))
            break;
        if (!take_spare(work, node->area, 4, &offset))
            return false;
    }
    for (int family = 0; family < TOPO_FAMILIES; family++)
        node->address[family] = own[family].addr;
    node->router_id = ip_to_u32(&node->address[TOPO_IPV4]);
    return true;
}

static bool choose_pool(const struct topology *topology, struct prefix *range, struct error *error)
{
    const struct topo_setting *setting = settings_find(&topology->defaults, "pool");
    struct prefix given[TOPO_FAMILIES];
    read_given(setting, given);
    *range = (struct prefix){ip_from_u32(IPV4_BASE), 15};
    if (!setting)
        return true;
    if (given[TOPO_IPV6].addr.family || !prefix_covers(range, &given[TOPO_IPV4])) {
        fail(error, "pool is a part of 198.18.0.0/15, and IPv6 follows it; subnet= and loopback= "
                    "give other addresses");
        return topology_blame(topology, setting->line, error);
    }
    *range = given[TOPO_IPV4];
    return true;
}

static bool place_blocks(struct topology *topology, struct plan *plans, uint32_t *offsets,
                         struct error *error)
{
    struct prefix range;
    if (!choose_pool(topology, &range, error))
        return false;
    struct span pool = {ip_to_u32(&range.addr) - IPV4_BASE, 1U << (32 - range.len)};
    for (size_t i = 0; i < topology->areas.count; i++)
        plans[i].id = topology->areas.items[i].id;
    VEC_FOR_EACH (node, &topology->nodes)
        plan_of(topology, plans, (*node)->area)->routers += !(*node)->is_host;

    place_subnets(topology, plans, offsets, ROOMY_LOOPBACKS);
    if (place_roomy_blocks(topology, plans, pool))
        return true;
    place_subnets(topology, plans, offsets, 4);
    return pack_blocks(topology, plans, pool) ||
           fail(error, "%s: the network needs more addresses than %s has", topology->source,
                prefix_text(&range).s);
}

bool topology_assign_addresses(struct topology *topology, struct error *error)
{
    list_areas(topology);
    AUTO_FREE struct plan *plans = xcalloc(topology->areas.count, sizeof(*plans));
    AUTO_FREE uint32_t *offsets = xcalloc(topology->links.count + 1, sizeof(*offsets));
    struct assignment work = {.topology = topology, .plans = plans, .error = error};
    bool ok = place_blocks(topology, plans, offsets, error);
    VEC_FOR_EACH (link, &topology->links)
        ok = ok && reserve(&work, link_setting(*link));
    VEC_FOR_EACH (node, &topology->nodes)
        ok = ok && reserve(&work, settings_find(&(*node)->settings, "loopback"));
    VEC_FOR_EACH (link, &topology->links)
        ok = ok &&
             address_link(&work, *link,
                          plan_of(topology, plans, (*link)->area)->start + offsets[(*link)->index]);
    VEC_FOR_EACH (node, &topology->nodes)
        ok = ok && address_node(&work, *node);
    prefix_table_free(&work.given, NULL);
    return ok;
}
