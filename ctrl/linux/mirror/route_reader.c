#include "linux/mirror/route_reader.h"

#include <errno.h>

#include "base/log.h"

/* Lets a failover go first, and a burst of changes share one dump. */
#define RESYNC_DELAY (20 * MSEC)
#define MAX_DOUBTFUL_PASSES 3
#define MAX_PASSES 8
#define SWEEP_STEP 256
/* For each table: one for each source and family. */
#define SWEEP_COUNT (2 * SOURCE_COUNT)

/* The rib does not show which links have an address, so only the index can tell. */
static bool may_be_removed_address(const struct route_reader *reader,
                                   const struct kernel_route *route)
{
    return route_is_for_address(&route->route, &route->paths) &&
           prefix_table_get(&reader->touched, &route->prefix) &&
           !route_index_find(&reader->index, route) && !route->shared;
}

static void found_in_dump(void *context, const struct kernel_route *route)
{
    struct route_reader *reader = context;
    if (source_is_own(route->route.source)) {
        route_writer_found(reader->kernel->writer, &route->prefix, &route->route,
                           &route->preferred_source);
        return;
    }
    bool touched = prefix_table_get(&reader->touched, &route->prefix);
    if (touched) {
        /* Where an event and the dump disagree, there is no telling which is the newer. */
        const struct route *old = route_in_rib(reader->kernel, route);
        if (may_be_removed_address(reader, route) ||
            (old ? !route_same(old, &route->route) : kernel_route_is_usable(route))) {
            reader->doubtful = true;
            return;
        }
    }
    struct path_set *set = route_reader_offer(reader, route);
    if (!touched)
        set->dumped_after = reader->link_events.count;
}

static void folded_in_dump(void *context, const struct kernel_route *route)
{
    struct route_reader *reader = context;
    if (may_be_removed_address(reader, route))
        reader->doubtful = true;
    else
        route_index_put(&reader->index, route)->dumped_after = reader->link_events.count;
}

static int family_of_sweep(unsigned sweep)
{
    return sweep % 2 ? AF_INET : AF_INET6;
}

static bool is_busy(const struct route_reader *reader)
{
    return reader->family != AF_UNSPEC || reader->sweeps_left > 0;
}

/* A socket's first datagram is short, so on a new one all the breaks fall elsewhere. */
static void shift_breaks(struct route_reader *reader)
{
    struct netlink fresh;
    struct error error;
    if (!netlink_open(&fresh, NETLINK_ROUTE, &error))
        return;
    netlink_close(&reader->dumps);
    reader->dumps = fresh;
}

static void begin_family(struct route_reader *reader, int family)
{
    reader->family = family;
    if (family == AF_INET6 && reader->passes % 2 == 0)
        shift_breaks(reader);
    int result = netlink_send(&reader->dumps, route_dump_request(family));
    if (result < 0) {
        log_error("cannot ask for the kernel's routes: %s", strerror(-result));
        reader->family = AF_UNSPEC;
        reader->resync_due = true;
    }
}

static void begin_pass(struct route_reader *reader, int first_family)
{
    reader->passes++;
    reader->doubtful = reader->has_gaps = false;
    prefix_table_free(&reader->touched, NULL);
    reader->link_events.count = 0;
    LIST_FOR_EACH (set, &reader->index.sets, struct path_set, in_index)
        set->dumped_after = 0;
    begin_family(reader, first_family);
}

static void begin_resync(struct route_reader *reader)
{
    struct kernel *kernel = reader->kernel;
    struct error error;
    if (!route_events_renew(reader, &error)) {
        log_error("%s", error.text);
        return;
    }
    /* A change is announced before it is complete. This request waits for the lock it holds. */
    kernel_link_fetch(&kernel->requests, LOOPBACK_INDEX, &(struct kernel_link){0});
    kernel->counters.resyncs += reader->loaded;
    reader->resync_due = false;
    reader->passes = 0;
    dump_gaps_clear(&reader->gaps);
    route_index_clear(&reader->index);
    object_events_reset(reader);
    link_events_reset(reader);
    prefix_table_free(&reader->shared, NULL);
    VEC_FOR_EACH (table, &kernel->tables)
        for (unsigned sweep = 0; sweep < SWEEP_COUNT; sweep++)
            if (!source_is_own(sweep / 2))
                rib_mark((*table)->rib, family_of_sweep(sweep), sweep / 2);
    route_writer_mark(kernel->writer);
    begin_pass(reader, AF_INET);
}

