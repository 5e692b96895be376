#include "linux/nftables/nftables.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "linux/nftables/translate.h"

#define MAX_ATTEMPTS 3
#define DEVICE_PREFIX 2 /* NFTA_DEVICE_PREFIX, since Linux 6.17 */

/* A table, a chain or a set, by its full name. */
struct object {
    struct hash_node node;
    uint8_t family; /* NFPROTO_* */
    char *table;
    char *name;

    struct chain *chain;             /* once it is known to be reachable */
    VEC(struct nlmsghdr *) messages; /* a chain's rules, copied */

    struct listed_set set;
    bool set_is_read;
};

struct reader {
    struct netlink *socket;
    struct ruleset *ruleset;
    struct hash_table dormant_tables, chains, sets;
    VEC(struct object *) reached; /* chains, in the order in which they are translated */
    const struct object *present;
    struct nftnl_set *set; /* whose elements are arriving */
    size_t rule_count, element_count;
    int failure; /* a negative errno */
};

static const char *family_name(uint8_t family)
{
    static const char *const names[] = {[NFPROTO_INET] = "inet",
                                        [NFPROTO_IPV4] = "ip",
                                        [NFPROTO_IPV6] = "ip6",
                                        [NFPROTO_NETDEV] = "netdev"};
    return family < ARRAY_SIZE(names) ? names[family] : NULL;
}

static int address_family(uint8_t family)
{
    return family == NFPROTO_IPV4 ? AF_INET : family == NFPROTO_IPV6 ? AF_INET6 : AF_UNSPEC;
}

static struct object *find_object(const struct hash_table *objects, uint8_t family,
                                  const char *table, const char *name)
{
    uint32_t hash = hash_bytes(table, strlen(table)) * 31 + hash_bytes(name, strlen(name)) + family;
    HASH_FOR_EACH_MATCH (object, objects, hash, struct object, node)
        if (object->family == family && !strcmp(object->table, table) &&
            !strcmp(object->name, name))
            return object;
    return NULL;
}

static struct object *get_object(struct hash_table *objects, uint8_t family, const char *table,
                                 const char *name)
{
    struct object *object = find_object(objects, family, table, name);
    if (object)
        return object;
    object = NEW(struct object);
    object->family = family;
    object->table = xstrdup(table);
    object->name = xstrdup(name);
    hash_insert(objects, &object->node,
                hash_bytes(table, strlen(table)) * 31 + hash_bytes(name, strlen(name)) + family);
    return object;
}

static void forget_rules(struct object *object)
{
    VEC_FOR_EACH (message, &object->messages)
        free(*message);
    VEC_FREE(&object->messages);
}

static void free_objects(struct hash_table *objects)
{
    HASH_FOR_EACH (object, objects, struct object, node) {
        forget_rules(object);
        listed_set_free(&object->set);
        free(object->table);
        free(object->name);
        free(object);
    }
    hash_free(objects);
}

static struct nl_msg *request(int type, int flags, uint8_t family)
{
    struct nfgenmsg header = {.nfgen_family = family, .version = NFNETLINK_V0};
    return netlink_message(NFNL_SUBSYS_NFTABLES << 8 | type, flags, &header, sizeof(header));
}

static void ask(struct reader *reader, struct nl_msg *question, netlink_handler *handle)
{
    if (reader->failure) {
        nlmsg_free(question);
        return;
    }
    int result = netlink_ask(reader->socket, question, handle, reader);
    if (!reader->failure)
        reader->failure = result;
}

static uint8_t family_of(const struct nlmsghdr *message)
{
    return ((const struct nfgenmsg *)nlmsg_data(message))->nfgen_family;
}

static const struct nlattr *attribute(const struct nlmsghdr *message, int type)
{
    return nlmsg_find_attr((struct nlmsghdr *)message, sizeof(struct nfgenmsg), type);
}

/* ---- Tables and chains */

