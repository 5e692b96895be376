/* Addresses, timers, hashes, cursors and digests. */
#include "tests/support/unit.h"

#include "base/checksum.h"
#include "base/cursor.h"
#include "base/hash.h"
#include "base/rng.h"
#include "base/timer.h"
#include "engine/keychain.h"

TEST(prefixes_parse_strictly)
{
    static const char *const bad[] = {"",
                                      "198.18.0/24",
                                      "198.18.0.0/33",
                                      "198.18.0.0/",
                                      "198.18.0.0/-1",
                                      "198.18.0.0/8x",
                                      "2001:2::/129",
                                      "198.018.0.0/24",
                                      "::/4294967297"};
    struct prefix prefix;
    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_false(prefix_parse(bad[i], &prefix));
    prefix = prefix_of("2001:2:0:FF::1/57");
    assert_false(prefix_is_masked(&prefix));
    prefix = prefix_make(&prefix.addr, prefix.len);
    assert_string_equal(prefix_text(&prefix).s, "2001:2:0:80::/57");
}

TEST(a_prefix_holds_only_addresses_of_its_family)
{
    struct prefix everything = prefix_of("0.0.0.0/0");
    struct ip_addr v4 = address_of("198.18.0.1"), v6 = address_of("::");
    assert_true(prefix_contains(&everything, &v4));
    assert_false(prefix_contains(&everything, &v6));
    assert_int_equal(ip4_mask_len(0xfffffe00), 23);
    assert_int_equal(ip4_mask_len(0xff00ff00), -1);
}

struct alarm {
    struct timer timer;
    usec_t due; /* TIME_NEVER unless it should fire */
};

static void ring(void *context)
{
    struct alarm *alarm = context;
    assert_int_equal(alarm->timer.queue->now, alarm->due);
    alarm->due = TIME_NEVER;
}

TEST(timers_fire_exactly_when_due)
{
    struct timer_queue queue = {0};
    struct alarm alarms[50];
    struct rng rng = {7};
    for (size_t i = 0; i < ARRAY_SIZE(alarms); i++) {
        timer_init(&alarms[i].timer, &queue, ring, &alarms[i]);
        alarms[i].due = TIME_NEVER;
    }
    for (int step = 0; step < 20000; step++) {
        struct alarm *alarm = &alarms[rng_below(&rng, ARRAY_SIZE(alarms))];
        usec_t delay = rng_between(&rng, 0, 200);
        alarm->due = step % 5 ? queue.now + delay : TIME_NEVER;
        step % 5 ? timer_start(&alarm->timer, delay) : timer_stop(&alarm->timer);
        timer_queue_advance(&queue, queue.now + step % 3);
        for (size_t i = 0; i < ARRAY_SIZE(alarms); i++)
            assert_true(alarms[i].due > queue.now);
    }
    timer_queue_free(&queue);
}

TEST(a_hash_table_finds_and_walks_colliding_items)
{
    static struct item {
        struct hash_node node;
    } items[1000];
    struct hash_table table = {0};
    for (uint32_t i = 0; i < ARRAY_SIZE(items); i++)
        hash_insert(&table, &items[i].node, i / 4);
    HASH_FOR_EACH (item, &table, struct item, node) {
        if ((item - items) % 2)
            hash_remove(&table, &item->node);
    }
    ptrdiff_t sum = 0;
    HASH_FOR_EACH_MATCH (item, &table, 10, struct item, node)
        sum += item - items;
    assert_int_equal(sum, 40 + 42);
    assert_int_equal(table.count, 500);
    hash_free(&table);
}

TEST(cursors_fail_for_good_past_the_end)
{
    uint8_t bytes[5];
    struct writer writer = writer_over(bytes, sizeof(bytes));
    write_u32(&writer, 0x01020304);
    write_u16(&writer, 0);
    write_u8(&writer, 0);
    assert_true(writer.failed);
    assert_memory_equal(bytes, "\1\2\3\4", writer.used);

    struct reader reader = reader_over(bytes, 3);
    assert_int_equal(read_u16(&reader), 0x0102);
    assert_int_equal(read_u16(&reader), 0);
    assert_int_equal(read_u8(&reader), 0);
    assert_true(reader.failed);
}

TEST(the_checksum_is_that_of_rfc_1071_section_3)
{
    assert_int_equal(checksum_add(0, "\x00\x01\xf2\x03\xf4\xf5\xf6\xf7", 8), 0xddf2);
    assert_int_equal(checksum_finish(0xddf2), 0x220d);
}

TEST(the_hmac_is_that_of_rfc_4231_case_2)
{
    struct iovec parts[] = {{(char[]){"what do ya want "}, 16}, {(char[]){"for nothing?"}, 12}};
    uint8_t digest[AUTH_MAX_DIGEST];
    auth_hmac(AUTH_HMAC_SHA256, (const uint8_t *)"Jefe", 4, parts, 2, digest);
    assert_memory_equal(digest, "\x5b\xdc\xc1\x46\xbf\x60\x75\x4e\x6a\x04\x24\x26\x08\x95\x75\xc7",
                        16);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(prefixes_parse_strictly),
        cmocka_unit_test(a_prefix_holds_only_addresses_of_its_family),
        cmocka_unit_test(timers_fire_exactly_when_due),
        cmocka_unit_test(a_hash_table_finds_and_walks_colliding_items),
        cmocka_unit_test(cursors_fail_for_good_past_the_end),
        cmocka_unit_test(the_checksum_is_that_of_rfc_1071_section_3),
        cmocka_unit_test(the_hmac_is_that_of_rfc_4231_case_2),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
