/* The prefix table against a sorted array. */
#include "tests/support/unit.h"

#include "base/prefix_table.h"
#include "base/rng.h"

#define UNIVERSE 400
#define STEPS 6000

static struct prefix keys[UNIVERSE];
static bool present[UNIVERSE];

/* Few different bits, so that prefixes nest and share paths. */
static struct prefix random_prefix(struct rng *rng)
{
    struct ip_addr addr = {.family = rng_below(rng, 2) ? AF_INET : AF_INET6};
    for (unsigned i = 0; i < ip_size(addr.family); i++)
        addr.bytes[i] = rng_below(rng, 3) ? 0 : rng_next(rng) & 0x91;
    return prefix_make(&addr, rng_below(rng, ip_bits(addr.family) + 1));
}

static void fill_universe(struct rng *rng)
{
    for (size_t count = 0; count < UNIVERSE;) {
        keys[count] = random_prefix(rng);
        size_t first = 0;
        while (!prefix_equal(&keys[first], &keys[count]))
            first++;
        count += first == count;
    }
}

static void check_against_array(const struct prefix_table *table, const struct prefix *probe)
{
    const struct prefix *same = NULL, *longest = NULL, *next = NULL;
    for (const struct prefix *key = keys; key < keys + UNIVERSE; key++) {
        if (!present[key - keys])
            continue;
        if (prefix_equal(key, probe))
            same = key;
        if (prefix_covers(key, probe) && (!longest || key->len > longest->len))
            longest = key;
        if (prefix_compare(key, probe) > 0 && (!next || prefix_compare(key, next) < 0))
            next = key;
    }
    struct prefix cursor = *probe;
    assert_ptr_equal(prefix_table_get(table, probe), same);
    assert_ptr_equal(prefix_table_match(table, probe, NULL), longest);
    assert_ptr_equal(prefix_table_next(table, &cursor), next);
    assert_true(!next || prefix_equal(&cursor, next));
}

static size_t count_by_walking(const struct prefix_table *table)
{
    size_t count = 0;
    for (struct prefix cursor = {0}; prefix_table_next(table, &cursor);)
        count++;
    return count;
}

TEST(agrees_with_an_array_through_random_changes)
{
    struct rng rng = {1};
    struct prefix_table table = {0};
    size_t count = 0;
    fill_universe(&rng);
    for (int step = 0; step < STEPS; step++) {
        size_t i = rng_below(&rng, UNIVERSE);
        bool add = rng_below(&rng, STEPS) > (uint64_t)step;
        void *old = add ? prefix_table_set(&table, &keys[i], &keys[i])
                        : prefix_table_remove(&table, &keys[i]);
        assert_ptr_equal(old, present[i] ? &keys[i] : NULL);
        count += add - present[i];
        present[i] = add;
        assert_int_equal(table.count, count);

        struct prefix probe = random_prefix(&rng);
        check_against_array(&table, &probe);
        check_against_array(&table, &keys[rng_below(&rng, UNIVERSE)]);
        assert_int_equal(count_by_walking(&table), count);
    }
    prefix_table_free(&table, NULL);
}

TEST(reuses_the_nodes_of_removed_prefixes)
{
    struct prefix_table table = {0};
    for (uint32_t i = 0; i < 10000; i++) {
        struct prefix added = {ip_from_u32(i * 2654435761U), 32};
        struct prefix removed = {ip_from_u32((i - 10) * 2654435761U), 32};
        prefix_table_set(&table, &added, &table);
        prefix_table_remove(&table, &removed);
    }
    assert_int_equal(table.count, 10);
    assert_in_range(table.trees[0].used, 10, 2 * 11);
    prefix_table_free(&table, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_an_array_through_random_changes),
        cmocka_unit_test(reuses_the_nodes_of_removed_prefixes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
