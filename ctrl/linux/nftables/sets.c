#include <netinet/in.h>

#include <linux/netfilter/nf_tables.h>

#include "linux/nftables/translate.h"

typedef VEC(uint8_t) byte_list;

/* An element as the kernel lists it: in a set of intervals, just a start or an end. */
struct boundary {
    struct nftnl_set_elem *source;
    const uint8_t *key;
    uint32_t key_size;
    uint32_t flags;
};

struct filling {
    struct listed_set *set;
    VEC(struct boundary) boundaries;
};

#define APPEND_BYTES(list, data, size) \
    ((list)->items = vec_reserve((list)->items, &(list)->capacity, (list)->count + (size) + 1, 1), \
     memcpy((list)->items + (list)->count, data, size), (list)->count += (size))

static int note_expression(struct nftnl_expr *expression, void *context)
{
    const char *name = nftnl_expr_get_str(expression, NFTNL_EXPR_NAME);
    ((struct listed_set *)context)->has_effects |=
        strcmp(name, "counter") != 0 && strcmp(name, "last") != 0;
    return 0;
}

static int note_boundary(struct nftnl_set_elem *element, void *context)
{
    struct filling *filling = context;
    struct boundary boundary = {element};
    if (nftnl_set_elem_is_set(element, NFTNL_SET_ELEM_FLAGS))
        boundary.flags = nftnl_set_elem_get_u32(element, NFTNL_SET_ELEM_FLAGS);
    boundary.key = nftnl_set_elem_get(element, NFTNL_SET_ELEM_KEY, &boundary.key_size);
    nftnl_set_elem_expr_foreach(element, note_expression, filling->set);
    if (boundary.flags & NFT_SET_ELEM_CATCHALL)
        boundary.key = NULL;
    if (boundary.flags & NFT_SET_ELEM_CATCHALL ||
        (boundary.key && boundary.key_size == filling->set->shape.key_size))
        VEC_PUSH(&filling->boundaries, boundary);
    else
        filling->set->is_written_by_rules = true;
    return 0;
}

/* By key, with an end before the start that adjoins it, and the catch-all element last. */
static int compare_boundaries(const void *first, const void *second)
{
    const struct boundary *a = first, *b = second;
    if (!a->key || !b->key)
        return COMPARE(!a->key, !b->key);
    int order = memcmp(a->key, b->key, a->key_size);
    return order ? order
                 : COMPARE(b->flags & NFT_SET_ELEM_INTERVAL_END,
                           a->flags & NFT_SET_ELEM_INTERVAL_END);
}

static void add_element(struct listed_set *set, const struct boundary *boundary,
                        const uint8_t *high)
{
    static const uint8_t zeros[KEY_MAX_SIZE];
    struct set_element element = {.bounds = set->bytes.count, .is_catchall = !boundary->key};
    APPEND_BYTES(&set->bytes, boundary->key ? boundary->key : zeros, set->shape.key_size);
    APPEND_BYTES(&set->bytes, high, set->shape.key_size);
    element.data = set->bytes.count;
    static const uint16_t parts[] = {NFTNL_SET_ELEM_VERDICT, NFTNL_SET_ELEM_CHAIN,
                                     NFTNL_SET_ELEM_DATA};
    for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
        uint32_t size = 0;
        const void *part = nftnl_set_elem_get(boundary->source, parts[i], &size);
        if (part)
            APPEND_BYTES(&set->bytes, part, size);
    }
    element.data_size = set->bytes.count - element.data;
    VEC_PUSH(&set->elements, element);
}

/* An interval runs up to the next boundary, or without one to the last key. False if it is empty.
 */
static bool find_highest_key(const struct boundary *start, const struct boundary *next,
                             bool has_intervals, unsigned size, uint8_t *high)
{
    uint32_t end_size = 0;
    const uint8_t *end = nftnl_set_elem_get(start->source, NFTNL_SET_ELEM_KEY_END, &end_size);
    memset(high, UINT8_MAX, size);
    if (start->key && (end_size == size || !has_intervals)) {
        memcpy(high, end_size == size ? end : start->key, size);
    } else if (start->key && next && next->key) {
        memcpy(high, next->key, size);
        for (unsigned i = size; i-- > 0 && high[i]-- == 0;)
            continue;
        return memcmp(start->key, next->key, size) < 0;
    }
    return true;
}

static uint64_t field_starts(struct nftnl_set *source)
{
    uint32_t count = 0;
    const uint8_t *sizes = nftnl_set_get_data(source, NFTNL_SET_DESC_CONCAT, &count);
    uint64_t starts = 0;
    for (unsigned i = 0, start = 0; sizes && i < count && start < KEY_MAX_SIZE; i++) {
        starts |= 1ULL << start;
        start += roundup(sizes[i], NFT_REG32_SIZE);
    }
    return starts;
}

