/*
 * Neighbours. The hash table in the map is the only record of them. One stays there while its MAC
 * address is known or a group refers to it.
 */
#include "fib/internal.h"

union fib_address fib_neighbor_key(const struct ip_addr *addr)
{
    union fib_address key;
    memcpy(key.bytes, addr->bytes, sizeof(key));
    return addr->family == AF_INET ? fib_ipv4_key(key.quads[0]) : key;
}

static struct ip_addr address_of_key(const union fib_address *key)
{
    union fib_address as_ipv4 = fib_ipv4_key(key->quads[3]);
    if (key->words[0] == as_ipv4.words[0] && key->words[1] == as_ipv4.words[1])
        return ip_from_bytes(AF_INET, &key->quads[3]);
    return ip_from_bytes(AF_INET6, key->bytes);
}

static struct fib_adjacency *adjacency_at(const struct fib *fib, uint32_t offset)
{
    return arena_at(&fib->arena, offset);
}

static uint32_t *bucket_of(const struct fib *fib, const struct fib_adjacency *adjacency)
{
    uint32_t port = fib_read_link(&adjacency->link).state & NEIGHBOR_PORT_MASK;
    return &draft_tables(fib)->neighbor_buckets[fib_neighbor_bucket(port, &adjacency->key)];
}

static uint32_t find(const struct fib *fib, uint32_t ifindex, const struct ip_addr *addr)
{
    const struct port *port = fib_port_find(fib, ifindex);
    union fib_address key = fib_neighbor_key(addr);
    return port ? fib_find_neighbor(draft_tables(fib), port->index, &key, UINT32_MAX) : 0;
}

static uint32_t add(struct fib *fib, struct port *port, const struct ip_addr *addr)
{
    uint32_t offset = arena_allocate(&fib->arena, sizeof(struct fib_adjacency));
    if (!offset)
        return 0;
    bool attached = addr->family == AF_UNSPEC;
    struct fib_adjacency *adjacency = adjacency_at(fib, offset);
    *adjacency = (struct fib_adjacency){
        .link.state = port->index | (attached ? NEIGHBOR_ATTACHED : NEIGHBOR_UNRESOLVED),
        .key = fib_neighbor_key(addr),
    };
    pthread_mutex_lock(&fib->lock);
    adjacency->next = *bucket_of(fib, adjacency);
    PUBLISH(*bucket_of(fib, adjacency), offset);
    pthread_mutex_unlock(&fib->lock);

    port->neighbor_count++;
    fib->neighbor_count += !attached;
    return offset;
}

static uint32_t obtain(struct fib *fib, uint32_t ifindex, const struct ip_addr *addr)
{
    uint32_t offset = find(fib, ifindex, addr);
    struct port *port = offset ? NULL : fib_port_obtain(fib, ifindex);
    if (port) {
        offset = add(fib, port, addr);
        fib_port_drop_if_idle(fib, port);
    }
    return offset;
}

static void drop_if_idle(struct fib *fib, uint32_t offset)
{
    const struct fib_adjacency *adjacency = adjacency_at(fib, offset);
    uint16_t state = fib_read_link(&adjacency->link).state;
    if (adjacency->member_count > 0 || !(state & (NEIGHBOR_UNRESOLVED | NEIGHBOR_ATTACHED)))
        return;

    uint32_t *link = bucket_of(fib, adjacency);
    while (*link != offset)
        link = &adjacency_at(fib, *link)->next;
    pthread_mutex_lock(&fib->lock);
    PUBLISH(*link, adjacency->next);
    pthread_mutex_unlock(&fib->lock);
    arena_retire(&fib->arena, offset, sizeof(*adjacency));
    fib->neighbor_count -= !(state & NEIGHBOR_ATTACHED);

    struct port *port = fib_port_find(fib, fib_port_at(draft_tables(fib), state)->ifindex);
    port->neighbor_count--;
    fib_port_drop_if_idle(fib, port);
}

uint32_t fib_neighbor_hold(struct fib *fib, const struct nexthop *hop)
{
    struct ip_addr gateway = ip_is_zero(&hop->gateway) ? (struct ip_addr){0} : hop->gateway;
    uint32_t offset = obtain(fib, hop->ifindex, &gateway);
    if (offset)
        adjacency_at(fib, offset)->member_count++;
    return offset;
}

void fib_neighbor_release(struct fib *fib, uint32_t offset)
{
    adjacency_at(fib, offset)->member_count--;
    drop_if_idle(fib, offset);
}

