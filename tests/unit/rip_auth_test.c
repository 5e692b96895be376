/* RIPv2's authentication, between two engines and against another vendor's packets. */
#include <netinet/in.h>

#include "base/log.h"
#include "rip/auth.h"
#include "tests/support/capture.h"
#include "tests/support/rip_rig.h"
#include "tests/support/unit.h"

#define ALPHABET "abcdefghijklmnopqrstuvwxyz"

static struct auth_key key_of(enum auth_algorithm algorithm, uint16_t id, const char *secret)
{
    struct auth_key key = {algorithm, id, .secret_size = (uint8_t)strlen(secret)};
    memcpy(key.secret, secret, key.secret_size);
    return key;
}

static struct keychain one_key(enum auth_algorithm algorithm, uint16_t id, const char *secret)
{
    return (struct keychain){1, {key_of(algorithm, id, secret)}};
}

static struct rip_rig *rig_with_keys(struct keychain keys)
{
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP, &RIP_DEFAULTS, 0);
    rip_rig_set_link(rig, rip_rig_link(1), (struct rip_link_params){.cost = 1, .keys = keys});
    return rig;
}

/* Its first packet advertises far network 7. */
static struct rip_rig *sender_with_keys(struct keychain keys)
{
    struct rip_rig *rig = rig_with_keys(keys);
    struct prefix far = rip_rig_far(rig, 7);
    rig->engine->ops->export_route(rig->engine, &far, &(struct exported_route){.metric = 3});
    rip_announce(rig->engine);
    return rig;
}

static void pass(const struct rip_rig *from, size_t packet, struct rip_rig *to)
{
    struct datagram datagram = from->sent.items[packet].datagram;
    datagram.source = rip_rig_neighbor(to, 1, 2);
    to->engine->ops->receive(to->engine, &datagram);
}

static void assert_meeting(struct keychain theirs, struct keychain ours, const char *outcome)
{
    struct rip_rig *sender = sender_with_keys(theirs), *rig = rig_with_keys(ours);
    bool up = strcmp(outcome, "up") == 0;
    pass(sender, 0, rig);
    assert_string_equal(rig->neighbor_news, outcome);
    assert_int_equal(rip_rig_metric(rig, 7), up ? 4 : 0);
    assert_int_equal(rip_rig_counter(rig, "auth_failures"), !up);
    rip_rig_free(sender);
    rip_rig_free(rig);
}

TEST(each_algorithm_needs_the_same_secret)
{
    for (unsigned algorithm = AUTH_SIMPLE; algorithm <= AUTH_HMAC_SHA512; algorithm++) {
        struct keychain keys = one_key(algorithm, 5, "open sesame");
        assert_meeting(keys, keys, "up");
        assert_meeting(keys, one_key(algorithm, 5, "open barley"),
                       algorithm == AUTH_SIMPLE
                           ? "refused: its password differs from ours"
                           : "refused: its secret for key 5 differs from ours");
    }
}

TEST(a_mismatch_names_both_sides)
{
    struct keychain none = {0}, md5 = one_key(AUTH_MD5, 5, "s");
    assert_meeting(none, md5, "refused: its authentication is none, ours is md5");
    assert_meeting(md5, none, "refused: its authentication is a keyed digest, ours is none");
    assert_meeting(md5, one_key(AUTH_MD5, 6, "s"), "refused: its key id is 5, ours is 6");
    assert_meeting(md5, one_key(AUTH_HMAC_SHA256, 5, "s"),
                   "refused: its digest has 16 bytes, ours (hmac-sha256) has 32");
}

TEST(keys_roll_over)
{
    struct auth_key old = key_of(AUTH_MD5, 1, "old"), new = key_of(AUTH_HMAC_SHA256, 2, "new");
    assert_meeting((struct keychain){1, {old}}, (struct keychain){2, {new, old}}, "up");
    assert_meeting((struct keychain){2, {new, old}}, (struct keychain){2, {old, new}}, "up");
}

TEST(a_long_secret_may_be_hashed_first_as_the_rfc_says)
{
    struct keychain hashed = {1, {{AUTH_HMAC_SHA1, 5, .secret_size = 20}}};
    char secret[] = ALPHABET;
    auth_hash(AUTH_HMAC_SHA1, &(struct iovec){secret, strlen(secret)}, 1, hashed.keys[0].secret);
    assert_meeting(hashed, one_key(AUTH_HMAC_SHA1, 5, secret), "up");
}

