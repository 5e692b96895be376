/* Interfaces. A port lives while its interface is set or any neighbour refers to it. */
#include <bpf/bpf.h>

#include "fib/internal.h"

#define FIRST_PORT_CAPACITY 16

static struct fib_port *record_of(const struct fib *fib, const struct port *port)
{
    return &draft_tables(fib)->ports[port->index];
}

static bool is_configured(const struct fib_port *record)
{
    return record->link.state & PORT_CONFIGURED;
}

struct port *fib_port_find(const struct fib *fib, uint32_t ifindex)
{
    HASH_FOR_EACH_MATCH (port, &fib->ports, ifindex, struct port, node)
        return port;
    return NULL;
}

static struct port *port_add(struct fib *fib, uint32_t ifindex, uint32_t index)
{
    struct fib_tables *tables = draft_tables(fib);
    struct port *port = NEW(struct port);
    port->ifindex = ifindex;
    port->index = index;
    hash_insert(&fib->ports, &port->node, ifindex);
    fib->ports_changed = true;

    pthread_mutex_lock(&fib->lock);
    tables->ports[index] = (struct fib_port){.ifindex = ifindex, .blocked = BLOCKED_NO_EGRESS};
    tables->port_limit = MAX(tables->port_limit, index + 1);
    pthread_mutex_unlock(&fib->lock);
    return port;
}

struct port *fib_port_obtain(struct fib *fib, uint32_t ifindex)
{
    struct port *port = fib_port_find(fib, ifindex);
    if (port)
        return port;
    uint32_t index = fib->port_indexes.count > 0 ? free_list_take(&fib->port_indexes)
                                                 : draft_tables(fib)->port_limit;
    if (index == FIB_PORTS)
        return NULL;
    fib_counters_clear(fib, index);
    return port_add(fib, ifindex, index);
}

static void port_free(struct fib *fib, struct port *port)
{
    hash_remove(&fib->ports, &port->node);
    free(port->carried);
    free(port);
}

void fib_port_drop_if_idle(struct fib *fib, struct port *port)
{
    struct fib_port *record = record_of(fib, port);
    if (port->neighbor_count > 0 || is_configured(record))
        return;
    pthread_mutex_lock(&fib->lock);
    record->ifindex = 0;
    pthread_mutex_unlock(&fib->lock);
    arena_retire_to(&fib->arena, &fib->port_indexes, port->index);
    port_free(fib, port);
}

/* ---- Configuration */

static uint16_t *bucket_of(const struct fib *fib, const struct fib_port *record)
{
    return &draft_tables(fib)->port_buckets[fib_port_bucket(record->device, record->vlan_id)];
}

/* A sub-interface has a slot of its own in the devmap, which leads to its parent. */
static void update_device(int devices_fd, uint32_t index, const struct fib_port *record)
{
    if (devices_fd < 0)
        return;
    if (FIB_READ(record->blocked) & BLOCKED_NO_EGRESS)
        bpf_map_delete_elem(devices_fd, &index);
    else
        bpf_map_update_elem(devices_fd, &index, &record->device, BPF_ANY);
}

static void unconfigure(struct fib *fib, const struct port *port)
{
    struct fib_port *record = record_of(fib, port);
    uint16_t *link = bucket_of(fib, record);
    while (*link != port->index)
        link = &draft_tables(fib)->ports[*link].next;

    pthread_mutex_lock(&fib->lock);
    PUBLISH(*link, record->next);
    PUBLISH(record->link.state, 0);
    PUBLISH(record->blocked, BLOCKED_NO_EGRESS);
    pthread_mutex_unlock(&fib->lock);
    update_device(fib->devices_fd, port->index, record);
    fib->ports_changed = true;
}

static void link_into_bucket(struct fib *fib, const struct port *port, uint32_t device,
                             uint16_t vlan_id)
{
    struct fib_port *record = record_of(fib, port);
    fib_policies_add_port(fib, port);
    record->device = device;
    record->vlan_id = vlan_id;
    record->next = *bucket_of(fib, record);
    PUBLISH(*bucket_of(fib, record), port->index);
}

static union fib_link link_of(const struct fib_interface *interface)
{
    union fib_link link = {
        .state = PORT_CONFIGURED | interface->forward4 * PORT_FORWARDS_IPV4 |
                 interface->forward6 * PORT_FORWARDS_IPV6 |
                 interface->reassembles4 * PORT_REASSEMBLES_IPV4 |
                 interface->reassembles6 * PORT_REASSEMBLES_IPV6 |
                 interface->no_egress4 * PORT_NO_EGRESS_IPV4 |
                 interface->no_egress6 * PORT_NO_EGRESS_IPV6 |
                 interface->sends_multibuffer * PORT_SENDS_MULTIBUFFER,
    };
    memcpy(link.mac, interface->mac, MAC_SIZE);
    return link;
}

