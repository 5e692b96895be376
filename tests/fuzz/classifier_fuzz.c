/*
 * The evaluator: builds rules from the input, compiles them, and sends packets through both the
 * classifier and a naive interpreter. Without tracking the two must agree exactly.
 */
#include <netinet/in.h>
#include <stdio.h>

#include "admission/compiler.h"
#include "base/rng.h"
#include "tests/support/fuzz.h"

#define CHAIN_COUNT 6
#define BASE_COUNT 3
#define PACKETS 64
#define PACKET_SIZE 40

static const struct rule_port ports[] = {{2, 0, "eth0"}, {3, 7, "eth1"}, {300, 7, "up0"}};

struct input {
    const uint8_t *next, *end;
};

struct packet {
    uint8_t bytes[PACKET_SIZE];
    size_t in, out;
    uint8_t mark[4];
    enum hook hook;
};

static uint8_t take(struct input *input)
{
    return input->next < input->end ? *input->next++ : 0;
}

/* Few values, so that packets meet the rules. */
static uint8_t small(uint8_t byte)
{
    return byte % 4 == 3 ? byte | 0xf0 : byte % 4;
}

static struct key take_field(struct input *input)
{
    const struct key fields[] = {
        key_of_address(AF_INET, false),
        key_of_address(AF_INET, true),
        key_of(KEY_TRANSPORT, 0, 2),
        key_of(KEY_TRANSPORT, 2, 2),
        key_of(KEY_TRANSPORT, 13, 1),
        key_of(KEY_NETWORK, 8, 1),
        key_of(KEY_MARK, 0, 1),
        key_of_link(KEY_INGRESS, LINK_INDEX),
        key_of_link(KEY_EGRESS, LINK_INDEX),
        key_of(KEY_NETWORK, 15, 1),
    };
    uint8_t choice = take(input);
    struct key key = fields[choice % ARRAY_SIZE(fields)];
    if (choice >= 200)
        key.bytes[key.size - 1].mask = take(input);
    return key;
}

static const struct match *take_match(struct input *input, struct ruleset *ruleset)
{
    uint8_t shape_byte = take(input), bounds[4 * 2 * KEY_MAX_SIZE];
    struct key key = take_field(input);
    struct key_set shape = {.count = 1 + shape_byte % 4};
    if (shape_byte & 4) {
        struct key second = take_field(input);
        shape.field_starts = 1 | 1ULL << key.size;
        memcpy(key.bytes + key.size, second.bytes, second.size * sizeof(*second.bytes));
        key.size += second.size;
    }
    shape.key_size = key.size;
    for (size_t i = 0; i < shape.count * 2 * key.size; i++)
        bounds[i] = small(take(input));
    return ruleset_add_match(ruleset, &key, ruleset_add_set(ruleset, &shape, bounds),
                             shape_byte & 8);
}

/* Jumps go forward only, as the kernel allows no loops. */
static void take_rules(struct input *input, struct ruleset *ruleset)
{
    static const enum statement_kind actions[] = {
        STATEMENT_ACCEPT, STATEMENT_DROP,     STATEMENT_RETURN, STATEMENT_JUMP,
        STATEMENT_GOTO,   STATEMENT_SET_MARK, STATEMENT_EFFECT, STATEMENT_DROP};
    for (int i = 0; i < CHAIN_COUNT; i++) {
        struct chain *chain = ruleset_add_chain(ruleset, xasprintf("c%d", i), AF_INET);
        chain->hook = i < BASE_COUNT ? HOOK_PREROUTING + i : HOOK_NONE;
        chain->drops = i < BASE_COUNT && take(input) >= 224;
    }
    for (uint64_t handle = 1; input->next < input->end && handle < 64; handle++) {
        struct rule rule = {handle};
        size_t home = take(input) % CHAIN_COUNT, choice = take(input);
        for (size_t i = 0; i < choice / 64; i++)
            VEC_PUSH(&rule.statements,
                     (struct statement){STATEMENT_MATCH, .match = take_match(input, ruleset)});
        struct statement action = {actions[choice % ARRAY_SIZE(actions)]};
        size_t target = MAX(home + 1, BASE_COUNT) + choice / 8 % 2;
        if (action.kind == STATEMENT_SET_MARK)
            action.mark[0] =
                (struct key_byte){KEY_MARK, .mask = choice / 8 % 2, .flip = choice / 16 % 4};
        else if (target < CHAIN_COUNT)
            action.target = ruleset->chains.items[target];
        else if (action.kind == STATEMENT_JUMP || action.kind == STATEMENT_GOTO)
            action.kind = STATEMENT_RETURN;
        VEC_PUSH(&rule.statements, action);
        VEC_PUSH(&ruleset->chains.items[home]->rules, rule);
    }
}

/* ---- The naive interpreter */

static uint8_t load(const struct packet *packet, const struct key_byte *byte)
{
    uint32_t egress = packet->hook == HOOK_PREROUTING ? 0 : ports[packet->out].ifindex;
    uint8_t value = 0;
    if (byte->source == KEY_NETWORK)
        value =
            packet->bytes[byte->offset] - (byte->offset == 8 && packet->hook != HOOK_PREROUTING);
    else if (byte->source == KEY_TRANSPORT)
        value = packet->bytes[20 + byte->offset];
    else if (byte->source == KEY_MARK)
        value = packet->mark[byte->offset];
    else if (byte->source != KEY_CONSTANT)
        value = ((const uint8_t *)(byte->source == KEY_EGRESS
                                       ? &egress
                                       : &ports[packet->in].ifindex))[byte->offset];
    return (value & byte->mask) ^ byte->flip;
}