TEST(no_byte_can_be_changed)
{
    struct keychain keys = one_key(AUTH_HMAC_SHA256, 5, "s");
    struct rip_rig *sender = sender_with_keys(keys), *rig = rig_with_keys(keys);
    uint8_t *data = (uint8_t *)sender->sent.items[0].datagram.data;
    for (size_t i = 0; i < sender->sent.items[0].datagram.size; i++) {
        data[i] ^= 4;
        pass(sender, 0, rig);
        data[i] ^= 4;
    }
    assert_int_equal(rib_prefix_count(rig->host.rib), 0);
    pass(sender, 0, rig);
    assert_string_equal(rig->neighbor_news, "up");
    rip_rig_free(sender);
    rip_rig_free(rig);
}

TEST(a_replay_is_refused_and_a_restart_is_not)
{
    struct keychain keys = one_key(AUTH_HMAC_SHA256, 5, "s");
    struct rip_rig *sender = sender_with_keys(keys), *rig = rig_with_keys(keys);
    rip_rig_wait(sender, 2 * SEC);
    sender->engine->ops->say_goodbye(sender->engine);
    pass(sender, 0, rig);
    pass(sender, sender->sent.count - 1, rig);
    pass(sender, 0, rig);
    assert_int_equal(rip_rig_counter(rig, "replays"), 1);
    assert_null(rip_rig_route(rig, 7));
    assert_string_equal(rig->neighbor_news, "up");

    struct rip_rig *restarted = sender_with_keys(keys);
    restarted->host.wall_clock_offset += 2 * SEC;
    rip_announce(restarted->engine);
    pass(restarted, 1, rig);
    assert_non_null(rip_rig_route(rig, 7));
    rip_rig_free(restarted);
    rip_rig_free(sender);
    rip_rig_free(rig);
}

/* Both captures hold pairs: a request for the table, and a response with one route. */
static struct rip_proof decode_captured(const struct datagram *datagram, size_t i, uint8_t version)
{
    struct rip_packet packet;
    struct rip_proof proof;
    struct rip_entry entry;
    assert_true(rip_decode(AF_INET, datagram->data, datagram->size, &packet));
    assert_true(rip_take_proof(&packet, &proof));
    assert_true(rip_next_entry(&packet, &entry));
    assert_int_equal(packet.version, version);
    assert_int_equal(packet.command, i % 2 ? RIP_RESPONSE : RIP_REQUEST);
    assert_int_equal(entry.wildcard, i % 2 == 0);
    assert_int_equal(entry.metric, i % 2 ? 1 : 16);
    if (i % 2 && version == 2)
        assert_string_equal(prefix_text(&entry.prefix).s, "10.70.178.0/24");
    assert_false(rip_next_entry(&packet, &entry));
    return proof;
}

static void check_version(void *count, const struct datagram *datagram)
{
    size_t i = (*(size_t *)count)++;
    assert_int_equal(decode_captured(datagram, i, i < 2 ? 1 : 2).type, RIP_AUTH_NONE);
}

TEST(captured_packets_of_both_versions_decode)
{
    size_t count = 0;
    assert_int_equal(capture_visit("captures/ripv1v2.pcap", IPPROTO_UDP, check_version, &count), 4);
}

static void check_proof(void *count, const struct datagram *datagram)
{
    size_t i = (*(size_t *)count)++;
    struct rip_proof proof = decode_captured(datagram, i, 2);
    struct keychain right = one_key(i / 2, 45, ALPHABET), wrong = one_key(i / 2, 45, "abc");
    struct error reason;
    assert_true(rip_verify(&right, datagram->data, &proof, &reason));
    assert_false(rip_verify(&wrong, datagram->data, &proof, &reason));
}

TEST(captured_packets_of_each_algorithm_verify)
{
    size_t count = 0;
    assert_int_equal(capture_visit("captures/ripv2_auth.pcap", IPPROTO_UDP, check_proof, &count),
                     12);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_algorithm_needs_the_same_secret),
        cmocka_unit_test(a_mismatch_names_both_sides),
        cmocka_unit_test(keys_roll_over),
        cmocka_unit_test(a_long_secret_may_be_hashed_first_as_the_rfc_says),
        cmocka_unit_test(no_byte_can_be_changed),
        cmocka_unit_test(a_replay_is_refused_and_a_restart_is_not),
        cmocka_unit_test(captured_packets_of_both_versions_decode),
        cmocka_unit_test(captured_packets_of_each_algorithm_verify),
    };
    log_set_level(LEVEL_OFF);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
