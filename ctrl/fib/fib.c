/* The table's life cycle, its routes, and the commit that publishes them. */
#include <arpa/inet.h>
#include <sys/random.h>

#include "base/log.h"
#include "fib/internal.h"

/* With this many blocks retired, reclaiming does not wait for the next renewal. */
#define RECLAIM_BATCH 64

/* ---- Life cycle */

static void init_lock(pthread_mutex_t *lock)
{
    /* The failover thread may run at a real-time priority. */
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
}

static bool open_tables(struct fib *fib, struct error *error)
{
    fib->draft = image_map(map_create(MAP_TABLES, ARENA_FIRST_SIZE, error), error);
    if (!fib->draft)
        return false;
    struct fib_tables *tables = fib->draft->tables;
    fib->arena = (struct arena){
        .tables = tables, .size = ARENA_FIRST_SIZE, .grow = fib_images_grow, .context = fib};
    arena_init(&fib->arena);
    return getrandom(&tables->salt, sizeof(tables->salt), GRND_INSECURE) > 0 ||
           fail_errno(error, "cannot draw a salt for the flow hash");
}

struct fib *fib_new(const struct fib_options *options, struct error *error)
{
    struct fib *fib = NEW(struct fib);
    fib->options = *options;
    if (options->max_bytes == 0 || options->max_bytes > FIB_MAX_BYTES)
        fib->options.max_bytes = FIB_MAX_BYTES;
    fib->program_fd = fib->counters_fd = fib->used_fd = fib->devices_fd = -1;
    fib->ports_changed = true;
    init_lock(&fib->lock);
    trie_init(&fib->trie, &fib->arena);
    list_init(&fib->tables);
    fib_groups_init(fib);

    if (rcu_wait_open(&fib->rcu_wait, error) && open_tables(fib, error) &&
        fib_program_open(fib, error))
        return fib;
    fib_free(fib);
    return NULL;
}

void fib_free(struct fib *fib)
{
    if (!fib)
        return;
    rcu_wait_close(&fib->rcu_wait);
    fib_program_close(fib);
    fib_images_set_live(fib, NULL);
    image_free(fib->draft);
    trie_free(&fib->trie);
    fib_policies_free(fib);
    fib_tables_free(fib);
    fib_groups_free(fib);
    fib_ports_free(fib);
    arena_free(&fib->arena);
    VEC_FREE(&fib->firewall_blocks);
    VEC_FREE(&fib->missed);
    pthread_mutex_destroy(&fib->lock);
    free(fib);
}

/* ---- Routes */

static void count_local(struct fib *fib, uint32_t slot, int change)
{
    fib->local_counts[slot] += change;
    PUBLISH(draft_tables(fib)->maybe_local[slot], fib->local_counts[slot] > 0);
}

/* Keeps the filter that spares most packets a second lookup, of their source. */
static void track_local(struct fib *fib, const struct prefix *prefix,
                        const struct nexthop_group *group, int change)
{
    if (group->action != ACTION_LOCAL || prefix->addr.family != AF_INET ||
        (prefix->len >= 8 && draft_tables(fib)->special_ipv4[prefix->addr.bytes[0]]))
        return;
    uint32_t first = ip_to_u32(&prefix->addr);
    uint64_t address_count = 1ULL << (32 - prefix->len);
    bool all_slots = address_count >= ARRAY_SIZE(fib->local_counts);
    for (uint32_t i = 0; i < MIN(address_count, ARRAY_SIZE(fib->local_counts)); i++)
        count_local(fib, all_slots ? i : fib_source_slot(htonl(first + i)), change);
}

void fib_trie_set(struct fib *fib, struct trie *trie, const struct prefix *prefix,
                  const struct nexthop_group *group)
{
    uint32_t old = trie_set(trie, prefix, group ? fib_groups_add_route(fib, group) : 0);
    if (group)
        track_local(fib, prefix, group, 1);
    if (old) {
        track_local(fib, prefix, fib->groups.items[old].group, -1);
        fib_groups_remove_route(fib, old);
    }
}

void fib_set_route(struct fib *fib, const struct prefix *prefix, const struct nexthop_group *group)
{
    fib_trie_set(fib, &fib->trie, prefix, group);
}

struct route_visit {
    const struct fib *fib;
    void (*visit)(void *context, const struct prefix *prefix, const struct nexthop_group *group);
    void *context;
};

static void visit_route(void *context, const struct prefix *prefix, uint32_t id)
{
    const struct route_visit *visit = context;
    visit->visit(visit->context, prefix, visit->fib->groups.items[id].group);
}

void fib_each_route(const struct fib *fib,
                    void (*visit)(void *context, const struct prefix *prefix,
                                  const struct nexthop_group *group),
                    void *context)
{
    trie_each(&fib->trie, visit_route, &(struct route_visit){fib, visit, context});
}

/* ---- Publishing */

static void reclaim(struct fib *fib, size_t smallest_batch)
{
    if (rcu_wait_has_ended(&fib->rcu_wait))
        arena_rcu_wait_ended(&fib->arena);
    if (fib->arena.published >= smallest_batch && rcu_wait_start(&fib->rcu_wait))
        arena_rcu_wait_started(&fib->arena);
}

static void compile(struct fib *fib)
{
    bool retry = fib->worth_retry;
    if (retry) {
        fib->worth_retry = fib->arena.exhausted = false;
        arena_tidy(&fib->arena, SIZE_MAX);
        fib_groups_retry(fib);
        fib_tables_mark_all(fib);
    }
    trie_compile(&fib->trie, fib->leaves.items);
    fib_policies_compile(fib, retry);
    if (!retry)
        return;
    fib->used_when_full = fib->arena.used;
    fib->full = fib->arena.exhausted;
    if (!fib->full)
        log_info("the XDP table has room for every route again");
}

bool fib_commit(struct fib *fib, struct error *error)
{
    compile(fib);
    fib_shrink(fib);
    fib_buckets_fill(fib);
    if (fib->ports_changed)
        fib_ports_review(fib);
    if (!fib_program_update(fib, error))
        return false;
    arena_mark_published(&fib->arena);
    reclaim(fib, RECLAIM_BATCH);
    return true;
}

void fib_renew(struct fib *fib, usec_t lease)
{
    fib_program_set_deadline(fib, lease);
    reclaim(fib, 1);
    fib_buckets_renew(fib);
    fib_shrink_renew(fib);
    fib->load_failed_lately = false;
    /* A retry compiles the whole table, so it needs a reason to hope. */
    bool may_grow = 2 * fib->arena.size <= fib->options.max_bytes;
    fib->worth_retry = fib->full && (may_grow || fib->arena.used != fib->used_when_full);
}

struct fib_usage fib_usage(const struct fib *fib)
{
    return (struct fib_usage){
        .routes4 = fib->trie.route_counts[0],
        .routes6 = fib->trie.route_counts[1],
        .groups = fib->group_count,
        .neighbors = fib->neighbor_count,
        .interfaces = fib->ports.count,
        .used_bytes = fib->arena.used,
        .map_bytes = fib->arena.size,
        .max_bytes = fib->options.max_bytes,
        .programs_loaded = fib->programs_loaded,
        .full = fib->full,
        .settling = fib->buckets.wanted && !fib->full,
    };
}
