/* Builds a match's diagram from its key, a byte at a time, narrowing the set's ranges as it goes.
 */
#include "admission/match.h"

#include <netinet/in.h>

#include "admission/key_values.h"

/* A range that the bytes so far fit. */
struct candidate {
    uint32_t index;
    bool at_low; /* they equal the start of its lowest key, so the next byte has a lower bound */
    bool at_high;
    uint8_t low, high; /* the bounds of the next byte */
};

struct builder {
    struct key_context context;
    const struct match *match;
};

/* All that a match's result depends on. */
struct question {
    const struct match *match;
    struct packet_state state;
    struct view view;
    uint64_t hook;
};

struct known_result {
    struct hash_node node;
    struct question question;
    struct match_result result;
};

static const struct match_result never = {NO_PACKETS, NO_PACKETS};

static struct match_result build(struct builder *builder, unsigned depth,
                                 struct candidate *candidates, size_t count);

static bool same_result(struct match_result a, struct match_result b)
{
    return a.possible == b.possible && a.certain == b.certain;
}

static void bound_candidates(const struct key_set *set, unsigned depth,
                             struct candidate *candidates, size_t count)
{
    bool new_field = depth == 0 || set->field_starts >> depth & 1;
    for (struct candidate *each = candidates; each < candidates + count; each++) {
        const uint8_t *bounds = set->bounds + (size_t)each->index * 2 * set->key_size;
        each->at_low |= new_field;
        each->at_high |= new_field;
        each->low = each->at_low ? bounds[depth] : 0;
        each->high = each->at_high ? bounds[set->key_size + depth] : UINT8_MAX;
    }
}

/* The result if the key's byte at `depth` has this value. */
static struct match_result follow(struct builder *builder, unsigned depth,
                                  const struct candidate *candidates, size_t count, unsigned value)
{
    struct candidate few[8];
    AUTO_FREE struct candidate *many =
        count > ARRAY_SIZE(few) ? xreallocarray(NULL, count, sizeof(*many)) : NULL;
    struct candidate *left = many ? many : few;
    size_t left_count = 0;
    for (const struct candidate *each = candidates; each < candidates + count; each++)
        if (value >= each->low && value <= each->high)
            left[left_count++] = (struct candidate){each->index, each->at_low && value == each->low,
                                                    each->at_high && value == each->high};
    diagrams_spend(builder->context.all, 1 + count / 16);
    return build(builder, depth + 1, left, left_count);
}

/* The values between two bounds fare alike, so they are followed once. */
struct segments {
    uint8_t start_of[BYTE_VALUES]; /* the first value of each value's segment */
    bool followed[BYTE_VALUES];
    struct match_result results[BYTE_VALUES];
};

static void find_segments(struct segments *segments, const struct candidate *candidates,
                          size_t count)
{
    bool starts[BYTE_VALUES + 1] = {true};
    for (const struct candidate *each = candidates; each < candidates + count; each++) {
        starts[each->low] = starts[each->high + 1] = true;
        starts[each->low + 1] |= each->at_low;
        starts[each->high] |= each->at_high;
    }
    for (unsigned value = 0, start = 0; value < BYTE_VALUES; value++)
        segments->start_of[value] = start = starts[value] ? value : start;
    memset(segments->followed, 0, sizeof(segments->followed));
}

static bool may_be(const struct byte_value *byte, unsigned value)
{
    if (byte->kind == BYTE_ONE_OF)
        return value < 16 && byte->candidates >> value & 1;
    return byte->kind == BYTE_VARIABLE || ((value ^ byte->value) & ~byte->unknown_bits) == 0;
}

