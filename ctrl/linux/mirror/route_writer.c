/* Keeps the rib's own choices in the kernel: only differences, in batches, and in slices. */
#include <errno.h>

#include "base/log.h"
#include "linux/mirror/kernel_state.h"
#include "linux/mirror/route_message.h"

#define BATCH_ROUTES 128
#define BATCH_BYTES 32768
#define MAX_REQUEST_BYTES 16384
#define RETRY_DELAY (5 * SEC)

/* A prefix for which Spry has a route in the kernel, or should have. */
struct own_route {
    struct hash_node node;
    struct prefix prefix;
    uint8_t protocol; /* of the route that is in the kernel, or 0 for none */
    bool queued;
    bool unseen;
    bool refused;
    uint32_t metric; /* of the route that is in the kernel */
};

struct batch {
    struct route_writer *writer;
    size_t count;
    size_t size;
    struct {
        struct own_route *own;
        uint32_t metric; /* these two once it is written */
        uint8_t protocol;
        bool refused;
    } items[BATCH_ROUTES];
    uint8_t bytes[BATCH_BYTES];
};

struct route_writer {
    struct kernel *kernel;
    struct netlink socket;
    struct rib_listener listener;
    struct hash_table routes;
    VEC(struct own_route *) queue;
    size_t queue_head;
    size_t refused_count;
    struct timer write;
    struct timer retry;
    struct log_limit refusal_limit;
    struct ip_addr preferred[2]; /* IPv4, IPv6 */
    struct ip_addr sources[2];   /* those of them that the machine has */
    bool adopting;               /* the rib is being told of a route that the kernel already has */
    bool stopped;
};

static struct own_route *find(const struct route_writer *writer, const struct prefix *prefix)
{
    uint32_t hash = hash_bytes(prefix, sizeof(*prefix));
    HASH_FOR_EACH_MATCH (own, &writer->routes, hash, struct own_route, node)
        if (prefix_equal(&own->prefix, prefix))
            return own;
    return NULL;
}

static struct own_route *entry_for(struct route_writer *writer, const struct prefix *prefix)
{
    struct own_route *own = find(writer, prefix);
    if (!own) {
        own = NEW(struct own_route);
        own->prefix = *prefix;
        hash_insert(&writer->routes, &own->node, hash_bytes(prefix, sizeof(*prefix)));
    }
    return own;
}

static void enqueue(struct route_writer *writer, struct own_route *own)
{
    if (own->queued)
        return;
    own->queued = true;
    VEC_PUSH(&writer->queue, own);
    timer_start_within(&writer->write, 0);
}

bool kernel_has_address(const struct kernel *kernel, const struct ip_addr *address)
{
    struct prefix host = prefix_of_host(address);
    const struct route *route = rib_routes(kernel->rib, &host);
    return route && route->source == SOURCE_LOCAL;
}

/* The kernel refuses a source that is not its own, and removes IPv4 routes along with theirs. */
static void review_sources(struct route_writer *writer)
{
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct ip_addr source = writer->preferred[ipv6];
        if (source.family && !kernel_has_address(writer->kernel, &source))
            source = (struct ip_addr){0};
        if (ip_equal(&source, &writer->sources[ipv6]))
            continue;
        writer->sources[ipv6] = source;
        HASH_FOR_EACH (own, &writer->routes, struct own_route, node)
            if ((own->prefix.addr.family == AF_INET6) == ipv6)
                enqueue(writer, own);
    }
}

void kernel_claim_cost_protocols(struct kernel *kernel)
{
    if (!kernel->claims_cost_protocols && kernel_is_loaded(kernel))
        route_reader_request_resync(kernel->reader);
    kernel->claims_cost_protocols = true;
}

void kernel_prefer_sources(struct kernel *kernel, const struct ip_addr sources[2])
{
    memcpy(kernel->writer->preferred, sources, sizeof(kernel->writer->preferred));
    review_sources(kernel->writer);
}

static const struct ip_addr *source_for(const struct route_writer *writer,
                                        const struct prefix *prefix)
{
    return &writer->sources[prefix->addr.family == AF_INET6];
}