void fib_set_neighbor(struct fib *fib, uint32_t ifindex, const struct ip_addr *addr,
                      const uint8_t *mac)
{
    if (ip_is_zero(addr))
        return;
    uint32_t offset = mac ? obtain(fib, ifindex, addr) : find(fib, ifindex, addr);
    if (!offset)
        return;

    struct fib_adjacency *adjacency = adjacency_at(fib, offset);
    pthread_mutex_lock(&fib->lock);
    union fib_link link = {.state = adjacency->link.state & ~NEIGHBOR_UNRESOLVED};
    if (mac)
        memcpy(link.mac, mac, MAC_SIZE);
    else
        link.state |= NEIGHBOR_UNRESOLVED;
    PUBLISH(adjacency->link.word, link.word);
    pthread_mutex_unlock(&fib->lock);
    drop_if_idle(fib, offset);
}

void fib_neighbors_vacate(struct fib *fib, uint32_t limit)
{
    for (size_t i = 0; i < ARRAY_SIZE(draft_tables(fib)->neighbor_buckets); i++) {
        uint32_t before = 0;
        for (uint32_t offset = draft_tables(fib)->neighbor_buckets[i]; offset;) {
            uint32_t moved =
                offset < limit ? 0 : arena_allocate(&fib->arena, sizeof(struct fib_adjacency));
            if (moved) {
                pthread_mutex_lock(&fib->lock);
                *adjacency_at(fib, moved) = *adjacency_at(fib, offset);
                uint32_t *link = before ? &adjacency_at(fib, before)->next
                                        : &draft_tables(fib)->neighbor_buckets[i];
                PUBLISH(*link, moved);
                pthread_mutex_unlock(&fib->lock);
                arena_retire(&fib->arena, offset, sizeof(struct fib_adjacency));
            }
            before = moved ? moved : offset;
            offset = adjacency_at(fib, before)->next;
        }
    }
}

uint32_t fib_neighbor_after_move(const struct fib *fib, uint32_t offset)
{
    const struct fib_adjacency *old = adjacency_at(fib, offset);
    uint32_t port = fib_read_link(&old->link).state & NEIGHBOR_PORT_MASK;
    return fib_find_neighbor(draft_tables(fib), port, &old->key, UINT32_MAX);
}

/* ---- Reading */

struct fib_neighbor fib_neighbor_describe(const struct fib_tables *tables, uint32_t offset)
{
    const struct fib_adjacency *adjacency = fib_at(tables, offset);
    union fib_link link = fib_read_link(&adjacency->link);
    struct fib_neighbor neighbor = {
        .ifindex = fib_port_at(tables, link.state)->ifindex,
        .down = fib_link_is_down(tables, link),
    };
    if (link.state & NEIGHBOR_ATTACHED)
        return neighbor;
    neighbor.addr = address_of_key(&adjacency->key);
    neighbor.resolved = !(link.state & NEIGHBOR_UNRESOLVED);
    neighbor.gateway = adjacency->member_count > 0;
    memcpy(neighbor.mac, link.mac, MAC_SIZE);
    return neighbor;
}

static bool is_used(const struct fib_used *used, uint32_t offset)
{
    uint32_t bit = fib_used_bit(offset);
    return used->bits[bit / 8] >> bit % 8 & 1;
}

/* With `used`, visits only gateways and the hosts that it marks. */
static void visit_neighbors(const struct fib *fib, const struct fib_used *used,
                            fib_neighbor_visitor *visit, void *context)
{
    const struct fib_tables *tables = draft_tables(fib);
    for (size_t i = 0; i < ARRAY_SIZE(tables->neighbor_buckets); i++) {
        uint32_t offset = tables->neighbor_buckets[i];
        for (; offset; offset = adjacency_at(fib, offset)->next) {
            struct fib_neighbor neighbor = fib_neighbor_describe(tables, offset);
            if (neighbor.addr.family != AF_UNSPEC &&
                (!used || neighbor.gateway || is_used(used, offset)))
                visit(context, &neighbor);
        }
    }
}

void fib_each_neighbor(const struct fib *fib, fib_neighbor_visitor *visit, void *context)
{
    visit_neighbors(fib, NULL, visit, context);
}

/* A mark set between the reading and the clearing is lost, and set again by the next packet. */
void fib_each_wanted_neighbor(struct fib *fib, fib_neighbor_visitor *visit, void *context)
{
    AUTO_FREE struct fib_used *used = map_read_per_cpu(fib->used_fd, 0, sizeof(*used));
    map_clear_per_cpu(fib->used_fd, 0, sizeof(*used));
    for (size_t cpu = possible_cpus() - 1; cpu > 0; cpu--)
        for (size_t i = 0; i < sizeof(used->bits); i++)
            used->bits[i] |= used[cpu].bits[i];
    visit_neighbors(fib, used, visit, context);
}