/* For a byte that has several values: by a variable, or for all that is known. */
static struct match_result follow_all(struct builder *builder, unsigned depth,
                                      const struct candidate *candidates, size_t count,
                                      const struct byte_value *byte)
{
    struct diagrams *all = builder->context.all;
    const struct key_byte *key = &builder->match->key[depth];
    bool variable = byte->kind == BYTE_VARIABLE, decided = true;
    struct match_result any = {NO_PACKETS, ALL_PACKETS};
    packet_set possible[BYTE_VALUES], certain[BYTE_VALUES];
    struct segments segments;
    find_segments(&segments, candidates, count);
    for (unsigned value = 0; value < BYTE_VALUES; value++) {
        if (!may_be(byte, value))
            continue;
        uint8_t seen = ((value + (variable ? byte->value : 0)) & key->mask) ^ key->flip;
        unsigned start = segments.start_of[seen];
        struct match_result *result = &segments.results[start];
        if (!segments.followed[start]) {
            segments.followed[start] = true;
            *result = follow(builder, depth, candidates, count, start);
            decided &= result->possible == result->certain;
            if (!variable)
                any = (struct match_result){diagram_or(all, any.possible, result->possible),
                                            diagram_and(all, any.certain, result->certain)};
        }
        possible[value] = result->possible;
        certain[value] = result->certain;
    }
    if (!variable)
        return any;
    packet_set set = diagram_switch(all, byte->variable, possible);
    return (struct match_result){set, decided ? set : diagram_switch(all, byte->variable, certain)};
}

/* The cases exclude each other, and one of them holds, so the commonest needs no test. */
static struct match_result follow_cases(struct builder *builder, unsigned depth,
                                        struct candidate *candidates, size_t count,
                                        enum choice choice)
{
    struct key_context *context = &builder->context;
    size_t case_count = choice_case_count(context, choice), lead = 0;
    AUTO_FREE struct match_result *results = xcalloc(case_count, sizeof(*results));
    struct match_result common = never;
    for (size_t i = 0; i < case_count; i++) {
        context->chosen[choice] = (int)i;
        results[i] = build(builder, depth, candidates, count);
        common = lead == 0 ? results[i] : common; /* Boyer and Moore's majority vote */
        lead = same_result(common, results[i]) ? lead + 1 : lead - 1;
    }
    context->chosen[choice] = UNCHOSEN;

    struct match_result result = common;
    for (size_t i = 0; i < case_count; i++) {
        if (same_result(results[i], common))
            continue;
        packet_set packets = choice_case_packets(context, choice, i);
        result.possible =
            diagram_choose(context->all, packets, results[i].possible, result.possible);
        result.certain = diagram_choose(context->all, packets, results[i].certain, result.certain);
    }
    return result;
}

/* Every ending of the key fits the range. */
static bool is_unbounded(const struct key_set *set, unsigned depth,
                         const struct candidate *candidate)
{
    const uint8_t *low = set->bounds + (size_t)candidate->index * 2 * set->key_size;
    bool at_low = candidate->at_low, at_high = candidate->at_high;
    for (; depth < set->key_size; depth++) {
        if (depth == 0 || set->field_starts >> depth & 1)
            at_low = at_high = true;
        if ((at_low && low[depth] != 0) || (at_high && low[set->key_size + depth] != UINT8_MAX))
            return false;
    }
    return true;
}

static struct match_result build(struct builder *builder, unsigned depth,
                                 struct candidate *candidates, size_t count)
{
    const struct key_set *set = builder->match->set;
    if (count == 0 || builder->context.all->exhausted)
        return never;
    if (is_unbounded(set, depth, &candidates[0]))
        return (struct match_result){ALL_PACKETS, ALL_PACKETS};
    const struct key_byte *key = &builder->match->key[depth];
    struct byte_value byte = key_byte_value(&builder->context, key);
    if (byte.kind == BYTE_NEEDS_CHOICE)
        return follow_cases(builder, depth, candidates, count, byte.choice);
    bound_candidates(set, depth, candidates, count);
    if (byte.kind == BYTE_CONSTANT || (byte.kind == BYTE_UNKNOWN && byte.unknown_bits == 0))
        return follow(builder, depth, candidates, count, (byte.value & key->mask) ^ key->flip);
    return follow_all(builder, depth, candidates, count, &byte);
}