static bool matches(const struct packet *packet, const struct match *match)
{
    uint8_t key[KEY_MAX_SIZE];
    for (unsigned i = 0; i < match->size; i++)
        key[i] = load(packet, &match->key[i]);
    const struct key_set *set = match->set;
    unsigned size = match->size,
             split = set->field_starts ? (unsigned)__builtin_ctzll(set->field_starts - 1) : size;
    for (size_t i = 0; i < set->count; i++) {
        const uint8_t *low = set->bounds + i * 2 * size, *high = low + size;
        if (memcmp(key, low, split) >= 0 && memcmp(key, high, split) <= 0 &&
            memcmp(key + split, low + split, size - split) >= 0 &&
            memcmp(key + split, high + split, size - split) <= 0)
            return !match->inverted;
    }
    return match->inverted;
}

/* STATEMENT_ACCEPT, STATEMENT_RETURN, or STATEMENT_DROP for all that is not plain. */
static enum statement_kind run_chain(struct packet *packet, const struct chain *chain)
{
    VEC_FOR_EACH (rule, &chain->rules) {
        const struct statement *statement = rule->statements.items;
        while (statement->kind == STATEMENT_MATCH && matches(packet, statement->match))
            statement++;
        enum statement_kind kind = statement->kind;
        if (kind == STATEMENT_SET_MARK)
            packet->mark[0] = load(packet, &statement->mark[0]);
        else if (kind == STATEMENT_GOTO)
            return run_chain(packet, statement->target);
        else if (kind == STATEMENT_JUMP &&
                 (kind = run_chain(packet, statement->target)) != STATEMENT_RETURN)
            return kind;
        else if (kind != STATEMENT_MATCH && statement->kind != STATEMENT_JUMP)
            return kind == STATEMENT_EFFECT ? STATEMENT_DROP : kind;
    }
    return STATEMENT_RETURN;
}

static bool passes(struct packet *packet, const struct chain *base)
{
    packet->hook = base->hook;
    enum statement_kind kind = run_chain(packet, base);
    return kind == STATEMENT_ACCEPT || (kind == STATEMENT_RETURN && !base->drops);
}

/* ---- The comparison */

static uint32_t walk(const struct classifier *classifier, const struct packet *packet,
                     uint32_t entry)
{
    while (entry & CLASSIFIER_STEP) {
        unsigned index = classifier->steps.items[classifier_index(entry)].word;
        uint32_t word = ports[index == WORD_INGRESS ? packet->in : packet->out].ifindex;
        if (index < WORD_INGRESS) {
            memcpy(&word, packet->bytes + 4 * (size_t)index, sizeof(word));
            word = ntohl(word);
        }
        entry = classifier_next(classifier, entry, word);
    }
    return entry;
}

static void check_packet(const struct ruleset *ruleset, const struct classifier *classifier,
                         struct rng *rng)
{
    struct packet packet = {.in = rng_below(rng, ARRAY_SIZE(ports)),
                            .out = rng_below(rng, ARRAY_SIZE(ports))};
    for (size_t i = 0; i < PACKET_SIZE; i++)
        packet.bytes[i] = small(rng_next(rng));
    packet.bytes[9] = IPPROTO_TCP;

    bool plain = passes(&packet, ruleset->chains.items[0]);
    uint32_t mark = walk(classifier, &packet, classifier->families[0].mark_of_ingress[packet.in]);
    if (plain &&
        (mark == CLASSIFIER_KERNEL ||
         memcmp(packet.mark,
                &(uint32_t){mark ? classifier->steps.items[classifier_index(mark)].low : 0},
                4) != 0))
        abort();
    for (int i = 1; i < BASE_COUNT; i++)
        plain = plain && passes(&packet, ruleset->chains.items[i]);
    uint32_t entry = classifier_entry(classifier, false, packet.in, packet.out);
    if (walk(classifier, &packet, entry) != (plain ? CLASSIFIER_FORWARD : CLASSIFIER_KERNEL))
        abort();

    struct classifier_screen screen;
    uint32_t addresses[2];
    memcpy(addresses, packet.bytes + 12, sizeof(addresses));
    if (!plain && classifier_find_screen(classifier, false, entry, &screen) &&
        screen_clears(screen.prefixes[0], addresses[0], addresses[1]) &&
        screen_clears(screen.prefixes[1], addresses[0], addresses[1]))
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ruleset ruleset = {0};
    take_rules(&(struct input){data, data + size}, &ruleset);
    struct classifier *classifier = classifier_compile(
        &ruleset, &(struct rule_environment){ports, ARRAY_SIZE(ports)}, &(struct error){0});
    struct rng rng = {size};
    for (int i = 0; classifier && i < PACKETS; i++)
        check_packet(&ruleset, classifier, &rng);
    if (classifier && classifier_share(classifier, false, 0, 1) != SHARE_ALL)
        classifier_obstacle(classifier, false, 0, 1);
    classifier_free(classifier);
    ruleset_free(&ruleset);
    return 0;
}

static void make_seeds(void)
{
    struct rng rng = {1};
    for (size_t size = 16; size <= 1024; size += 48) {
        uint8_t seed[1024];
        for (size_t i = 0; i < size; i++)
            seed[i] = rng_next(&rng);
        fuzz_add_seed(seed, size);
    }
}

FUZZ_SEEDS(make_seeds)
