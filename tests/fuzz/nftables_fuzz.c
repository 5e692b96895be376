/*
 * The rule reader, and behind it the whole compiler: expressions and sets with any attributes.
 * They are built through libnftnl, whose own parser ends the program on a malformed message.
 */
#include <netinet/in.h>

#include <linux/netfilter/nf_tables.h>

#include "admission/compiler.h"
#include "base/rng.h"
#include "linux/nftables/translate.h"
#include "tests/support/fuzz.h"

#define CHAIN_COUNT 4
#define SET_COUNT 2
#define MAX_INFO_SIZE 200

/* For each attribute from NFTNL_EXPR_BASE on: a register, a number, data, a verdict, or a name. */
static const struct {
    const char *name, *attributes;
} expressions[] = {
    {"payload", "rnnn"}, {"payload", "-nnnr"}, {"cmp", "rnd"},       {"meta", "nr"},
    {"meta", "n-r"},     {"immediate", "rd"},  {"immediate", "r-v"}, {"bitwise", "rrnddn"},
    {"lookup", "r-s-n"}, {"lookup", "rrs"},    {"range", "rndd"},    {"ct", "rn"},
    {"ct", "-n-r"},      {"fib", "rnn"},       {"nat", "nnrrrr"},    {"byteorder", "rrnnn"},
    {"exthdr", "r"},     {"match", "xni"},     {"target", "xni"},    {"objref", "n"},
    {"notrack", ""},     {"masq", ""},         {"limit", ""},        {"rt", "nr"},
    {"queue", ""},
};

static const char *const extensions[] = {"tcp",       "udp",  "icmp",     "multiport", "iprange",
                                         "length",    "dscp", "ttl",      "mark",      "rpfilter",
                                         "MARK",      "SNAT", "devgroup", "DNAT",      "addrtype",
                                         "conntrack", "CT",   "NETMAP",   "CONNMARK",  "x"};

struct scene {
    const uint8_t *next, *end;
    struct ruleset ruleset;
    struct listed_set sets[SET_COUNT];
};

static uint8_t take(struct scene *scene)
{
    return scene->next < scene->end ? *scene->next++ : 0;
}

static uint32_t take_number(struct scene *scene)
{
    uint8_t byte = take(scene);
    return byte < 192 ? byte % 24 : byte < 250 ? byte - 192U : -(uint32_t)take(scene);
}

static void take_bytes(struct scene *scene, uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = take(scene);
}

static void take_attribute(struct scene *scene, struct nftnl_expr *expression, uint16_t type,
                           char kind)
{
    uint8_t data[KEY_MAX_SIZE];
    if (kind == 'r' || kind == 'n') {
        nftnl_expr_set_u32(expression, type,
                           kind == 'r' ? 1 + take_number(scene) % 10 : take_number(scene));
    } else if (kind == 'v') {
        int verdict = take(scene) % 8 - 5;
        nftnl_expr_set_u32(expression, type, verdict);
        if (verdict == NFT_JUMP || verdict == NFT_GOTO) /* libnftnl frees no other's chain */
            take_attribute(scene, expression, NFTNL_EXPR_IMM_CHAIN, 's');
    } else if (kind == 's') {
        nftnl_expr_set_str(expression, type, (char[]){(char)('0' + take(scene) % 5), 0});
    } else if (kind == 'x') {
        nftnl_expr_set_str(expression, type, extensions[take(scene) % ARRAY_SIZE(extensions)]);
    } else if (kind == 'd') {
        size_t size = 1 + take(scene) % 16;
        take_bytes(scene, data, size);
        nftnl_expr_set(expression, type, data, size);
    } else if (kind == 'i') {
        size_t size = 1 + take(scene) % MAX_INFO_SIZE;
        uint8_t *info = xmalloc(size); /* the expression takes it over */
        take_bytes(scene, info, size);
        nftnl_expr_set(expression, type, info, size);
    }
}