/* The packets of which the key's bytes of the transport header are what the variables say. */
static packet_set transport_is_known(const struct matcher *matcher, const struct question *question)
{
    static const uint8_t with_ports[] = {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_SCTP, IPPROTO_DCCP,
                                         IPPROTO_UDPLITE};
    const struct match *match = question->match;
    packet_set known = ALL_PACKETS;
    for (const struct key_byte *byte = match->key; byte < match->key + match->size; byte++) {
        if (byte->source != KEY_TRANSPORT)
            continue;
        if (question->view.is_truncated || byte->offset >= CLASSIFIER_TCP_BYTES)
            return NO_PACKETS;
        if (!(question->view.shared & key_byte_field(matcher->family, byte)))
            continue;
        if (byte->offset >= CLASSIFIER_TRANSPORT_BYTES)
            return diagram_range(matcher->all, VARIABLE_PROTOCOL, IPPROTO_TCP, IPPROTO_TCP);
        if (!(question->view.shared & FIELD_OTHERS))
            known =
                packets_with_any(matcher->all, VARIABLE_PROTOCOL, with_ports, sizeof(with_ports));
    }
    return known;
}

static struct match_result answer(struct matcher *matcher, const struct question *question)
{
    const struct match *match = question->match;
    struct builder builder = {{matcher->all, matcher->environment, matcher->family, question->view,
                               question->hook, question->state},
                              match};
    for (int choice = 0; choice < CHOICE_COUNT; choice++)
        builder.context.chosen[choice] = UNCHOSEN;
    AUTO_FREE struct candidate *candidates = xcalloc(match->set->count, sizeof(*candidates));
    for (size_t i = 0; i < match->set->count; i++)
        candidates[i].index = i;

    struct match_result found = build(&builder, 0, candidates, match->set->count);
    if (match->set->expires)
        found.certain = NO_PACKETS;
    if (match->inverted)
        found = (struct match_result){set_not(found.certain), set_not(found.possible)};
    packet_set known = transport_is_known(matcher, question);
    return (struct match_result){diagram_or(matcher->all, found.possible, set_not(known)),
                                 diagram_and(matcher->all, found.certain, known)};
}

/* Leaves out what the match does not read, so that its diagram is built as seldom as possible. */
static void make_question(struct question *question, int family, struct view view,
                          const struct packet_state *state)
{
    const struct match *match = question->match;
    unsigned fields = 0, sources = 0;
    for (const struct key_byte *byte = match->key; byte < match->key + match->size; byte++) {
        fields |= key_byte_field(family, byte);
        sources |= 1U << byte->source;
    }
    if (sources & 1U << KEY_TRANSPORT)
        fields |= FIELD_OTHERS;
    if (sources & 1U << KEY_MARK) {
        question->state.mark = state->mark;
        question->state.unknown_mark_bits = state->unknown_mark_bits;
    }
    question->state.untracked = state->untracked && sources & 1U << KEY_CT_STATE;
    question->view = view;
    question->view.shared &= fields;
    question->view.reversed &= question->view.shared != 0;
    question->view.is_truncated &= (sources & 1U << KEY_TRANSPORT) != 0;
    question->view.is_icmp_error &=
        fields & (FIELD_PROTOCOL | FIELD_SOURCE_PORT) || sources & 1U << KEY_CT_STATE;
}

struct match_result match_packets(struct matcher *matcher, const struct match *match,
                                  struct view view, enum hook hook,
                                  const struct packet_state *state)
{
    struct question question = {.match = match, .hook = hook};
    make_question(&question, matcher->family, view, state);
    uint32_t hash = hash_bytes(&question, sizeof(question));
    HASH_FOR_EACH_MATCH (known, &matcher->results, hash, struct known_result, node)
        if (memcmp(&known->question, &question, sizeof(question)) == 0)
            return known->result;
    struct known_result *known = NEW(struct known_result);
    known->question = question;
    known->result = answer(matcher, &question);
    hash_insert(&matcher->results, &known->node, hash);
    return known->result;
}

bool match_reads_tracking(const struct match *match)
{
    for (const struct key_byte *byte = match->key; byte < match->key + match->size; byte++)
        if (byte->source == KEY_CT_STATE || byte->source == KEY_CT_OTHER)
            return true;
    return false;
}

void matcher_free(struct matcher *matcher)
{
    HASH_FOR_EACH (known, &matcher->results, struct known_result, node)
        free(known);
    hash_free(&matcher->results);
}
