/* Authentication between engines: each algorithm, rollover and replays. */
#include "tests/support/ospf_check.h"

#define SECRET "hush-123"

struct recording {
    struct datagram packets[200];
    size_t count;
};

static struct auth_key key_of(enum auth_algorithm algorithm, uint16_t id, const char *secret)
{
    struct auth_key key = {.algorithm = algorithm, .id = id, .secret_size = strlen(secret)};
    memcpy(key.secret, secret, key.secret_size);
    return key;
}

static void set_keys(struct ospf_domain *net, unsigned router, struct keychain keys)
{
    domain_port(net, router, 1)->params.keys = keys;
    domain_commit(net, router);
}

static void set_key(struct ospf_domain *net, unsigned router, struct auth_key key)
{
    set_keys(net, router, (struct keychain){1, {key}});
}

static void build_pair(struct ospf_domain *net, struct auth_key key)
{
    build_line(net, 2);
    set_key(net, 1, key);
    set_key(net, 2, key);
    assert_settles(net);
}

static void assert_refuses(struct ospf_domain *net, struct keychain keys, const char *why)
{
    set_keys(net, 2, keys);
    domain_run(net, 10 * SEC);
    assert_neighbor(net, 1, 2, why);
    assert_subnet(net, 1, 102, "none");
}

OSPF_TEST(each_algorithm_admits_the_right_secret_and_no_other)
{
    enum auth_algorithm first = net->family == AF_INET ? AUTH_SIMPLE : AUTH_HMAC_SHA1;
    for (enum auth_algorithm algorithm = first; algorithm <= AUTH_HMAC_SHA512; algorithm++) {
        build_pair(net, key_of(algorithm, 7, SECRET));
        assert_subnet(net, 1, 102, "2 via 2");
        assert_refuses(net, (struct keychain){1, {key_of(algorithm, 7, "hush-124")}},
                       algorithm == AUTH_SIMPLE ? "refused: the password differs"
                                                : "refused: the secret of key 7 differs");
    }
    assert_true(counter_at(net, 1, "auth_failures") > 0);
}

OSPF_TEST(what_differs_in_the_keys_is_named)
{
    build_pair(net, key_of(AUTH_HMAC_SHA256, 1, SECRET));
    assert_refuses(net, (struct keychain){0},
                   "refused: authentication is off there and hmac-sha256 here");
    assert_neighbor(net, 2, 1, "refused: authentication is hmac-sha256 there and off here");
    assert_refuses(net, (struct keychain){1, {key_of(AUTH_HMAC_SHA256, 2, SECRET)}},
                   "refused: the key id is 2 there and 1 here");
    assert_refuses(net, (struct keychain){1, {key_of(AUTH_HMAC_SHA1, 1, SECRET)}},
                   "refused: key 1 is hmac-sha1 there and hmac-sha256 here");
}

OSPF_TEST(a_key_that_the_version_cannot_use_does_not_open_the_link)
{
    build_pair(net, key_of(AUTH_MD5, 1, SECRET));
    assert_int_equal(counter_at(net, 1, "packets_sent"), 0);
    assert_contains(link_at(net, 1, 1).problem, "hmac-sha");
}

OSPF_TEST(keys_roll_over_without_a_lost_packet)
{
    struct auth_key old = key_of(AUTH_HMAC_SHA1, 1, SECRET);
    struct auth_key new = key_of(AUTH_HMAC_SHA512, 2, "another");
    const struct keychain steps[] = {{2, {old, new}}, {2, {new, old}}, {1, {new}}};
    build_pair(net, old);
    size_t changes = net->routers[1]->neighbor_changes;
    for (size_t step = 0; step < ARRAY_SIZE(steps); step++) {
        for (unsigned router = 1; router <= 2; router++) {
            set_keys(net, router, steps[step]);
            domain_run(net, 10 * SEC);
        }
    }
    assert_int_equal(net->routers[1]->neighbor_changes, changes);
    assert_int_equal(counter_at(net, 1, "auth_failures") + counter_at(net, 2, "auth_failures"), 0);
}

static bool record(struct ospf_router *sender, const struct datagram *datagram)
{
    struct recording *recording = sender->domain->tap_state;
    if (sender->number == 2 && recording->count < ARRAY_SIZE(recording->packets)) {
        recording->packets[recording->count] = *datagram;
        recording->packets[recording->count++].data = xmemdup(datagram->data, datagram->size);
    }
    return true;
}

static void start_recording(struct ospf_domain *net, struct recording *recording)
{
    recording->count = 0;
    net->tap = record;
    net->tap_state = recording;
}

static void forget(struct ospf_domain *net, struct recording *recording)
{
    net->tap = NULL;
    while (recording->count > 0)
        free((void *)recording->packets[--recording->count].data);
}

static void assert_all_refused(struct ospf_domain *net, const struct recording *recording)
{
    uint64_t replays = counter_at(net, 1, "replays");
    size_t changes = net->routers[1]->neighbor_changes;
    for (size_t i = 0; i < recording->count; i++)
        domain_inject(domain_port(net, 2, 1), &recording->packets[i]);
    assert_true(recording->count > 5);
    assert_int_equal(counter_at(net, 1, "replays"), replays + recording->count);
    assert_int_equal(net->routers[1]->neighbor_changes, changes);
}

