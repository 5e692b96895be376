#include "linux/nftables/translate.h"

#include <netinet/in.h>

#include <linux/if_packet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_tables.h>

#define NO_REGISTER REGISTER_BYTES
/* In a register's `property`, with KEY_UNKNOWN: the byte is from the last lookup in a map. */
#define FROM_MAP 1

/* ---- Statements */

void add_statement(struct translation *translation, enum statement_kind kind)
{
    VEC_PUSH(&translation->rule->statements, (struct statement){kind});
}

void add_match(struct translation *translation, const struct match *match)
{
    VEC_PUSH(&translation->rule->statements, (struct statement){STATEMENT_MATCH, .match = match});
}

void add_range(struct translation *translation, struct key key, const void *low, const void *high,
               bool inverted)
{
    add_match(translation,
              ruleset_add_range(translation->scope->ruleset, &key, low, high, inverted));
}

void add_undecided(struct translation *translation, enum key_source source)
{
    add_range(translation, key_of(source, 0, 1), "", "", false);
}

void add_needs_connection(struct translation *translation)
{
    struct key key = key_of(KEY_CT_STATE, 0, sizeof(uint32_t));
    uint32_t without = NF_CT_STATE_INVALID_BIT | NF_CT_STATE_UNTRACKED_BIT, zero = 0;
    for (unsigned i = 0; i < key.size; i++)
        key.bytes[i].mask = ((const uint8_t *)&without)[i];
    add_range(translation, key, &zero, &zero, false);
}

struct statement verdict_statement(const struct rule_scope *scope, int32_t code, const char *chain)
{
    const struct chain *target = NULL;
    switch (code) {
    case NF_ACCEPT:
        return (struct statement){STATEMENT_ACCEPT};
    case NF_DROP:
        return (struct statement){STATEMENT_DROP};
    case NFT_CONTINUE:
    case NFT_BREAK:
        return (struct statement){STATEMENT_CONTINUE};
    case NFT_RETURN:
        return (struct statement){STATEMENT_RETURN};
    case NFT_JUMP:
    case NFT_GOTO:
        if ((target = scope->find_chain(scope->context, chain ? chain : "")))
            return (struct statement){code == NFT_JUMP ? STATEMENT_JUMP : STATEMENT_GOTO,
                                      .target = target};
        return (struct statement){STATEMENT_UNKNOWN};
    default:
        return (struct statement){STATEMENT_UNKNOWN};
    }
}

/* ---- Registers */

static uint32_t number(const struct nftnl_expr *expression, uint16_t attribute)
{
    return nftnl_expr_is_set(expression, attribute) ? nftnl_expr_get_u32(expression, attribute) : 0;
}

/* As nft_parse_register(): there are four of 16 bytes, and over them sixteen of 4 bytes. */
static unsigned register_at(const struct nftnl_expr *expression, uint16_t attribute)
{
    uint32_t index = number(expression, attribute);
    if (index >= NFT_REG_1 && index <= NFT_REG_4)
        return index * NFT_REG_SIZE;
    if (index >= NFT_REG32_00 && index <= NFT_REG32_15)
        return NFT_REG_SIZE + (index - NFT_REG32_00) * NFT_REG32_SIZE;
    return NO_REGISTER;
}

static struct key load(const struct translation *translation, unsigned at, unsigned size)
{
    struct key key = key_of(KEY_UNKNOWN, 0, size);
    for (unsigned i = 0; i < key.size && at + i < REGISTER_BYTES; i++)
        key.bytes[i] = translation->registers[at + i];
    return key;
}

/* The kernel clears the rest of the last register. */
static void store(struct translation *translation, unsigned at, struct key key)
{
    for (unsigned i = 0; i < roundup(key.size, sizeof(uint32_t)) && at + i < REGISTER_BYTES; i++)
        translation->registers[at + i] = i < key.size ? key.bytes[i] : (struct key_byte){0};
}

/* Its size is not known, so all registers from there on become unknown. It may end the rule, too.
 */
static void store_unknown(struct translation *translation, unsigned at, enum key_source source)
{
    store(translation, at, key_of(source, 0, KEY_MAX_SIZE));
    add_undecided(translation, source);
}