static void write_settings(struct fib_port *record, const struct fib_interface *interface)
{
    uint8_t down = record->blocked & BLOCKED_DOWN;
    record->notes = interface->notes;
    PUBLISH(record->mtu[0], MIN(interface->mtu, FIB_NO_MTU));
    PUBLISH(record->mtu[1], MIN(interface->mtu6 ? interface->mtu6 : interface->mtu, FIB_NO_MTU));
    PUBLISH(record->cpu_limit, interface->cpu_limit);
    PUBLISH(record->rp_filter, interface->rp_filter);
    PUBLISH(record->link.word, link_of(interface).word);
    PUBLISH(record->blocked, interface->egress ? down : down | BLOCKED_NO_EGRESS);
}

bool fib_set_interface(struct fib *fib, const struct fib_interface *interface)
{
    struct port *port = fib_port_obtain(fib, interface->ifindex);
    if (!port)
        return false;
    struct fib_port *record = record_of(fib, port);
    uint32_t device = interface->parent ? interface->parent : interface->ifindex;
    uint16_t vlan_id = interface->parent ? interface->vlan_id : 0;
    if (is_configured(record) && !fib_port_is(record, device, vlan_id))
        unconfigure(fib, port);

    pthread_mutex_lock(&fib->lock);
    bool had_egress = !(record->blocked & BLOCKED_NO_EGRESS);
    if (!is_configured(record))
        link_into_bucket(fib, port, device, vlan_id);
    write_settings(record, interface);
    pthread_mutex_unlock(&fib->lock);

    if (interface->egress != had_egress)
        update_device(fib->devices_fd, port->index, record);
    fib->ports_changed = true;
    return true;
}

void fib_remove_interface(struct fib *fib, uint32_t ifindex)
{
    struct port *port = fib_port_find(fib, ifindex);
    if (!port || !is_configured(record_of(fib, port)))
        return;
    /* Before it is unconfigured: its tables may hold its last neighbours, and so the port. */
    fib_policies_forget_port(fib, port);
    unconfigure(fib, port);
    fib_port_drop_if_idle(fib, port);
}

bool fib_get_interface(const struct fib *fib, uint32_t ifindex, struct fib_interface *interface)
{
    const struct port *port = fib_port_find(fib, ifindex);
    if (!port || !is_configured(record_of(fib, port)))
        return false;
    const struct fib_port *record = record_of(fib, port);
    *interface = (struct fib_interface){
        .ifindex = record->ifindex,
        .parent = record->device == ifindex ? 0 : record->device,
        .vlan_id = record->vlan_id,
        .mtu = record->mtu[0],
        .mtu6 = record->mtu[1],
        .rp_filter = record->rp_filter,
        .forward4 = record->link.state & PORT_FORWARDS_IPV4,
        .forward6 = record->link.state & PORT_FORWARDS_IPV6,
        .reassembles4 = record->link.state & PORT_REASSEMBLES_IPV4,
        .reassembles6 = record->link.state & PORT_REASSEMBLES_IPV6,
        .egress = !(FIB_READ(record->blocked) & BLOCKED_NO_EGRESS),
        .no_egress4 = record->link.state & PORT_NO_EGRESS_IPV4,
        .no_egress6 = record->link.state & PORT_NO_EGRESS_IPV6,
        .sends_multibuffer = record->link.state & PORT_SENDS_MULTIBUFFER,
        .cpu_limit = record->cpu_limit,
        .notes = record->notes,
    };
    memcpy(interface->mac, record->link.mac, MAC_SIZE);
    return true;
}

/* ---- All of them */

void fib_ports_inherit(struct fib *fib, const struct predecessor *old)
{
    uint32_t limit = CLAMP(predecessor_port_limit(old), 1, FIB_PORTS);
    for (uint32_t index = 1; index < limit; index++) {
        struct predecessor_port port = predecessor_port(old, index);
        if (port.ifindex && !fib_port_find(fib, port.ifindex))
            port_add(fib, port.ifindex, index)->inherited_notes = port.notes;
        else
            VEC_PUSH(&fib->port_indexes, index);
    }
    draft_tables(fib)->port_limit = limit;
}

uint32_t fib_inherited_notes(const struct fib *fib, uint32_t ifindex)
{
    const struct port *port = fib_port_find(fib, ifindex);
    return port ? port->inherited_notes : 0;
}

void fib_ports_review(struct fib *fib)
{
    struct fib_bounds *wanted = &fib->wanted;
    HASH_FOR_EACH (port, &fib->ports, struct port, node)
        fib_port_drop_if_idle(fib, port);
    wanted->port_capacity = MAX(fib->counter_capacity, FIRST_PORT_CAPACITY);
    while (wanted->port_capacity < draft_tables(fib)->port_limit)
        wanted->port_capacity *= 2;
    fib->ports_changed = false;
}

void fib_ports_fill_devices(const struct fib *fib, int devices_fd)
{
    HASH_FOR_EACH (port, &fib->ports, struct port, node)
        update_device(devices_fd, port->index, record_of(fib, port));
}

void fib_ports_free(struct fib *fib)
{
    HASH_FOR_EACH (port, &fib->ports, struct port, node)
        port_free(fib, port);
    hash_free(&fib->ports);
    VEC_FREE(&fib->port_indexes);
}