static void end_pass(struct route_reader *reader)
{
    route_events_read(reader);
    reader->resync_due |= link_events_overtook_dump(reader);
    /* A removal may be among the events that are still to be read. */
    bool incomplete =
        reader->doubtful || ((reader->has_gaps || netlink_has_input(&reader->events)) &&
                             dump_gaps_end_pass(&reader->gaps));
    if (reader->doubtful)
        dump_gaps_clear(&reader->gaps);
    if (incomplete && reader->passes < (reader->doubtful ? MAX_DOUBTFUL_PASSES : MAX_PASSES)) {
        begin_pass(reader, reader->doubtful ? AF_INET : AF_INET6);
        return;
    }
    bool first = !reader->loaded;
    reader->family = AF_UNSPEC;
    reader->resync_due |= incomplete;
    reader->loaded = true;
    prefix_table_free(&reader->touched, NULL);
    reader->sweeps_left = first ? 0 : SWEEP_COUNT * reader->kernel->tables.count;
    route_writer_sweep(reader->kernel->writer);
    if (first)
        KERNEL_NOTIFY(reader->kernel, loaded);
}

static void read_dumped(void *context, struct nlmsghdr *message)
{
    struct route_reader *reader = context;
    dump_gaps_note_route(&reader->gaps, message);
    route_dump_feed(&reader->dump, message);
}

static void continue_dump(struct route_reader *reader)
{
    int result = netlink_continue(&reader->dumps, read_dumped, reader);
    dump_gaps_note_break(&reader->gaps);
    if (result == -EINPROGRESS)
        return;
    route_dump_end(&reader->dump);
    /* A kernel without IPv6 has nothing to say of it. */
    reader->doubtful |= result < 0 && result != -EOPNOTSUPP && result != -EAFNOSUPPORT;
    if (reader->family == AF_INET)
        begin_family(reader, AF_INET6);
    else
        end_pass(reader);
}

static void continue_sweep(struct route_reader *reader)
{
    unsigned sweep = (reader->sweeps_left - 1) % SWEEP_COUNT;
    struct rib *rib = reader->kernel->tables.items[(reader->sweeps_left - 1) / SWEEP_COUNT]->rib;
    if (source_is_own(sweep / 2) ||
        rib_sweep_some(rib, family_of_sweep(sweep), sweep / 2, &reader->sweep_cursor, SWEEP_STEP)) {
        reader->sweep_cursor = (struct prefix){0};
        reader->sweeps_left--;
    }
}

static void run_slice(void *context)
{
    struct route_reader *reader = context;
    usec_t until = clock_monotonic() + KERNEL_SLICE;
    if (!is_busy(reader))
        begin_resync(reader);
    while (is_busy(reader) && clock_monotonic() < until)
        (reader->sweeps_left > 0 ? continue_sweep : continue_dump)(reader);
    if (is_busy(reader))
        timer_start(&reader->timer, 0);
    else if (reader->resync_due)
        timer_start(&reader->timer, RESYNC_DELAY);
    else
        timer_stop(&reader->timer);
}

void route_reader_request_resync(struct route_reader *reader)
{
    reader->resync_due = true;
    timer_start_within(&reader->timer, RESYNC_DELAY);
}

void route_reader_note_removal(struct route_reader *reader, int family)
{
    reader->has_gaps |= family == AF_INET6 && reader->family == AF_INET6;
}

bool route_reader_is_idle(const struct route_reader *reader)
{
    return !is_busy(reader) && !reader->resync_due && !netlink_has_input(&reader->events);
}

bool route_reader_is_loaded(const struct route_reader *reader)
{
    return reader->loaded;
}

struct route_reader *route_reader_new(struct kernel *kernel, struct error *error)
{
    struct route_reader *reader = NEW(struct route_reader);
    reader->kernel = kernel;
    reader->parser.groups = rib_groups(kernel->rib);
    reader->parser.objects.requests = &kernel->requests;
    reader->parser.tags_objects = true;
    route_index_init(&reader->index);
    reader->parser.kernel = kernel;
    reader->dump = (struct route_dump){.parser = &reader->parser,
                                       .found = found_in_dump,
                                       .folded = folded_in_dump,
                                       .context = reader};
    reader->resync_due = true;
    timer_init(&reader->timer, loop_timers(kernel->loop), run_slice, reader);
    timer_init(&reader->lifetimes, loop_timers(kernel->loop), route_lifetimes_poll, reader);
    timer_start(&reader->timer, 0);
    if (netlink_open(&reader->dumps, NETLINK_ROUTE, error) &&
        netlink_open(&reader->queries, NETLINK_ROUTE, error) && route_events_renew(reader, error))
        return reader;
    route_reader_free(reader);
    return NULL;
}

void route_reader_free(struct route_reader *reader)
{
    if (!reader)
        return;
    timer_stop(&reader->timer);
    timer_stop(&reader->lifetimes);
    route_events_close(reader);
    netlink_close(&reader->dumps);
    netlink_close(&reader->queries);
    kernel_route_release(&reader->dump.held);
    route_index_clear(&reader->index);
    nexthop_objects_clear(&reader->parser.objects);
    dump_gaps_clear(&reader->gaps);
    VEC_FREE(&reader->addresses);
    VEC_FREE(&reader->link_events);
    prefix_table_free(&reader->skipped_early, NULL);
    prefix_table_free(&reader->shared, NULL);
    prefix_table_free(&reader->touched, NULL);
    free(reader);
}