void listed_set_fill(struct listed_set *set, struct nftnl_set *source)
{
    uint32_t flags = nftnl_set_get_u32(source, NFTNL_SET_FLAGS);
    uint32_t key_size = nftnl_set_get_u32(source, NFTNL_SET_KEY_LEN);
    set->shape = (struct key_set){.field_starts = field_starts(source),
                                  .key_size = MIN(key_size, KEY_MAX_SIZE),
                                  .expires = flags & NFT_SET_TIMEOUT};
    set->is_verdict_map = nftnl_set_get_u32(source, NFTNL_SET_DATA_TYPE) == NFT_DATA_VERDICT;
    nftnl_set_expr_foreach(source, note_expression, set);

    struct filling filling = {set};
    nftnl_set_elem_foreach(source, note_boundary, &filling);
    VEC_SORT(&filling.boundaries, compare_boundaries);
    bool has_intervals = flags & NFT_SET_INTERVAL && set->shape.field_starts <= 1;
    VEC_FOR_EACH (boundary, &filling.boundaries) {
        const struct boundary *end = filling.boundaries.items + filling.boundaries.count;
        uint8_t high[KEY_MAX_SIZE];
        if (!(boundary->flags & NFT_SET_ELEM_INTERVAL_END) &&
            find_highest_key(boundary, boundary + 1 < end ? boundary + 1 : NULL, has_intervals,
                             set->shape.key_size, high))
            add_element(set, boundary, high);
    }
    VEC_FREE(&filling.boundaries);
}

void listed_set_free(struct listed_set *set)
{
    VEC_FREE(&set->elements);
    VEC_FREE(&set->bytes);
}

static const struct key_set *keys_of(const struct listed_set *set, struct ruleset *ruleset,
                                     const struct set_element *elements, size_t count)
{
    struct key_set shape = set->shape;
    byte_list bounds = {0};
    for (; shape.count < count; shape.count++)
        APPEND_BYTES(&bounds, set->bytes.items + elements[shape.count].bounds,
                     (size_t)2 * shape.key_size);
    const struct key_set *keys = ruleset_add_set(ruleset, &shape, bounds.items);
    VEC_FREE(&bounds);
    return keys;
}

const struct key_set *listed_set_keys(struct listed_set *set, struct ruleset *ruleset)
{
    if (!set->keys)
        set->keys = keys_of(set, ruleset, set->elements.items, set->elements.count);
    return set->keys;
}

static int compare_data(const void *first, const void *second, void *bytes)
{
    const struct set_element *a = first, *b = second;
    if (a->is_catchall != b->is_catchall || a->data_size != b->data_size)
        return a->is_catchall != b->is_catchall ? COMPARE(a->is_catchall, b->is_catchall)
                                                : COMPARE(a->data_size, b->data_size);
    return memcmp((uint8_t *)bytes + a->data, (uint8_t *)bytes + b->data, a->data_size);
}

static struct statement action_of(const struct listed_set *set, const struct rule_scope *scope,
                                  const struct set_element *element)
{
    const uint8_t *data = set->bytes.items + element->data;
    int32_t code;
    if (element->data_size < sizeof(code))
        return (struct statement){STATEMENT_UNKNOWN};
    if (!set->is_verdict_map) {
        struct statement action = {STATEMENT_SET_MARK};
        for (size_t i = 0; i < ARRAY_SIZE(action.mark); i++)
            action.mark[i] = (struct key_byte){KEY_CONSTANT, .flip = data[i]};
        return action;
    }
    memcpy(&code, data, sizeof(code));
    bool names_chain = element->data_size > sizeof(code) && !data[element->data_size - 1];
    return verdict_statement(scope, code, names_chain ? (const char *)data + sizeof(code) : "");
}

struct statement listed_set_branches(const struct listed_set *set, const struct rule_scope *scope,
                                     const struct key *key)
{
    size_t count = set->elements.count;
    if (count == 0)
        return (struct statement){STATEMENT_MAP};
    AUTO_FREE struct set_element *sorted = xmemdup(set->elements.items, count * sizeof(*sorted));
    qsort_r(sorted, count, sizeof(*sorted), compare_data, set->bytes.items);
    VEC(struct branch) branches = {0};
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && compare_data(&sorted[first], &sorted[end], set->bytes.items) == 0)
            end++;
        /* One that may expire is tried like any other, for the rule may also end. */
        bool otherwise = sorted[first].is_catchall && end == count && !set->shape.expires;
        const struct key_set *keys = keys_of(set, scope->ruleset, sorted + first, end - first);
        struct branch branch = {otherwise ? NULL
                                          : ruleset_add_match(scope->ruleset, key, keys, false),
                                action_of(set, scope, &sorted[first])};
        VEC_PUSH(&branches, branch);
    }
    return (struct statement){STATEMENT_MAP, .branches = {branches.items, branches.count}};
}

const struct key_set *listed_set_values(const struct listed_set *set, struct ruleset *ruleset,
                                        unsigned low_offset, unsigned high_offset, unsigned size)
{
    struct key_set shape = {.key_size = size, .count = set->elements.count};
    byte_list bounds = {0};
    bool known = !set->is_written_by_rules;
    VEC_FOR_EACH (element, &set->elements) {
        known &= MAX(low_offset, high_offset) + size <= element->data_size;
        if (!known)
            break;
        APPEND_BYTES(&bounds, set->bytes.items + element->data + low_offset, size);
        APPEND_BYTES(&bounds, set->bytes.items + element->data + high_offset, size);
    }
    const struct key_set *values = known ? ruleset_add_set(ruleset, &shape, bounds.items) : NULL;
    VEC_FREE(&bounds);
    return values;
}
