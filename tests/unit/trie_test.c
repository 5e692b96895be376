/* The trie and its compiler, in ordinary memory, against a naive longest match. */
#include "tests/support/unit.h"

#include "base/rng.h"
#include "fib/trie.h"

/* The compiler is built in here, so that the test can look at the trie after every store. */
static void after_store(void);
#undef PUBLISH
#define PUBLISH(field, value) ((field) = (value), after_store())
#include "fib/compile.c" // NOLINT(bugprone-suspicious-include)

#define VALUE_COUNT 12
#define WATCHED_COUNT 24

struct known_route {
    struct prefix prefix;
    uint32_t value;
};

struct watched {
    struct ip_addr addr;
    uint32_t before;
    uint32_t after;
};

static struct {
    struct arena arena;
    struct trie trie;
    size_t max_size;
    struct rng rng;
    uint32_t leaves[VALUE_COUNT + 1];
    VEC(struct known_route) routes;
    VEC(struct watched) watched;
} world;

static bool grow(void *context, size_t size)
{
    (void)context;
    if (size > world.max_size)
        return false;
    struct fib_tables *larger = aligned_alloc(64, size + FIB_MAP_SLACK);
    memset(larger, 0, size + FIB_MAP_SLACK);
    if (world.arena.tables)
        memcpy(larger, world.arena.tables, world.arena.top);
    free(world.arena.tables);
    world.arena.tables = larger;
    return true;
}

/* The last four values have leaves too large for a narrow table, and two for a medium one. Every
 * fourth seed has a small trie. */
static void world_start(uint64_t seed, size_t max_size)
{
    memset(&world, 0, sizeof(world));
    world.rng.state = seed;
    world.max_size = max_size;
    world.arena = (struct arena){.size = ARENA_FIRST_SIZE, .grow = grow};
    grow(NULL, ARENA_FIRST_SIZE);
    arena_init(&world.arena);
    (seed % 4 == 3 ? trie_init_small : trie_init)(&world.trie, &world.arena);
    for (uint32_t value = 1; value <= VALUE_COUNT; value++)
        world.leaves[value] = NARROW_LEAVES_END + (value + 3 - VALUE_COUNT) * 16;
    world.leaves[VALUE_COUNT - 1] = MEDIUM_LEAVES_END;
    world.leaves[VALUE_COUNT] = MEDIUM_LEAVES_END + 16;
}

static void world_end(void)
{
    trie_free(&world.trie);
    arena_free(&world.arena);
    free(world.arena.tables);
    VEC_FREE(&world.routes);
    VEC_FREE(&world.watched);
}

static uint32_t naive_leaf(const struct ip_addr *addr)
{
    const struct known_route *best = NULL;
    VEC_FOR_EACH (route, &world.routes)
        if ((!best || route->prefix.len > best->prefix.len) &&
            prefix_contains(&route->prefix, addr))
            best = route;
    return best ? world.leaves[best->value] : LEAF_NO_ROUTE;
}

static uint32_t trie_leaf(const struct ip_addr *addr)
{
    union fib_address address;
    memcpy(address.bytes, addr->bytes, sizeof(address));
    bool ipv6 = addr->family == AF_INET6;
    if (world.trie.root_bytes == 0)
        return fib_walk_small(world.arena.tables, world.trie.entries[ipv6], ipv6, &address);
    return fib_walk(world.arena.tables, ipv6, &address);
}

static void after_store(void)
{
    VEC_FOR_EACH (watched, &world.watched) {
        uint32_t leaf = trie_leaf(&watched->addr);
        if (leaf != watched->before && leaf != watched->after)
            fail_msg("%s went from %u to %u by way of %u", ip_text(&watched->addr).s,
                     watched->before, watched->after, leaf);
    }
}

static void commit(void)
{
    trie_compile(&world.trie, world.leaves);
    arena_mark_published(&world.arena);
    arena_rcu_wait_started(&world.arena);
    arena_rcu_wait_ended(&world.arena);
}

/* ---- Random changes */

static void flip_bit(struct ip_addr *addr, unsigned bit)
{
    addr->bytes[bit / 8] ^= 0x80 >> bit % 8;
}

/* Close to a known prefix, so that prefixes nest and share nodes at every depth. */
static struct ip_addr random_address(int family)
{
    uint64_t words[2] = {rng_next(&world.rng), rng_next(&world.rng)};
    struct ip_addr addr = ip_from_bytes(family, words);
    if (world.routes.count == 0 || rng_below(&world.rng, 16) == 0)
        return addr;
    addr = world.routes.items[rng_below(&world.rng, world.routes.count)].prefix.addr;
    for (uint64_t flips = rng_below(&world.rng, 3); flips > 0; flips--)
        flip_bit(&addr, rng_below(&world.rng, ip_bits(family)));
    return addr;
}

static void set_route(struct prefix prefix, uint32_t value)
{
    uint32_t old = 0;
    for (size_t i = 0; i < world.routes.count && !old; i++) {
        if (prefix_equal(&world.routes.items[i].prefix, &prefix)) {
            old = world.routes.items[i].value;
            VEC_REMOVE(&world.routes, i);
        }
    }
    if (value)
        VEC_PUSH(&world.routes, (struct known_route){prefix, value});
    assert_int_equal(trie_set(&world.trie, &prefix, value), old);
}

static void change_at_random(int family, unsigned removals_in_ten)
{
    struct ip_addr addr = random_address(family);
    struct prefix prefix = prefix_make(&addr, rng_below(&world.rng, ip_bits(family) + 1));
    bool remove = rng_below(&world.rng, 10) < removals_in_ten;
    if (remove && world.routes.count > 0 && rng_below(&world.rng, 8) > 0)
        prefix = world.routes.items[rng_below(&world.rng, world.routes.count)].prefix;
    set_route(prefix, remove ? 0 : 1 + rng_below(&world.rng, VALUE_COUNT));
}