static struct key constant_key(const void *bytes, unsigned size)
{
    struct key key = {.size = MIN(size, KEY_MAX_SIZE)};
    for (unsigned i = 0; i < key.size; i++)
        key.bytes[i] = (struct key_byte){KEY_CONSTANT, .flip = ((const uint8_t *)bytes)[i]};
    return key;
}

/* NULL unless it is there, and fits a key. */
static const uint8_t *data_of(const struct nftnl_expr *expression, uint16_t attribute,
                              uint32_t *size)
{
    *size = 0;
    const uint8_t *data = nftnl_expr_get(expression, attribute, size);
    return *size > 0 && *size <= KEY_MAX_SIZE ? data : NULL;
}

/* ---- Loads and stores */

/* A change to an address, a port or the protocol makes another flow of the packet. */
static bool keeps_flow(const struct translation *translation, uint32_t base, uint64_t offset,
                       uint64_t size)
{
    if (base == NFT_PAYLOAD_TRANSPORT_HEADER)
        return offset >= 4;
    bool is_ipv4_ttl = translation->scope->family != AF_INET6 && offset == 8 && size <= 2;
    bool is_ipv6_ttl = translation->scope->family != AF_INET && offset >= 6 && offset + size == 8;
    return base == NFT_PAYLOAD_NETWORK_HEADER && (offset + size <= 6 || is_ipv4_ttl || is_ipv6_ttl);
}

static void translate_payload(struct translation *translation, const struct nftnl_expr *expression)
{
    uint32_t base = number(expression, NFTNL_EXPR_PAYLOAD_BASE);
    uint32_t offset = number(expression, NFTNL_EXPR_PAYLOAD_OFFSET);
    uint32_t size = number(expression, NFTNL_EXPR_PAYLOAD_LEN);
    unsigned at = register_at(expression, NFTNL_EXPR_PAYLOAD_DREG);
    if (nftnl_expr_is_set(expression, NFTNL_EXPR_PAYLOAD_SREG)) {
        bool harmless = keeps_flow(translation, base, offset, size);
        add_statement(translation, harmless ? STATEMENT_EFFECT : STATEMENT_UNKNOWN);
    } else if (base == NFT_PAYLOAD_NETWORK_HEADER || base == NFT_PAYLOAD_TRANSPORT_HEADER) {
        bool network = base == NFT_PAYLOAD_NETWORK_HEADER;
        store(translation, at, key_of(network ? KEY_NETWORK : KEY_TRANSPORT, offset, size));
    } else {
        store(translation, at, key_of(KEY_UNKNOWN, 0, size));
        add_undecided(translation, KEY_UNKNOWN);
    }
}

static void set_mark(struct translation *translation, unsigned at)
{
    struct key value = load(translation, at, sizeof(uint32_t));
    struct statement statement = {STATEMENT_SET_MARK};
    bool from_map = translation->map && !translation->map->is_written_by_rules;
    for (unsigned i = 0; i < value.size; i++) {
        struct key_byte plain = {KEY_UNKNOWN, FROM_MAP, i, UINT8_MAX};
        from_map &= memcmp(&value.bytes[i], &plain, sizeof(plain)) == 0;
        statement.mark[i] = value.bytes[i];
    }
    if (from_map)
        statement =
            listed_set_branches(translation->map, translation->scope, &translation->map_key);
    VEC_PUSH(&translation->rule->statements, statement);

    /* What was loaded from the mark is no longer the mark. */
    for (unsigned i = 0; i < REGISTER_BYTES; i++)
        if (translation->registers[i].source == KEY_MARK)
            translation->registers[i].source = KEY_UNKNOWN;
    for (unsigned i = 0; i < translation->map_key.size; i++)
        if (translation->map_key.bytes[i].source == KEY_MARK)
            translation->map = NULL;
}