static void rib_changed(void *context, const struct prefix *prefix, const struct rib_choice *before,
                        const struct rib_choice *after)
{
    struct route_writer *writer = context;
    const struct route *old = before->own, *new = after->own;
    if (ip_equal(&prefix->addr, &writer->preferred[prefix->addr.family == AF_INET6]))
        review_sources(writer);
    if (writer->adopting || (!old && !new))
        return;
    if (!old || !new || old->by_cost != new->by_cost ||
        route_kernel_metric(old) != route_kernel_metric(new) ||
        route_sources[old->source].protocol != route_sources[new->source].protocol ||
        !group_same_primaries(old->group, new->group))
        enqueue(writer, entry_for(writer, prefix));
}

static void set_refused(struct route_writer *writer, struct own_route *own, bool refused)
{
    if (own->refused == refused)
        return;
    own->refused = refused;
    writer->refused_count += refused ? 1 : -1;
    if (refused)
        timer_start_within(&writer->retry, RETRY_DELAY);
    KERNEL_NOTIFY(writer->kernel, refusal_changed, &own->prefix);
}

static void forget_if_unused(struct route_writer *writer, struct own_route *own)
{
    if (own->protocol || own->queued ||
        rib_choose(rib_routes(writer->kernel->rib, &own->prefix)).own)
        return;
    hash_remove(&writer->routes, &own->node);
    free(own);
}

static void append(struct batch *batch, struct own_route *own, struct nl_msg *request,
                   const struct route *written)
{
    struct nlmsghdr *header = nlmsg_hdr(request);
    header->nlmsg_seq = batch->count;
    memcpy(batch->bytes + batch->size, header, header->nlmsg_len);
    batch->size += NLMSG_ALIGN(header->nlmsg_len);
    nlmsg_free(request);
    batch->items[batch->count].own = own;
    batch->items[batch->count].protocol = written->protocol;
    batch->items[batch->count].metric = written->metric;
    batch->items[batch->count++].refused = false;
}

static void add_to_batch(struct batch *batch, struct own_route *own)
{
    struct route_writer *writer = batch->writer;
    struct route wanted = {0};
    if (!writer->stopped)
        wanted = route_wanted(writer->kernel, &own->prefix);
    own->queued = own->unseen = false;
    if (wanted.group) {
        /* Other metrics are anybody's, and the rib knows no route there that lacks a carrier. */
        bool is_ours =
            wanted.metric == RIB_KERNEL_METRIC || (own->protocol && own->metric == wanted.metric);
        append(
            batch, own,
            route_write_request(&own->prefix, &wanted, source_for(writer, &own->prefix), is_ours),
            &wanted);
        group_release(wanted.group);
    } else if (own->protocol) {
        append(batch, own, route_delete_request(&own->prefix, own->protocol, own->metric), &wanted);
        route_reader_note_removal(writer->kernel->reader, own->prefix.addr.family);
    } else {
        set_refused(writer, own, false);
        forget_if_unused(writer, own);
    }
}

static void read_refusal(void *context, struct nlmsghdr *message)
{
    struct batch *batch = context;
    struct route_writer *writer = batch->writer;
    size_t index = message->nlmsg_seq;
    /* A route that cannot be deleted has gone already. */
    if (message->nlmsg_type != NLMSG_ERROR || index >= batch->count ||
        !batch->items[index].protocol)
        return;
    int result = netlink_verdict(&writer->socket, message);
    const struct own_route *own = batch->items[index].own;
    batch->items[index].refused = true;
    writer->kernel->counters.routes_refused++;
    if (!own->refused && log_limit_allows(&writer->refusal_limit, clock_monotonic()))
        log_warning("the kernel refuses the route to %s: %s", prefix_text(&own->prefix).s,
                    result == -EPERM ? "writing routes needs CAP_NET_ADMIN; run as root"
                                     : netlink_explain(&writer->socket, result));
}