static void count_owned_table(void *count, struct nlmsghdr *message)
{
    if (ntohl(attr_u32(attribute(message, NFTA_TABLE_FLAGS))) & NFT_TABLE_F_OWNER)
        ++*(size_t *)count;
}

static void read_table(void *context, struct nlmsghdr *message)
{
    struct reader *reader = context;
    count_owned_table(&reader->ruleset->owned_tables, message);
    if (ntohl(attr_u32(attribute(message, NFTA_TABLE_FLAGS))) & NFT_TABLE_F_DORMANT)
        get_object(&reader->dormant_tables, family_of(message),
                   attr_text(attribute(message, NFTA_TABLE_NAME)), "");
}

static struct chain *reach_chain(struct reader *reader, struct object *object)
{
    if (!object->chain) {
        char *name =
            xasprintf("%s %s %s", family_name(object->family), object->table, object->name);
        object->chain = ruleset_add_chain(reader->ruleset, name, address_family(object->family));
        VEC_PUSH(&reader->reached, object);
    }
    return object->chain;
}

static enum hook hook_of(uint8_t family, uint32_t number)
{
    if (family == NFPROTO_NETDEV)
        return number == NF_NETDEV_INGRESS ? HOOK_INGRESS : HOOK_EGRESS;
    switch (number) {
    case NF_INET_INGRESS:
        return HOOK_INGRESS;
    case NF_INET_PRE_ROUTING:
        return HOOK_PREROUTING;
    case NF_INET_FORWARD:
        return HOOK_FORWARD;
    case NF_INET_POST_ROUTING:
        return HOOK_POSTROUTING;
    default:
        return HOOK_NONE;
    }
}

static void add_device(struct chain *chain, const struct nlattr *name, bool is_prefix)
{
    device_pattern pattern;
    snprintf(pattern.s, sizeof(pattern.s), "%.15s%s", attr_text(name), is_prefix ? "*" : "");
    VEC_PUSH(&chain->devices, pattern);
}

/* Not through libnftnl, whose older versions refuse a chain with a wildcard among its devices. */
static void read_chain(void *context, struct nlmsghdr *message)
{
    struct reader *reader = context;
    uint8_t family = family_of(message);
    const char *table = attr_text(attribute(message, NFTA_CHAIN_TABLE));
    if (!family_name(family) || find_object(&reader->dormant_tables, family, table, ""))
        return;
    struct object *object =
        get_object(&reader->chains, family, table, attr_text(attribute(message, NFTA_CHAIN_NAME)));
    const struct nlattr *place = attribute(message, NFTA_CHAIN_HOOK);
    enum hook hook = hook_of(family, ntohl(attr_u32(attr_child(place, NFTA_HOOK_HOOKNUM))));
    bool is_nat = strcmp(attr_text(attribute(message, NFTA_CHAIN_TYPE)), "nat") == 0;
    reader->ruleset->has_nat_chain[0] |= is_nat && family != NFPROTO_IPV6;
    reader->ruleset->has_nat_chain[1] |= is_nat && family != NFPROTO_IPV4;
    if (!place || hook == HOOK_NONE)
        return;

    struct chain *chain = reach_chain(reader, object);
    chain->hook = hook;
    chain->priority = (int32_t)ntohl(attr_u32(attr_child(place, NFTA_HOOK_PRIORITY)));
    chain->is_nat = is_nat;
    chain->drops = ntohl(attr_u32(attribute(message, NFTA_CHAIN_POLICY))) != NF_ACCEPT;
    struct nlattr *list = attr_child(place, NFTA_HOOK_DEVS), *name;
    int left;
    if (list)
        nla_for_each_nested(name, list, left)
            add_device(chain, name, nla_type(name) == DEVICE_PREFIX);
    else if ((name = attr_child(place, NFTA_HOOK_DEV)))
        add_device(chain, name, false);
}

/* ---- Sets */

static void read_set(void *context, struct nlmsghdr *message)
{
    struct reader *reader = context;
    if (nftnl_set_nlmsg_parse(message, reader->set) < 0)
        reader->failure = -EPROTO;
}