/* Of size 0 if it is not known. */
static struct key meta_key(uint32_t key)
{
    switch (key) {
    case NFT_META_LEN:
        return key_of(KEY_LENGTH, 0, sizeof(uint32_t));
    case NFT_META_PROTOCOL:
        return key_of(KEY_ETHER_TYPE, 0, sizeof(uint16_t));
    case NFT_META_NFPROTO:
        return key_of(KEY_FAMILY, 0, 1);
    case NFT_META_L4PROTO:
        return key_of(KEY_PROTOCOL, 0, 1);
    case NFT_META_MARK:
        return key_of(KEY_MARK, 0, sizeof(uint32_t));
    case NFT_META_IIF:
    case NFT_META_OIF:
        return key_of_link(key == NFT_META_IIF ? KEY_INGRESS : KEY_EGRESS, LINK_INDEX);
    case NFT_META_IIFNAME:
    case NFT_META_OIFNAME:
        return key_of_link(key == NFT_META_IIFNAME ? KEY_INGRESS : KEY_EGRESS, LINK_NAME);
    case NFT_META_IIFGROUP:
    case NFT_META_OIFGROUP:
        return key_of_link(key == NFT_META_IIFGROUP ? KEY_INGRESS : KEY_EGRESS, LINK_GROUP);
    case NFT_META_PKTTYPE:
        return constant_key(&(uint8_t){PACKET_HOST}, 1);
    default:
        return (struct key){0};
    }
}

static void translate_meta(struct translation *translation, const struct nftnl_expr *expression)
{
    uint32_t name = number(expression, NFTNL_EXPR_META_KEY);
    unsigned at = register_at(expression, NFTNL_EXPR_META_DREG);
    struct key key = meta_key(name);
    if (nftnl_expr_is_set(expression, NFTNL_EXPR_META_SREG) && name == NFT_META_MARK)
        set_mark(translation, register_at(expression, NFTNL_EXPR_META_SREG));
    else if (nftnl_expr_is_set(expression, NFTNL_EXPR_META_SREG))
        add_statement(translation, STATEMENT_EFFECT);
    else if (key.size)
        store(translation, at, key);
    else
        store_unknown(translation, at, KEY_UNKNOWN);
}

static void translate_ct(struct translation *translation, const struct nftnl_expr *expression)
{
    unsigned at = register_at(expression, NFTNL_EXPR_CT_DREG);
    if (nftnl_expr_is_set(expression, NFTNL_EXPR_CT_SREG)) {
        add_statement(translation, STATEMENT_TRACK);
    } else if (number(expression, NFTNL_EXPR_CT_KEY) == NFT_CT_STATE) {
        store(translation, at, key_of(KEY_CT_STATE, 0, sizeof(uint32_t)));
    } else {
        add_needs_connection(translation);
        store_unknown(translation, at, KEY_CT_OTHER);
    }
}

static void translate_fib(struct translation *translation, const struct nftnl_expr *expression)
{
    uint32_t flags = number(expression, NFTNL_EXPR_FIB_FLAGS);
    uint32_t result = number(expression, NFTNL_EXPR_FIB_RESULT);
    bool back = flags & NFTA_FIB_F_SADDR, strict = flags & NFTA_FIB_F_IIF;
    enum key_source route = !back    ? KEY_ROUTE_TO_DESTINATION
                            : strict ? KEY_STRICT_ROUTE_TO_SOURCE
                                     : KEY_ROUTE_TO_SOURCE;
    enum link_property property = flags & NFTA_FIB_F_PRESENT         ? LINK_EXISTS
                                  : result == NFT_FIB_RESULT_OIFNAME ? LINK_NAME
                                                                     : LINK_INDEX;
    struct key key = key_of_link(route, property);
    if (result == NFT_FIB_RESULT_ADDRTYPE)
        key = key_of(back ? KEY_SOURCE_TYPE : KEY_DESTINATION_TYPE, 0, sizeof(uint32_t));
    else if (flags & NFTA_FIB_F_OIF || (strict && !back))
        key = key_of(KEY_UNKNOWN, 0, key.size);
    store(translation, register_at(expression, NFTNL_EXPR_FIB_DREG), key);
}