static void delete_now(struct route_writer *writer, const struct prefix *prefix, uint8_t protocol,
                       uint32_t metric)
{
    netlink_ask(&writer->socket, route_delete_request(prefix, protocol, metric), NULL, NULL);
    route_reader_note_removal(writer->kernel->reader, prefix->addr.family);
}

static void conclude(struct route_writer *writer, struct own_route *own, uint8_t protocol,
                     uint32_t metric, bool refused)
{
    /* The old route is obsolete also if the new one was refused, or stands at another metric. */
    if (own->protocol && (refused || (protocol && metric != own->metric)))
        delete_now(writer, &own->prefix, own->protocol, own->metric);
    own->metric = metric;
    own->protocol = refused ? 0 : protocol;
    writer->kernel->counters.routes_written += !refused;
    set_refused(writer, own, refused);
    forget_if_unused(writer, own);
}

/* The kernel has worked through the batch when send() returns, and answers only refusals. */
static void write_batch(struct route_writer *writer)
{
    struct batch batch;
    batch.writer = writer;
    batch.count = batch.size = 0;
    while (!route_writer_is_idle(writer) && batch.count < BATCH_ROUTES &&
           batch.size + MAX_REQUEST_BYTES <= BATCH_BYTES)
        add_to_batch(&batch, writer->queue.items[writer->queue_head++]);
    if (route_writer_is_idle(writer)) {
        VEC_FREE(&writer->queue);
        writer->queue_head = 0;
    }
    if (batch.count == 0)
        return;

    bool lost = send(netlink_fd(&writer->socket), batch.bytes, batch.size, 0) < 0;
    for (int result = 0; result == 0 || result == -ENOBUFS; lost |= result == -ENOBUFS)
        result = netlink_receive(&writer->socket, read_refusal, &batch);
    if (lost)
        route_reader_request_resync(writer->kernel->reader);
    for (size_t i = 0; i < batch.count; i++)
        conclude(writer, batch.items[i].own, batch.items[i].protocol, batch.items[i].metric,
                 batch.items[i].refused);
}

/* Until the table has been read, it is not known whose routes a write would replace. */
static void write_slice(void *context)
{
    struct route_writer *writer = context;
    if (!kernel_is_loaded(writer->kernel))
        return;
    usec_t until = clock_monotonic() + KERNEL_SLICE;
    do
        write_batch(writer);
    while (!route_writer_is_idle(writer) && clock_monotonic() < until);
    if (!route_writer_is_idle(writer))
        timer_start(&writer->write, 0);
}

static void retry_refused(void *context)
{
    struct route_writer *writer = context;
    if (writer->refused_count == 0)
        return;
    HASH_FOR_EACH (own, &writer->routes, struct own_route, node)
        if (own->refused)
            enqueue(writer, own);
    timer_start(&writer->retry, RETRY_DELAY);
}

/* A crash between two steps of a change of metric leaves two routes, of which one must go. */
static bool remove_if_second(struct route_writer *writer, struct own_route *own,
                             const struct route *found)
{
    if (!own->protocol || own->metric == found->metric)
        return false;
    delete_now(writer, &own->prefix, found->protocol, found->metric);
    enqueue(writer, own);
    return true;
}

void route_writer_repair(struct route_writer *writer, const struct prefix *prefix,
                         const struct route *added)
{
    struct own_route *own = entry_for(writer, prefix);
    if (added && !remove_if_second(writer, own, added)) {
        own->protocol = added->protocol;
        own->metric = added->metric;
    }
    enqueue(writer, own);
}

void route_writer_retry_refused(struct route_writer *writer)
{
    if (writer->refused_count > 0)
        timer_start_within(&writer->retry, 0);
}

void route_writer_repair_link(struct route_writer *writer, const struct link_entry *entry)
{
    if (!entry || !entry->has_own_routes)
        return;
    HASH_FOR_EACH (own, &writer->routes, struct own_route, node) {
        const struct route *route = rib_choose(rib_routes(writer->kernel->rib, &own->prefix)).own;
        if (route && group_uses_link(route->group, entry->link.info.ifindex))
            enqueue(writer, own);
    }
}