static void read_elements(void *context, struct nlmsghdr *message)
{
    struct reader *reader = context;
    const struct nlattr *list = attribute(message, NFTA_SET_ELEM_LIST_ELEMENTS), *element;
    int left;
    if (list)
        nla_for_each_nested(element, list, left) reader->element_count += !(
            ntohl(attr_u32(attr_child(element, NFTA_SET_ELEM_FLAGS))) & NFT_SET_ELEM_INTERVAL_END);
    if (reader->element_count > NFTABLES_MAX_ELEMENTS)
        reader->failure = -E2BIG;
    else if (nftnl_set_elems_nlmsg_parse(message, reader->set) < 0)
        reader->failure = -EPROTO;
}

/* Sets and their elements name their table and set by the same attributes. */
static struct nl_msg *set_request(int type, int flags, const struct object *set)
{
    struct nl_msg *question = request(type, flags, set->family);
    nla_put_string(question, NFTA_SET_TABLE, set->table);
    nla_put_string(question, NFTA_SET_NAME, set->name);
    return question;
}

static struct listed_set *find_set(void *context, const char *name)
{
    struct reader *reader = context;
    struct object *object =
        get_object(&reader->sets, reader->present->family, reader->present->table, name);
    if (!object->set_is_read && (reader->set = nftnl_set_alloc())) {
        ask(reader, set_request(NFT_MSG_GETSET, 0, object), read_set);
        if (!object->set.is_written_by_rules)
            ask(reader, set_request(NFT_MSG_GETSETELEM, NLM_F_DUMP, object), read_elements);
        listed_set_fill(&object->set, reader->set);
        nftnl_set_free(reader->set);
        object->set_is_read = true;
        VEC_PUSH(&reader->ruleset->set_names, xstrdup(name));
    }
    return object->set_is_read && !reader->failure ? &object->set : NULL;
}

/* ---- Rules */

static const struct chain *find_chain(void *context, const char *name)
{
    struct reader *reader = context;
    struct object *object =
        find_object(&reader->chains, reader->present->family, reader->present->table, name);
    return object ? reach_chain(reader, object) : NULL;
}

/* A rule of any chain may add elements to a set, and the kernel does not announce those. */
static void note_written_sets(struct reader *reader, const struct object *chain,
                              const struct nlattr *expressions)
{
    const struct nlattr *expression;
    int left;
    nla_for_each_nested(expression, expressions, left)
    {
        if (strcmp(attr_text(attr_child(expression, NFTA_EXPR_NAME)), "dynset") != 0)
            continue;
        const struct nlattr *name =
            attr_child(attr_child(expression, NFTA_EXPR_DATA), NFTA_DYNSET_SET_NAME);
        get_object(&reader->sets, chain->family, chain->table, attr_text(name))
            ->set.is_written_by_rules = true;
    }
}

/* Whether its chain is reachable shows only later, so the rule is kept as it came. */
static void read_rule(void *context, struct nlmsghdr *message)
{
    struct reader *reader = context;
    struct object *chain = find_object(&reader->chains, family_of(message),
                                       attr_text(attribute(message, NFTA_RULE_TABLE)),
                                       attr_text(attribute(message, NFTA_RULE_CHAIN)));
    const struct nlattr *expressions = attribute(message, NFTA_RULE_EXPRESSIONS);
    if (!chain || !expressions)
        return;
    note_written_sets(reader, chain, expressions);
    if (chain->messages.count <= NFTABLES_MAX_RULES)
        VEC_PUSH(&chain->messages, xmemdup(message, message->nlmsg_len));
}

/* libnftnl stops at an expression that it does not know, and keeps those before it. */
static void translate_message(struct reader *reader, const struct nlmsghdr *message)
{
    struct chain *chain = reader->present->chain;
    struct rule_scope scope = {reader->ruleset, chain->family, find_chain, find_set, reader};
    struct nftnl_rule *source = nftnl_rule_alloc();
    if (!source) {
        reader->failure = -ENOMEM;
        return;
    }
    struct rule rule = {0};
    bool whole = nftnl_rule_nlmsg_parse(message, source) == 0;
    translate_rule(&scope, source, &rule);
    if (!whole)
        VEC_PUSH(&rule.statements, (struct statement){STATEMENT_UNKNOWN});
    VEC_PUSH(&chain->rules, rule);
    nftnl_rule_free(source);
}