static void translate_exthdr(struct translation *translation, const struct nftnl_expr *expression)
{
    unsigned at = register_at(expression, NFTNL_EXPR_EXTHDR_DREG);
    uint8_t type = nftnl_expr_get_u8(expression, NFTNL_EXPR_EXTHDR_TYPE);
    /* A packet that has one of these headers is never classified. */
    bool absent = number(expression, NFTNL_EXPR_EXTHDR_OP) == NFT_EXTHDR_OP_IPV6 &&
                  (type == IPPROTO_HOPOPTS || type == IPPROTO_ROUTING || type == IPPROTO_FRAGMENT ||
                   type == IPPROTO_DSTOPTS);
    if (!nftnl_expr_is_set(expression, NFTNL_EXPR_EXTHDR_DREG))
        add_statement(translation, STATEMENT_EFFECT);
    else if (!absent)
        store_unknown(translation, at, KEY_UNKNOWN);
    else if (!(number(expression, NFTNL_EXPR_EXTHDR_FLAGS) & NFT_EXTHDR_F_PRESENT))
        add_statement(translation, STATEMENT_CONTINUE);
    else {
        uint8_t ipv6 = NFPROTO_IPV6;
        add_range(translation, key_of(KEY_FAMILY, 0, 1), &ipv6, &ipv6, false);
        store(translation, at, key_of(KEY_CONSTANT, 0, 1));
    }
}

static void translate_immediate(struct translation *translation,
                                const struct nftnl_expr *expression)
{
    uint32_t size;
    if (nftnl_expr_is_set(expression, NFTNL_EXPR_IMM_VERDICT)) {
        bool names_chain = nftnl_expr_is_set(expression, NFTNL_EXPR_IMM_CHAIN);
        struct statement verdict = verdict_statement(
            translation->scope, (int32_t)number(expression, NFTNL_EXPR_IMM_VERDICT),
            names_chain ? nftnl_expr_get_str(expression, NFTNL_EXPR_IMM_CHAIN) : NULL);
        VEC_PUSH(&translation->rule->statements, verdict);
        return;
    }
    const uint8_t *data = data_of(expression, NFTNL_EXPR_IMM_DATA, &size);
    if (data)
        store(translation, register_at(expression, NFTNL_EXPR_IMM_DREG), constant_key(data, size));
    else
        add_statement(translation, STATEMENT_UNKNOWN);
}

/* ---- Arithmetic */

static bool reads_tracking(const struct key *key)
{
    for (unsigned i = 0; i < key->size; i++)
        if (key->bytes[i].source == KEY_CT_STATE || key->bytes[i].source == KEY_CT_OTHER)
            return true;
    return false;
}

static struct key obscured(const struct key *key)
{
    return key_of(reads_tracking(key) ? KEY_CT_OTHER : KEY_UNKNOWN, 0, key->size);
}

static void translate_bitwise(struct translation *translation, const struct nftnl_expr *expression)
{
    uint32_t mask_size, flip_size;
    struct key key = load(translation, register_at(expression, NFTNL_EXPR_BITWISE_SREG),
                          number(expression, NFTNL_EXPR_BITWISE_LEN));
    const uint8_t *mask = data_of(expression, NFTNL_EXPR_BITWISE_MASK, &mask_size);
    const uint8_t *flip = data_of(expression, NFTNL_EXPR_BITWISE_XOR, &flip_size);
    if (number(expression, NFTNL_EXPR_BITWISE_OP) != 0 || !mask || !flip ||
        MIN(mask_size, flip_size) < key.size)
        key = obscured(&key);
    else
        for (unsigned i = 0; i < key.size; i++) {
            key.bytes[i].mask &= mask[i];
            key.bytes[i].flip = (key.bytes[i].flip & mask[i]) ^ flip[i];
        }
    store(translation, register_at(expression, NFTNL_EXPR_BITWISE_DREG), key);
}

static void translate_byteorder(struct translation *translation,
                                const struct nftnl_expr *expression)
{
    uint32_t size = number(expression, NFTNL_EXPR_BYTEORDER_SIZE);
    struct key from = load(translation, register_at(expression, NFTNL_EXPR_BYTEORDER_SREG),
                           number(expression, NFTNL_EXPR_BYTEORDER_LEN));
    struct key to = from;
    if (size == 0 || from.size % size != 0 || (size != 4 && from.size != size))
        to = obscured(&from); /* kernels differ in how they step through such a register */
    else
        for (unsigned i = 0; i < from.size && htons(1) != 1; i++)
            to.bytes[i] = from.bytes[i - i % size + size - 1 - i % size];
    store(translation, register_at(expression, NFTNL_EXPR_BYTEORDER_DREG), to);
}