OSPF_TEST(replays_are_refused_also_after_either_router_restarts)
{
    struct recording recording;
    start_recording(net, &recording);
    build_pair(net, key_of(AUTH_HMAC_SHA256, 1, SECRET));
    net->tap = NULL;
    domain_run(net, 2 * SEC);
    assert_all_refused(net, &recording);
    for (unsigned router = 2; router >= 1; router--) {
        domain_boot(net, router);
        domain_commit(net, router);
        domain_run(net, 100 * MSEC);
        assert_neighbor(net, 1, 2, "full");
        assert_all_refused(net, &recording);
    }
    forget(net, &recording);
}

OSPF_TEST(only_version_2_accepts_an_equal_sequence_number)
{
    struct recording recording;
    build_pair(net, key_of(AUTH_HMAC_SHA256, 1, SECRET));
    start_recording(net, &recording);
    domain_run(net, 1100 * MSEC);
    domain_inject(domain_port(net, 2, 1), &recording.packets[recording.count - 1]);
    assert_int_equal(counter_at(net, 1, "replays"), net->family == AF_INET6);
    forget(net, &recording);
}

OSPF_TEST(the_adjacency_outlives_reordering_and_recovers_from_a_lost_clock)
{
    net->jitter = 1500 * MSEC;
    build_line(net, 2);
    domain_port(net, 1, 1)->params.dead = domain_port(net, 2, 1)->params.dead = 10;
    set_key(net, 1, key_of(AUTH_HMAC_SHA256, 1, SECRET));
    set_key(net, 2, key_of(AUTH_HMAC_SHA256, 1, SECRET));
    domain_run(net, 120 * SEC);
    assert_true(counter_at(net, 1, "replays") > 0);
    assert_subnet(net, 1, 102, "2 via 2");

    net->jitter = 0;
    net->routers[2]->host.wall_clock_offset = 0;
    net->routers[2]->host.boot_count = 0;
    domain_boot(net, 2);
    domain_commit(net, 2);
    domain_run(net, 15 * SEC);
    assert_neighbor(net, 2, 1, "full");
}

OSPF_TEST(no_changed_bit_passes)
{
    struct recording recording;
    build_pair(net, key_of(AUTH_HMAC_SHA256, 1, SECRET));
    start_recording(net, &recording);
    domain_run(net, 1100 * MSEC);
    struct datagram *hello = &recording.packets[recording.count - 1];
    uint64_t passed = counter_at(net, 1, "packets_received") + counter_at(net, 1, "replays");
    for (size_t bit = 0; bit < 8 * hello->size; bit++) {
        ((uint8_t *)hello->data)[bit / 8] ^= 1 << bit % 8;
        domain_inject(domain_port(net, 2, 1), hello);
        ((uint8_t *)hello->data)[bit / 8] ^= 1 << bit % 8;
    }
    assert_int_equal(counter_at(net, 1, "packets_received") + counter_at(net, 1, "replays"),
                     passed);
    forget(net, &recording);
}

/* RFC 5709 hashes such a key first; plain HMAC does not. */
OSPF_TEST(a_neighbor_that_uses_a_long_key_as_it_is_is_answered_in_kind)
{
    struct recording recording;
    struct keychain keys = {1,
                            {key_of(AUTH_HMAC_SHA1, 1, "a secret that is longer than the digest")}};
    build_line(net, 2);
    set_keys(net, 2, keys);

    uint8_t buffer[200];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    struct datagram datagram = domain_envelope(domain_port(net, 1, 1));
    struct packet packet = {.type = PACKET_HELLO,
                            .router_id = domain_router_id(1),
                            .options = OPTION_EXTERNAL,
                            .hello = {.interval = 1, .dead = 4}};
    struct signature signature = {.keys = &keys, .long_keys = true};
    ospf_write_packet(net->format, &writer, &packet, &datagram, &signature);
    datagram.data = buffer;
    datagram.size = writer.used;
    domain_inject(domain_port(net, 1, 1), &datagram);
    assert_neighbor(net, 2, 1, "init");

    start_recording(net, &recording);
    domain_run(net, SEC);
    struct error error;
    signature.long_keys = false;
    assert_true(ospf_read_packet(net->format, &recording.packets[0], &packet));
    assert_true(net->format->verify(&recording.packets[0], &packet, &signature, &error));
    assert_true(signature.long_keys);
    forget(net, &recording);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_BOTH(each_algorithm_admits_the_right_secret_and_no_other),
        IN_BOTH(what_differs_in_the_keys_is_named),
        IN_V3(a_key_that_the_version_cannot_use_does_not_open_the_link),
        IN_BOTH(keys_roll_over_without_a_lost_packet),
        IN_BOTH(replays_are_refused_also_after_either_router_restarts),
        IN_BOTH(only_version_2_accepts_an_equal_sequence_number),
        IN_BOTH(the_adjacency_outlives_reordering_and_recovers_from_a_lost_clock),
        IN_BOTH(no_changed_bit_passes),
        IN_BOTH(a_neighbor_that_uses_a_long_key_as_it_is_is_answered_in_kind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