static void take_set(struct scene *scene, struct listed_set *set)
{
    struct nftnl_set *source = nftnl_set_alloc();
    uint8_t shape = take(scene), key[16], size = 1 + take(scene) % sizeof(key);
    nftnl_set_set_u32(source, NFTNL_SET_FLAGS, shape & (NFT_SET_INTERVAL | NFT_SET_TIMEOUT));
    nftnl_set_set_u32(source, NFTNL_SET_KEY_LEN, size);
    nftnl_set_set_u32(source, NFTNL_SET_DATA_TYPE, shape & 1 ? NFT_DATA_VERDICT : 0);
    if (shape & 2)
        nftnl_set_set_data(source, NFTNL_SET_DESC_CONCAT, (uint8_t[]){1 + take(scene) % 8, 4}, 2);
    for (int count = shape >> 5; count > 0; count--) {
        struct nftnl_set_elem *element = nftnl_set_elem_alloc();
        nftnl_set_elem_set_u32(element, NFTNL_SET_ELEM_FLAGS, take(scene) % 3);
        take_bytes(scene, key, size);
        nftnl_set_elem_set(element, NFTNL_SET_ELEM_KEY, key, size);
        take_bytes(scene, key, 4);
        if (shape & 2)
            nftnl_set_elem_set(element, NFTNL_SET_ELEM_KEY_END, key, size);
        if (shape & 1) {
            nftnl_set_elem_set_u32(element, NFTNL_SET_ELEM_VERDICT, key[0] % 8 - 5);
            nftnl_set_elem_set_str(element, NFTNL_SET_ELEM_CHAIN, "3");
        } else {
            nftnl_set_elem_set(element, NFTNL_SET_ELEM_DATA, key, 4);
        }
        nftnl_set_elem_add(source, element);
    }
    listed_set_fill(set, source);
    nftnl_set_free(source);
}

static const struct chain *find_chain(void *context, const char *name)
{
    struct scene *scene = context;
    size_t index = name[0] - '0';
    return index < CHAIN_COUNT ? scene->ruleset.chains.items[index] : NULL;
}

static struct listed_set *find_set(void *context, const char *name)
{
    struct scene *scene = context;
    return name[0] == '4' ? NULL : &scene->sets[name[0] % SET_COUNT];
}

static void take_rule(struct scene *scene)
{
    uint8_t shape = take(scene);
    struct chain *chain = scene->ruleset.chains.items[shape % CHAIN_COUNT];
    struct nftnl_rule *source = nftnl_rule_alloc();
    for (int count = 1 + shape / 32; count > 0; count--) {
        size_t kind = take(scene) % ARRAY_SIZE(expressions);
        struct nftnl_expr *expression = nftnl_expr_alloc(expressions[kind].name);
        for (int i = 0; expressions[kind].attributes[i]; i++)
            take_attribute(scene, expression, NFTNL_EXPR_BASE + i, expressions[kind].attributes[i]);
        nftnl_rule_add_expr(source, expression);
    }
    struct rule rule = {0};
    translate_rule(
        &(struct rule_scope){&scene->ruleset, chain->family, find_chain, find_set, scene}, source,
        &rule);
    VEC_PUSH(&chain->rules, rule);
    nftnl_rule_free(source);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const int families[] = {AF_INET, AF_INET6, AF_UNSPEC};
    static const struct rule_port ports[] = {{2, 0, "eth0"}, {3, 7, "eth1", true}};
    struct scene scene = {data, data + size};
    int family = families[take(&scene) % ARRAY_SIZE(families)];
    for (int i = 0; i < CHAIN_COUNT; i++) {
        struct chain *chain = ruleset_add_chain(&scene.ruleset, xasprintf("%d", i), family);
        uint8_t shape = take(&scene);
        chain->hook = i + 1 < CHAIN_COUNT ? shape % HOOK_NONE : HOOK_NONE;
        chain->priority = shape & 32 ? -300 : 0;
        chain->is_nat = shape & 64;
        chain->drops = shape >= 224;
        VEC_PUSH(&chain->devices, (device_pattern){"eth*"});
    }
    for (int i = 0; i < SET_COUNT; i++)
        take_set(&scene, &scene.sets[i]);
    for (int count = 0; scene.next < scene.end && count < 16; count++)
        take_rule(&scene);

    struct classifier *classifier = classifier_compile(
        &scene.ruleset, &(struct rule_environment){ports, ARRAY_SIZE(ports)}, &(struct error){0});
    for (int ipv6 = 0; classifier && ipv6 < 2; ipv6++)
        classifier_obstacle(classifier, ipv6, 0, 1);
    classifier_free(classifier);
    for (int i = 0; i < SET_COUNT; i++)
        listed_set_free(&scene.sets[i]);
    ruleset_free(&scene.ruleset);
    return 0;
}

static void make_seeds(void)
{
    struct rng rng = {1};
    for (size_t size = 64; size <= 512; size += 8) {
        uint8_t seed[512];
        for (size_t i = 0; i < size; i++)
            seed[i] = rng_next(&rng);
        fuzz_add_seed(seed, size);
    }
}

FUZZ_SEEDS(make_seeds)