/* ---- Comparisons */

static void translate_cmp(struct translation *translation, const struct nftnl_expr *expression)
{
    uint8_t lowest[KEY_MAX_SIZE] = {0}, highest[KEY_MAX_SIZE];
    memset(highest, UINT8_MAX, sizeof(highest));
    uint32_t size, order = number(expression, NFTNL_EXPR_CMP_OP);
    const uint8_t *data = data_of(expression, NFTNL_EXPR_CMP_DATA, &size);
    struct key key = load(translation, register_at(expression, NFTNL_EXPR_CMP_SREG), size);
    if (!data || order > NFT_CMP_GTE)
        add_statement(translation, STATEMENT_UNKNOWN);
    else if (order == NFT_CMP_EQ || order == NFT_CMP_NEQ)
        add_range(translation, key, data, data, order == NFT_CMP_NEQ);
    else if (order == NFT_CMP_LTE || order == NFT_CMP_GT)
        add_range(translation, key, lowest, data, order == NFT_CMP_GT);
    else
        add_range(translation, key, data, highest, order == NFT_CMP_LT);
}

static void translate_range(struct translation *translation, const struct nftnl_expr *expression)
{
    uint32_t size, high_size;
    const uint8_t *low = data_of(expression, NFTNL_EXPR_RANGE_FROM_DATA, &size);
    const uint8_t *high = data_of(expression, NFTNL_EXPR_RANGE_TO_DATA, &high_size);
    if (!low || !high || size != high_size)
        add_statement(translation, STATEMENT_UNKNOWN);
    else
        add_range(translation,
                  load(translation, register_at(expression, NFTNL_EXPR_RANGE_SREG), size), low,
                  high, number(expression, NFTNL_EXPR_RANGE_OP) == NFT_RANGE_NEQ);
}

static void store_map_value(struct translation *translation, unsigned at, struct listed_set *map,
                            const struct key *key)
{
    struct key value =
        key_of(reads_tracking(key) ? KEY_CT_OTHER : KEY_UNKNOWN, 0,
               map->elements.count ? map->elements.items[0].data_size : KEY_MAX_SIZE);
    for (unsigned i = 0; i < REGISTER_BYTES; i++)
        if (translation->registers[i].source == KEY_UNKNOWN)
            translation->registers[i].property = 0;
    for (unsigned i = 0; i < value.size; i++)
        value.bytes[i].property = FROM_MAP;
    store(translation, at, value);
    translation->map = map;
    translation->map_key = *key;
}

static void translate_lookup(struct translation *translation, const struct nftnl_expr *expression)
{
    const struct rule_scope *scope = translation->scope;
    const char *name = nftnl_expr_get_str(expression, NFTNL_EXPR_LOOKUP_SET);
    struct listed_set *set = name ? scope->find_set(scope->context, name) : NULL;
    bool yields = nftnl_expr_is_set(expression, NFTNL_EXPR_LOOKUP_DREG);
    if (!set || (yields && set->is_verdict_map && set->is_written_by_rules)) {
        add_statement(translation, STATEMENT_UNKNOWN);
        return;
    }
    struct key key =
        load(translation, register_at(expression, NFTNL_EXPR_LOOKUP_SREG), set->shape.key_size);
    bool inverted = number(expression, NFTNL_EXPR_LOOKUP_FLAGS) & NFT_LOOKUP_F_INV;
    if (set->has_effects) {
        add_statement(translation, STATEMENT_TRACK); /* it may count connections */
        add_undecided(translation, KEY_UNKNOWN);
    }
    if (yields && set->is_verdict_map) {
        struct statement map = listed_set_branches(set, scope, &key);
        VEC_PUSH(&translation->rule->statements, map);
        return;
    }
    if (set->is_written_by_rules)
        add_undecided(translation, reads_tracking(&key) ? KEY_CT_OTHER : KEY_UNKNOWN);
    else
        add_match(translation, ruleset_add_match(scope->ruleset, &key,
                                                 listed_set_keys(set, scope->ruleset), inverted));
    if (yields)
        store_map_value(translation, register_at(expression, NFTNL_EXPR_LOOKUP_DREG), set, &key);
}

/* ---- NAT */