/* The first and last address of each prefix, and those of its sibling. */
static void assert_edges_agree(bool may_be_full)
{
    VEC_FOR_EACH (route, &world.routes) {
        struct ip_addr addr = route->prefix.addr;
        for (int edge = 0; edge < 4; edge++) {
            uint32_t leaf = trie_leaf(&addr);
            if (leaf != naive_leaf(&addr) && !(may_be_full && leaf == LEAF_TABLE_FULL))
                fail_msg("%s has leaf %u, not %u", ip_text(&addr).s, leaf, naive_leaf(&addr));
            unsigned from = route->prefix.len - (edge == 1 && route->prefix.len > 0);
            for (unsigned bit = from; bit < ip_bits(addr.family); bit++)
                flip_bit(&addr, bit);
        }
    }
}

/* Commits a batch of changes while some addresses are watched. */
static void run_batch(int family, unsigned removals_in_ten)
{
    world.watched.count = 0;
    for (int i = 0; i < WATCHED_COUNT; i++) {
        struct ip_addr addr = random_address(family);
        VEC_PUSH(&world.watched, (struct watched){addr, .before = naive_leaf(&addr)});
    }
    for (uint64_t changes = 1 + rng_below(&world.rng, 8); changes > 0; changes--)
        change_at_random(family, removals_in_ten);
    VEC_FOR_EACH (watched, &world.watched)
        watched->after = naive_leaf(&watched->addr);
    commit();
    VEC_FOR_EACH (watched, &world.watched)
        assert_int_equal(trie_leaf(&watched->addr), watched->after);
}

static void run_seed(int family, uint64_t seed)
{
    world_start(seed, ARENA_FIRST_SIZE);
    size_t empty_size = world.arena.used;
    for (int batch = 1; batch <= 90; batch++) {
        run_batch(family, 3);
        if (batch % 30 == 0)
            assert_edges_agree(false);
    }
    while (world.routes.count > 0)
        run_batch(family, 10);
    assert_int_equal(world.arena.used, empty_size);
    assert_int_equal(world.trie.route_counts[family == AF_INET6], 0);
    world_end();
}

TEST(ipv4_agrees_with_a_naive_match_after_every_store)
{
    for (uint64_t seed = 1; seed <= 3; seed++)
        run_seed(AF_INET, seed);
}

TEST(ipv6_agrees_with_a_naive_match_after_every_store)
{
    for (uint64_t seed = 1; seed <= 6; seed++)
        run_seed(AF_INET6, seed);
}

static void nest_every_length(uint64_t seed)
{
    const struct ip_addr hosts[] = {address_of("198.19.170.85"),
                                    address_of("2001:2:0:a5a5:5a5a:a5a5:5a5a:a5a5")};
    world_start(seed, ARENA_FIRST_SIZE);
    for (size_t i = 0; i < ARRAY_SIZE(hosts); i++)
        for (unsigned len = 0; len <= ip_bits(hosts[i].family); len++)
            set_route(prefix_make(&hosts[i], len), 1 + len % VALUE_COUNT);
    commit();
    assert_edges_agree(false);
    world_end();
}

TEST(every_length_nests_in_the_one_before)
{
    nest_every_length(0);
    nest_every_length(3);
}

/* ---- Running out of room */

static size_t count_left_out(void)
{
    size_t count = 0;
    VEC_FOR_EACH (route, &world.routes)
        count += trie_leaf(&route->prefix.addr) == LEAF_TABLE_FULL;
    return count;
}

TEST(what_does_not_fit_never_gets_a_shorter_match)
{
    for (int family = AF_INET; family <= AF_INET6; family += AF_INET6 - AF_INET) {
        world_start(7, ARENA_FIRST_SIZE);
        while (world.arena.size - world.arena.top > 16 << 10)
            arena_allocate(&world.arena, 4096);
        for (int change = 1; change <= 600; change++) {
            change_at_random(family, 2);
            if (change % 5 == 0)
                commit();
        }
        assert_edges_agree(true);
        assert_in_range(count_left_out(), 1, world.routes.count - 1);

        world.max_size *= 2;
        world.arena.exhausted = false;
        trie_mark_all(&world.trie);
        commit();
        assert_edges_agree(false);
        world_end();
    }
}

TEST(a_retired_block_is_not_reused_before_a_whole_grace_period)
{
    world_start(0, ARENA_FIRST_SIZE);
    struct arena *arena = &world.arena;
    uint32_t block = arena_allocate(arena, 256);
    arena_retire(arena, block, 256);
    arena_rcu_wait_started(arena);
    arena_mark_published(arena);
    arena_rcu_wait_ended(arena);
    assert_int_not_equal(arena_allocate(arena, 256), block);
    arena_rcu_wait_started(arena);
    assert_int_not_equal(arena_allocate(arena, 256), block);
    arena_rcu_wait_ended(arena);
    assert_int_equal(arena_allocate(arena, 256), block);
    world_end();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ipv4_agrees_with_a_naive_match_after_every_store),
        cmocka_unit_test(ipv6_agrees_with_a_naive_match_after_every_store),
        cmocka_unit_test(every_length_nests_in_the_one_before),
        cmocka_unit_test(what_does_not_fit_never_gets_a_shorter_match),
        cmocka_unit_test(a_retired_block_is_not_reused_before_a_whole_grace_period),
    };
    return cmocka_run_group_tests_name("trie", tests, NULL, NULL);
}
