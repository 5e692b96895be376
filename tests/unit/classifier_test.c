/* Rule sets far larger than the fuzzer's, beside a search for the first rule that matches. */
#include <netinet/in.h>

#include "admission/compiler.h"
#include "base/rng.h"
#include "tests/support/unit.h"

#define RULE_COUNT 6000
#define PORT_COUNT 200
#define FIRST_IFINDEX 2
#define NETWORK 0xc6120000 /* 198.18.0.0/15 */
#define HOST_BITS 0xf

enum field { INGRESS, EGRESS, SOURCE, DESTINATION, SERVICE, FIELD_COUNT };

/* A packet, or a rule in which 0 matches everything. */
struct fields {
    uint32_t values[FIELD_COUNT];
    bool drops;
};

static struct fields random_packet(struct rng *rng)
{
    struct fields packet = {0};
    for (int side = 0; side < 2; side++) {
        packet.values[INGRESS + side] = FIRST_IFINDEX + rng_below(rng, PORT_COUNT);
        packet.values[SOURCE + side] = NETWORK | (rng_below(rng, 1 << 17) & ~HOST_BITS);
    }
    packet.values[SERVICE] = 1 + rng_below(rng, 60000);
    return packet;
}

/* Every tenth repeats an earlier rule with the other verdict, so that order matters. */
static void make_rules(struct fields *rules, struct rng *rng)
{
    for (size_t i = 0; i < RULE_COUNT; i++) {
        if (i % 10 == 9) {
            rules[i] = rules[rng_below(rng, i)];
            rules[i].drops = !rules[i].drops;
            continue;
        }
        rules[i] = random_packet(rng);
        rules[i].drops = rng_below(rng, 3);
        rules[i].values[INGRESS] *= i % 4 == 0;
        rules[i].values[EGRESS] *= i % 4 == 1;
        rules[i].values[SOURCE] *= i % 3 != 0;
        rules[i].values[DESTINATION] *= i % 3 != 1;
    }
}

static const struct match *match_field(struct ruleset *ruleset, enum field field, uint32_t value)
{
    struct key key = key_of(KEY_TRANSPORT, 2, 2);
    uint32_t low = htonl(value << 16), high = low;
    if (field <= EGRESS) {
        key = key_of_link(field == INGRESS ? KEY_INGRESS : KEY_EGRESS, LINK_INDEX);
        low = high = value;
    } else if (field <= DESTINATION) {
        key = key_of_address(AF_INET, field == DESTINATION);
        low = htonl(value);
        high = htonl(value | HOST_BITS);
    }
    return ruleset_add_range(ruleset, &key, &low, &high, false);
}

static struct classifier *compile(const struct fields *rules)
{
    struct ruleset ruleset = {0};
    struct chain *chain = ruleset_add_chain(&ruleset, xstrdup("ip filter forward"), AF_INET);
    chain->hook = HOOK_FORWARD;
    for (size_t i = 0; i < RULE_COUNT; i++) {
        struct rule rule = {i + 1};
        for (enum field field = 0; field < FIELD_COUNT; field++)
            if (rules[i].values[field])
                VEC_PUSH(&rule.statements,
                         (struct statement){
                             STATEMENT_MATCH,
                             .match = match_field(&ruleset, field, rules[i].values[field])});
        VEC_PUSH(&rule.statements,
                 (struct statement){rules[i].drops ? STATEMENT_DROP : STATEMENT_ACCEPT});
        VEC_PUSH(&chain->rules, rule);
    }
    struct rule_port ports[PORT_COUNT] = {0};
    for (size_t i = 0; i < PORT_COUNT; i++)
        ports[i].ifindex = FIRST_IFINDEX + i;
    struct classifier *classifier = classifier_compile(
        &ruleset, &(struct rule_environment){ports, PORT_COUNT}, &(struct error){0});
    ruleset_free(&ruleset);
    assert_non_null(classifier);
    return classifier;
}

static const struct fields *first_match(const struct fields *rules, const struct fields *packet)
{
    for (const struct fields *rule = rules; rule < rules + RULE_COUNT; rule++) {
        bool matches = true;
        for (enum field field = 0; field < FIELD_COUNT && matches; field++)
            matches = !rule->values[field] || rule->values[field] == packet->values[field];
        if (matches)
            return rule;
    }
    return NULL;
}

/* Checks the verdict, and returns how many steps it took. */
static unsigned check(const struct classifier *classifier, const struct fields *rules,
                      const struct fields *packet)
{
    const uint32_t *values = packet->values;
    uint32_t words[WORD_COUNT] = {[2] = IPPROTO_TCP << 16,          [3] = values[SOURCE],
                                  [4] = values[DESTINATION],        [5] = values[SERVICE],
                                  [WORD_INGRESS] = values[INGRESS], [WORD_EGRESS] = values[EGRESS]};
    uint32_t entry = classifier_entry(classifier, false, values[INGRESS] - FIRST_IFINDEX,
                                      values[EGRESS] - FIRST_IFINDEX);
    unsigned steps = 0;
    for (; entry & CLASSIFIER_STEP; steps++)
        entry = classifier_next(classifier, entry,
                                words[classifier->steps.items[classifier_index(entry)].word]);
    const struct fields *rule = first_match(rules, packet);
    assert_int_equal(entry, rule && rule->drops ? CLASSIFIER_KERNEL : CLASSIFIER_FORWARD);
    return steps;
}

TEST(many_mixed_rules_keep_their_order_and_a_short_walk)
{
    struct rng rng = {1};
    AUTO_FREE struct fields *rules = xcalloc(RULE_COUNT, sizeof(*rules));
    make_rules(rules, &rng);
    struct classifier *classifier = compile(rules);
    for (size_t i = 0; i < RULE_COUNT; i += 7) {
        struct fields packet = random_packet(&rng);
        unsigned steps = check(classifier, rules, &packet);
        if (!first_match(rules, &packet))
            assert_in_range(steps, 1, CLASSIFIER_MAX_STEPS / 8);
        for (enum field field = 0; field < FIELD_COUNT; field++)
            if (rules[i].values[field])
                packet.values[field] = rules[i].values[field];
        check(classifier, rules, &packet);
    }
    classifier_free(classifier);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(many_mixed_rules_keep_their_order_and_a_short_walk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