/* The values that registers give a field of the translated packet; NULL if the field stays. */
static const struct match *nat_range(struct translation *translation,
                                     const struct nftnl_expr *expression, uint16_t low_attribute,
                                     uint16_t high_attribute, struct key field)
{
    struct ruleset *ruleset = translation->scope->ruleset;
    if (!nftnl_expr_is_set(expression, low_attribute))
        return NULL;
    if (!nftnl_expr_is_set(expression, high_attribute))
        high_attribute = low_attribute;
    struct key low = load(translation, register_at(expression, low_attribute), field.size);
    struct key high = load(translation, register_at(expression, high_attribute), field.size);
    uint8_t lowest[KEY_MAX_SIZE], highest[KEY_MAX_SIZE];
    bool from_map = translation->map;
    for (unsigned i = 0; i < field.size; i++) {
        const struct key_byte *ends[] = {&low.bytes[i], &high.bytes[i]};
        for (int end = 0; end < 2; end++)
            from_map &= ends[end]->source == KEY_UNKNOWN && ends[end]->property == FROM_MAP &&
                        ends[end]->mask == UINT8_MAX && !ends[end]->flip &&
                        ends[end]->offset == (end ? high : low).bytes[0].offset + i;
        lowest[i] = low.bytes[i].flip & ~low.bytes[i].mask;
        highest[i] = high.bytes[i].flip | high.bytes[i].mask;
    }
    const struct key_set *values =
        from_map ? listed_set_values(translation->map, ruleset, low.bytes[0].offset,
                                     high.bytes[0].offset, field.size)
                 : NULL;
    return values ? ruleset_add_match(ruleset, &field, values, false)
                  : ruleset_add_range(ruleset, &field, lowest, highest, false);
}

static void translate_nat(struct translation *translation, const struct nftnl_expr *expression)
{
    bool destination = number(expression, NFTNL_EXPR_NAT_TYPE) == NFT_NAT_DNAT;
    int family = number(expression, NFTNL_EXPR_NAT_FAMILY) == NFPROTO_IPV6 ? AF_INET6 : AF_INET;
    struct statement nat = {destination ? STATEMENT_DNAT : STATEMENT_SNAT};
    nat.nat.address = nat_range(translation, expression, NFTNL_EXPR_NAT_REG_ADDR_MIN,
                                NFTNL_EXPR_NAT_REG_ADDR_MAX, key_of_address(family, destination));
    nat.nat.port =
        nat_range(translation, expression, NFTNL_EXPR_NAT_REG_PROTO_MIN,
                  NFTNL_EXPR_NAT_REG_PROTO_MAX, key_of(KEY_TRANSPORT, 2 * destination, 2));
    /* nft_nat_inet_eval() passes over a packet of the other family. */
    uint8_t wanted = number(expression, NFTNL_EXPR_NAT_FAMILY);
    if (wanted == NFPROTO_IPV4 || wanted == NFPROTO_IPV6)
        add_range(translation, key_of(KEY_FAMILY, 0, 1), &wanted, &wanted, false);
    VEC_PUSH(&translation->rule->statements, nat);
}

/* ---- The rest */

static void translate_objref(struct translation *translation, const struct nftnl_expr *expression)
{
    uint32_t type = number(expression, NFTNL_EXPR_OBJREF_IMM_TYPE);
    if (type == NFT_OBJECT_COUNTER)
        return;
    /* Without a type, it is taken from a map of any objects. */
    translation->scope->ruleset->assigns_helpers |=
        type == NFT_OBJECT_CT_HELPER || type == NFT_OBJECT_CT_EXPECT || type == NFT_OBJECT_UNSPEC;
    bool meters = type == NFT_OBJECT_LIMIT || type == NFT_OBJECT_QUOTA;
    add_statement(translation, meters ? STATEMENT_EFFECT : STATEMENT_TRACK);
    add_undecided(translation, KEY_UNKNOWN);
}

static int note_connlimit(struct nftnl_expr *expression, void *found)
{
    *(bool *)found |= strcmp(nftnl_expr_get_str(expression, NFTNL_EXPR_NAME), "connlimit") == 0;
    return 0;
}