static void translate_reached_chains(struct reader *reader)
{
    for (size_t i = 0; i < reader->reached.count && !reader->failure; i++) {
        struct object *chain = reader->reached.items[i];
        reader->present = chain;
        reader->rule_count += chain->messages.count;
        if (reader->rule_count > NFTABLES_MAX_RULES)
            reader->failure = -E2BIG;
        for (size_t j = 0; j < chain->messages.count && !reader->failure; j++)
            translate_message(reader, chain->messages.items[j]);
        forget_rules(chain);
    }
}

/* ---- The whole */

static void read_generation(void *context, struct nlmsghdr *message)
{
    *(uint32_t *)context = attr_u32(attribute(message, NFTA_GEN_ID));
}

static int ask_generation(struct netlink *socket, uint32_t *generation)
{
    return netlink_ask(socket, request(NFT_MSG_GETGEN, 0, NFPROTO_UNSPEC), read_generation,
                       generation);
}

/* Returns 0 or a negative errno; -EAGAIN if the rules changed meanwhile. */
static int read_once(struct netlink *socket, struct ruleset *ruleset)
{
    uint32_t before = 0, after = 0;
    struct reader reader = {socket, ruleset, .failure = ask_generation(socket, &before)};
    if (reader.failure == -EINVAL)
        return 0; /* a kernel without nftables */
    ask(&reader, request(NFT_MSG_GETTABLE, NLM_F_DUMP, NFPROTO_UNSPEC), read_table);
    ask(&reader, request(NFT_MSG_GETCHAIN, NLM_F_DUMP, NFPROTO_UNSPEC), read_chain);
    if (reader.reached.count > 0)
        ask(&reader, request(NFT_MSG_GETRULE, NLM_F_DUMP, NFPROTO_UNSPEC), read_rule);
    translate_reached_chains(&reader);
    free_objects(&reader.dormant_tables);
    free_objects(&reader.chains);
    free_objects(&reader.sets);
    VEC_FREE(&reader.reached);
    return ask_generation(socket, &after) == 0 && after != before ? -EAGAIN : reader.failure;
}

bool nftables_read(struct netlink *netfilter, struct ruleset *ruleset, struct error *error)
{
    int result = -EAGAIN;
    for (int attempt = 0; attempt < MAX_ATTEMPTS && result == -EAGAIN; attempt++) {
        ruleset_free(ruleset);
        result = read_once(netfilter, ruleset);
    }
    if (result == -E2BIG)
        return fail(error, "forwarded packets meet more than %d nftables rules or %d set elements",
                    NFTABLES_MAX_RULES, NFTABLES_MAX_ELEMENTS);
    return result == 0 || fail(error, "the nftables rules cannot be read: %s",
                               result == -EAGAIN ? "they keep changing" : strerror(-result));
}

size_t nftables_count_owned_tables(struct netlink *netfilter)
{
    size_t count = 0;
    netlink_ask(netfilter, request(NFT_MSG_GETTABLE, NLM_F_DUMP, NFPROTO_UNSPEC), count_owned_table,
                &count);
    return count;
}

bool nftables_message_matters(const struct nlmsghdr *message, const set_name_list *used_sets)
{
    unsigned type = NFNL_MSG_TYPE(message->nlmsg_type);
    if (type != NFT_MSG_NEWSETELEM && type != NFT_MSG_DELSETELEM)
        return type != NFT_MSG_NEWGEN;
    const char *name = attr_text(attribute(message, NFTA_SET_ELEM_LIST_SET));
    VEC_FOR_EACH (used, used_sets)
        if (strcmp(*used, name) == 0)
            return true;
    return false;
}
