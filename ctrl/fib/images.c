/* Resizing the tables' map, and the failover calls, which must reach every copy of it. */
#include "base/log.h"
#include "fib/internal.h"

static void set_bit(uint8_t *bits, uint8_t bit, bool set)
{
    PUBLISH(*bits, set ? *bits | bit : *bits & ~bit);
}

static void mark_hop(struct fib_tables *tables, uint32_t port, const struct failover *failover)
{
    union fib_address key = fib_neighbor_key(&failover->gateway);
    uint32_t offset = fib_find_neighbor(tables, port, &key, UINT32_MAX);
    if (!offset)
        return;
    struct fib_adjacency *adjacency = fib_at(tables, offset);
    union fib_link link = adjacency->link;
    link.state = failover->up ? link.state & ~NEIGHBOR_DOWN : link.state | NEIGHBOR_DOWN;
    PUBLISH(adjacency->link.word, link.word);
}

/* Reads nothing but the image, which may be a predecessor's. */
static void apply(struct fib_tables *tables, const struct failover *failover)
{
    bool whole_link = failover->gateway.family == AF_UNSPEC;
    for (uint32_t index = 1; index < MIN(tables->port_limit, FIB_PORTS); index++) {
        struct fib_port *port = &tables->ports[index];
        if (port->ifindex == failover->ifindex && whole_link)
            set_bit(&port->blocked, BLOCKED_LINK_DOWN, !failover->up);
        else if (port->ifindex == failover->ifindex)
            mark_hop(tables, index, failover);
        else if (port->device == failover->ifindex && whole_link)
            set_bit(&port->blocked, BLOCKED_PARENT_DOWN, !failover->up);
    }
}

static void fail_over(struct fib *fib, struct failover failover)
{
    pthread_mutex_lock(&fib->lock);
    if (fib->live && fib->live != fib->draft)
        apply(fib->live->tables, &failover);
    if (fib->predecessor && !failover.up)
        predecessor_avoid(fib->predecessor, failover.ifindex);
    apply(fib->draft->tables, &failover);
    if (fib->copying)
        VEC_PUSH(&fib->missed, failover);
    pthread_mutex_unlock(&fib->lock);
}

void fib_set_hop_up(struct fib *fib, uint32_t ifindex, const struct ip_addr *gateway, bool up)
{
    if (gateway->family != AF_UNSPEC)
        fail_over(fib, (struct failover){ifindex, *gateway, up});
}

void fib_set_link_up(struct fib *fib, uint32_t ifindex, bool up)
{
    fail_over(fib, (struct failover){.ifindex = ifindex, .up = up});
}

/* The copy takes milliseconds, so it is made outside the lock, and then told what it missed. */
static void move_draft(struct fib *fib, struct image *copy)
{
    struct image *old = fib->draft;
    pthread_mutex_lock(&fib->lock);
    fib->copying = true;
    pthread_mutex_unlock(&fib->lock);

    memcpy(copy->tables, old->tables, fib->arena.top);

    pthread_mutex_lock(&fib->lock);
    VEC_FOR_EACH (failover, &fib->missed)
        apply(copy->tables, failover);
    fib->missed.count = 0;
    fib->copying = false;
    fib->draft = copy;
    pthread_mutex_unlock(&fib->lock);

    fib->arena.tables = copy->tables;
    if (old != fib->live)
        image_free(old);
}

bool fib_images_resize(struct fib *fib, size_t size, struct error *error)
{
    struct image *image = image_map(map_create(MAP_TABLES, size, error), error);
    if (image)
        move_draft(fib, image);
    return image;
}

bool fib_images_grow(void *context, size_t size)
{
    struct fib *fib = context;
    struct error error;
    if (size > fib->options.max_bytes)
        fail(&error, "its limit is %zu MiB", fib->options.max_bytes >> 20);
    else if (fib_images_resize(fib, size, &error))
        return true;
    if (!fib->full)
        log_warning("the XDP table cannot grow (%s): the kernel forwards what does not fit",
                    error.text);
    fib->full = true;
    return false;
}

void fib_images_set_live(struct fib *fib, struct image *image)
{
    struct image *old = fib->live;
    struct predecessor *predecessor = fib->predecessor;
    pthread_mutex_lock(&fib->lock);
    fib->live = image;
    fib->predecessor = NULL;
    pthread_mutex_unlock(&fib->lock);
    predecessor_free(predecessor);
    if (old != image && old != fib->draft)
        image_free(old);
}