static void translate_dynset(struct translation *translation, const struct nftnl_expr *expression)
{
    bool counts_connections = false;
    nftnl_expr_expr_foreach(expression, note_connlimit, &counts_connections);
    add_statement(translation, counts_connections ? STATEMENT_TRACK : STATEMENT_EFFECT);
    add_undecided(translation, KEY_UNKNOWN);
}

static void translate_numgen(struct translation *translation, const struct nftnl_expr *expression)
{
    if (number(expression, NFTNL_EXPR_NG_TYPE) != NFT_NG_RANDOM)
        add_statement(translation, STATEMENT_EFFECT);
    store(translation, register_at(expression, NFTNL_EXPR_NG_DREG), key_of(KEY_UNKNOWN, 0, 4));
}

static const struct {
    const char *name;
    void (*translate)(struct translation *translation, const struct nftnl_expr *expression);
} translators[] = {
    {"payload", translate_payload},
    {"cmp", translate_cmp},
    {"meta", translate_meta},
    {"immediate", translate_immediate},
    {"bitwise", translate_bitwise},
    {"lookup", translate_lookup},
    {"range", translate_range},
    {"ct", translate_ct},
    {"fib", translate_fib},
    {"nat", translate_nat},
    {"byteorder", translate_byteorder},
    {"exthdr", translate_exthdr},
    {"match", translate_xt_match},
    {"target", translate_xt_target},
    {"objref", translate_objref},
    {"dynset", translate_dynset},
    {"numgen", translate_numgen},
};

static const struct {
    const char *name;
    enum statement_kind kind;
    bool may_end_rule;
} plain_statements[] = {
    {"reject", STATEMENT_DROP},
    {"log", STATEMENT_EFFECT},
    {"limit", STATEMENT_EFFECT, true},
    {"quota", STATEMENT_EFFECT, true},
    {"dup", STATEMENT_EFFECT},
    {"notrack", STATEMENT_NOTRACK},
    {"masq", STATEMENT_LOCAL_NAT},
    {"redir", STATEMENT_LOCAL_NAT},
    {"flow_offload", STATEMENT_TRACK, true},
    {"connlimit", STATEMENT_TRACK, true},
};

static const struct {
    const char *name;
    uint16_t destination;
} unknown_loads[] = {
    {"rt", NFTNL_EXPR_RT_DREG},         {"hash", NFTNL_EXPR_HASH_DREG},
    {"socket", NFTNL_EXPR_SOCKET_DREG}, {"xfrm", NFTNL_EXPR_XFRM_DREG},
    {"osf", NFTNL_EXPR_OSF_DREG},       {"tunnel", NFTNL_EXPR_TUNNEL_DREG},
};

static int translate_expression(struct nftnl_expr *expression, void *context)
{
    struct translation *translation = context;
    const char *name = nftnl_expr_get_str(expression, NFTNL_EXPR_NAME);
    for (size_t i = 0; i < ARRAY_SIZE(translators); i++) {
        if (strcmp(name, translators[i].name) == 0) {
            translators[i].translate(translation, expression);
            return 0;
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(plain_statements); i++) {
        if (strcmp(name, plain_statements[i].name) == 0) {
            add_statement(translation, plain_statements[i].kind);
            if (plain_statements[i].may_end_rule)
                add_undecided(translation, KEY_UNKNOWN);
            return 0;
        }
    }
    for (size_t i = 0; i < ARRAY_SIZE(unknown_loads); i++) {
        if (strcmp(name, unknown_loads[i].name) == 0) {
            store_unknown(translation, register_at(expression, unknown_loads[i].destination),
                          KEY_UNKNOWN);
            return 0;
        }
    }
    if (strcmp(name, "counter") != 0 && strcmp(name, "last") != 0)
        add_statement(translation, STATEMENT_UNKNOWN);
    return 0;
}

void translate_rule(const struct rule_scope *scope, struct nftnl_rule *source, struct rule *rule)
{
    struct translation translation = {scope, rule};
    for (unsigned i = 0; i < REGISTER_BYTES; i++)
        translation.registers[i] = (struct key_byte){KEY_UNKNOWN, .mask = UINT8_MAX};
    rule->handle = nftnl_rule_get_u64(source, NFTNL_RULE_HANDLE);
    nftnl_expr_foreach(source, translate_expression, &translation);
}
