#include "admission/ruleset.h"

struct chain *ruleset_add_chain(struct ruleset *ruleset, char *name, int family)
{
    struct chain *chain = NEW(struct chain);
    chain->name = name;
    chain->family = family;
    chain->hook = HOOK_NONE;
    VEC_PUSH(&ruleset->chains, chain);
    return chain;
}

const struct key_set *ruleset_add_set(struct ruleset *ruleset, const struct key_set *shape,
                                      const uint8_t *bounds)
{
    size_t size = shape->count * 2 * shape->key_size;
    uint32_t hash = size ? hash_bytes(bounds, size) : 0;
    HASH_FOR_EACH_MATCH (set, &ruleset->sets, hash, struct key_set, node)
        if (set->count == shape->count && set->key_size == shape->key_size &&
            set->field_starts == shape->field_starts && set->expires == shape->expires &&
            (size == 0 || memcmp(set->bounds, bounds, size) == 0))
            return set;
    struct key_set *set = xmalloc(sizeof(*set) + size);
    *set = *shape;
    set->bounds = (const uint8_t *)(set + 1);
    if (size)
        memcpy(set + 1, bounds, size);
    hash_insert(&ruleset->sets, &set->node, hash);
    return set;
}

const struct match *ruleset_add_match(struct ruleset *ruleset, const struct key *key,
                                      const struct key_set *set, bool inverted)
{
    size_t size = key->size * sizeof(struct key_byte);
    uint32_t hash = hash_bytes(key->bytes, size) ^ set->node.hash;
    HASH_FOR_EACH_MATCH (match, &ruleset->matches, hash, struct match, node)
        if (match->set == set && match->inverted == inverted && match->size == key->size &&
            memcmp(match->key, key->bytes, size) == 0)
            return match;
    struct match *match = xmalloc(sizeof(*match) + size);
    *match = (struct match){.set = set, .inverted = inverted, .size = key->size};
    memcpy(match->key, key->bytes, size);
    hash_insert(&ruleset->matches, &match->node, hash);
    return match;
}

const struct match *ruleset_add_range(struct ruleset *ruleset, const struct key *key,
                                      const void *low, const void *high, bool inverted)
{
    uint8_t bounds[2 * KEY_MAX_SIZE];
    memcpy(bounds, low, key->size);
    memcpy(bounds + key->size, high, key->size);
    struct key_set shape = {.key_size = key->size, .count = 1};
    return ruleset_add_match(ruleset, key, ruleset_add_set(ruleset, &shape, bounds), inverted);
}

static uint32_t mix(uint32_t digest, uint32_t value)
{
    return hash_bytes((uint32_t[]){digest, value}, 2 * sizeof(uint32_t));
}

static uint32_t digest_match(const struct match *match, bool *reads_mark)
{
    if (!match)
        return 0;
    for (unsigned i = 0; i < match->size; i++)
        *reads_mark |= match->key[i].source == KEY_MARK;
    return mix(match->node.hash, match->inverted);
}

static uint32_t digest_chain(struct chain *chain, bool *reads_mark);

static uint32_t digest_statement(const struct statement *statement, bool *reads_mark)
{
    uint32_t digest = statement->kind;
    switch (statement->kind) {
    case STATEMENT_MATCH:
        return digest_match(statement->match, reads_mark);
    case STATEMENT_MAP:
        VEC_FOR_EACH (branch, &statement->branches)
            digest = mix(mix(digest, digest_match(branch->match, reads_mark)),
                         digest_statement(&branch->action, reads_mark));
        return digest;
    case STATEMENT_JUMP:
    case STATEMENT_GOTO:
        return mix(digest, digest_chain((struct chain *)statement->target, reads_mark));
    case STATEMENT_SET_MARK:
        return hash_bytes(statement->mark, sizeof(statement->mark));
    case STATEMENT_SNAT:
    case STATEMENT_DNAT:
        return mix(mix(digest, digest_match(statement->nat.address, reads_mark)),
                   digest_match(statement->nat.port, reads_mark));
    default:
        return digest;
    }
}

static uint32_t digest_chain(struct chain *chain, bool *reads_mark)
{
    if (chain->digest)
        return chain->digest;
    uint32_t digest = chain->digest = mix(chain->hook, chain->priority) | 1;
    VEC_FOR_EACH (rule, &chain->rules) {
        digest = mix(digest, rule->statements.count);
        VEC_FOR_EACH (statement, &rule->statements)
            digest = mix(digest, digest_statement(statement, reads_mark));
    }
    return chain->digest = digest | 1;
}

uint32_t ruleset_nat_digest(struct ruleset *ruleset, int family)
{
    uint32_t digest = ruleset->has_nat_chain[family == AF_INET6];
    bool reads_mark = false;
    VEC_FOR_EACH (chain, &ruleset->chains)
        (*chain)->digest = 0;
    VEC_FOR_EACH (chain, &ruleset->chains)
        if ((*chain)->is_nat && chain_is_for(*chain, family))
            digest = mix(digest, digest_chain(*chain, &reads_mark)) | 1;
    VEC_FOR_EACH (chain, &ruleset->chains)
        if (reads_mark && chain_is_for(*chain, family)) /* which any chain may set */
            digest = mix(digest, digest_chain(*chain, &reads_mark)) | 1;
    return digest;
}

static void free_chain(struct chain *chain)
{
    VEC_FOR_EACH (rule, &chain->rules) {
        VEC_FOR_EACH (statement, &rule->statements)
            if (statement->kind == STATEMENT_MAP)
                free(statement->branches.items);
        VEC_FREE(&rule->statements);
    }
    VEC_FREE(&chain->rules);
    VEC_FREE(&chain->devices);
    free(chain->name);
    free(chain);
}

void set_name_list_free(set_name_list *names)
{
    VEC_FOR_EACH (name, names)
        free(*name);
    VEC_FREE(names);
}

void ruleset_free(struct ruleset *ruleset)
{
    VEC_FOR_EACH (chain, &ruleset->chains)
        free_chain(*chain);
    HASH_FOR_EACH (match, &ruleset->matches, struct match, node)
        free(match);
    HASH_FOR_EACH (set, &ruleset->sets, struct key_set, node)
        free(set);
    set_name_list_free(&ruleset->set_names);
    VEC_FREE(&ruleset->chains);
    hash_free(&ruleset->matches);
    hash_free(&ruleset->sets);
    *ruleset = (struct ruleset){0};
}

struct key key_of(enum key_source source, unsigned offset, unsigned size)
{
    struct key key = {.size = MIN(size, KEY_MAX_SIZE)};
    for (unsigned i = 0; i < key.size; i++)
        key.bytes[i] = (struct key_byte){
            .source = source, .offset = MIN(offset + (uint64_t)i, UINT8_MAX), .mask = 0xff};
    return key;
}

struct key key_of_link(enum key_source source, enum link_property property)
{
    struct key key = key_of(source, 0, property == LINK_NAME ? LINK_NAME_SIZE : sizeof(uint32_t));
    for (unsigned i = 0; i < key.size; i++)
        key.bytes[i].property = property;
    return key;
}

struct key key_of_address(int family, bool destination)
{
    unsigned source_offset = family == AF_INET ? 12 : 8;
    return key_of(KEY_NETWORK, source_offset + destination * ip_size(family), ip_size(family));
}

bool device_pattern_matches(const device_pattern *pattern, const char *name)
{
    size_t length = strlen(pattern->s);
    if (length > 0 && pattern->s[length - 1] == '*')
        return strncmp(pattern->s, name, length - 1) == 0;
    return strcmp(pattern->s, name) == 0;
}