void route_writer_mark(struct route_writer *writer)
{
    HASH_FOR_EACH (own, &writer->routes, struct own_route, node)
        own->unseen = true;
}

void route_writer_found(struct route_writer *writer, const struct prefix *prefix,
                        const struct route *route, const struct ip_addr *source)
{
    struct rib *rib = writer->kernel->rib;
    struct own_route *own = entry_for(writer, prefix);
    if (remove_if_second(writer, own, route))
        return;
    if (!kernel_is_loaded(writer->kernel) && !rib_find_stale(rib, prefix) &&
        (route->group->action != ACTION_FORWARD || route->group->hop_count > 0)) {
        writer->adopting = true;
        struct route stale = *route;
        stale.stale = true;
        stale.by_cost = route->protocol == route_sources[route->source].cost_protocol;
        stale.metric -= stale.by_cost ? RIB_KERNEL_METRIC : 0;
        rib_offer(rib, prefix, &stale);
        writer->adopting = false;
    }
    struct route wanted = route_wanted(writer->kernel, prefix);
    /* If it has been written since the mark, this may be old news. */
    if (own->unseen || !own->protocol)
        own->protocol = route->protocol;
    own->metric = route->metric;
    own->unseen = false;
    bool has_other_source = route->group->action == ACTION_FORWARD &&
                            (ip_is_zero(source) ? source_for(writer, prefix)->family != AF_UNSPEC
                                                : !ip_equal(source, source_for(writer, prefix)));
    if (!route_same(&wanted, route) || wanted.metric != route->metric || has_other_source)
        enqueue(writer, own);
    group_release(wanted.group);
}

void route_writer_sweep(struct route_writer *writer)
{
    HASH_FOR_EACH (own, &writer->routes, struct own_route, node)
        if (own->unseen)
            enqueue(writer, own);
    timer_start_within(&writer->write, 0);
}

bool kernel_refuses(const struct kernel *kernel, const struct prefix *prefix)
{
    if (kernel->writer->refused_count == 0)
        return false;
    const struct own_route *own = find(kernel->writer, prefix);
    return own && own->refused;
}

void kernel_flush(struct kernel *kernel)
{
    while (kernel_is_loaded(kernel) && !route_writer_is_idle(kernel->writer))
        write_batch(kernel->writer);
}

void kernel_withdraw_all(struct kernel *kernel)
{
    struct route_writer *writer = kernel->writer;
    writer->stopped = true;
    HASH_FOR_EACH (own, &writer->routes, struct own_route, node)
        enqueue(writer, own);
    while (!route_writer_is_idle(writer))
        write_batch(writer);
}

bool route_writer_is_idle(const struct route_writer *writer)
{
    return writer->queue_head == writer->queue.count;
}

uint32_t route_writer_port(const struct route_writer *writer)
{
    return nl_socket_get_local_port(writer->socket.socket);
}

struct route_writer *route_writer_new(struct kernel *kernel, struct error *error)
{
    struct netlink socket;
    if (!netlink_open(&socket, NETLINK_ROUTE, error))
        return NULL;
    struct route_writer *writer = NEW(struct route_writer);
    writer->kernel = kernel;
    writer->socket = socket;
    writer->listener = (struct rib_listener){.changed = rib_changed, .context = writer};
    rib_listen(kernel->rib, &writer->listener);
    timer_init(&writer->write, loop_timers(kernel->loop), write_slice, writer);
    timer_init(&writer->retry, loop_timers(kernel->loop), retry_refused, writer);
    return writer;
}

void route_writer_free(struct route_writer *writer)
{
    if (!writer)
        return;
    rib_unlisten(&writer->listener);
    timer_stop(&writer->write);
    timer_stop(&writer->retry);
    netlink_close(&writer->socket);
    HASH_FOR_EACH (own, &writer->routes, struct own_route, node)
        free(own);
    hash_free(&writer->routes);
    VEC_FREE(&writer->queue);
    free(writer);
}
