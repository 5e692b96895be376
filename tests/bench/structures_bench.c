/* Spry's trie beside other lookup structures, on the whole table, each in a bare forwarder. */
#include <err.h>

#include "fib/maps.h"
#include "fib/trie.h"
#include "tests/bench/baselines.h"
#include "tests/bench/result.h"
#include "tests/bench/structures_layout.h"

#include "structures.skel.h"

/* ---- Flat tables, from which the other rivals are made */

struct flat {
    unsigned root_bits;
    unsigned stride;
    VEC(uint32_t) slots;
};

static uint32_t bits_at(const struct ip_addr *addr, unsigned first, unsigned count)
{
    uint32_t bits = 0;
    for (unsigned bit = first; bit < first + count; bit++)
        bits = bits << 1 | (bit < 128 && addr->bytes[bit / 8] & 0x80 >> bit % 8);
    return bits;
}

static size_t node_start(const struct flat *flat, uint32_t slot)
{
    return ((size_t)1 << flat->root_bits) + ((size_t)(slot - SLOT_IS_NODE) << flat->stride);
}

static void append_slots(struct flat *flat, unsigned bits, uint32_t hop)
{
    for (uint32_t i = 0; i < 1U << bits; i++)
        VEC_PUSH(&flat->slots, hop);
}

/* A prefix must come before those within it. */
static void flat_insert(struct flat *flat, const struct prefix *prefix, uint32_t hop)
{
    size_t at = bits_at(&prefix->addr, 0, flat->root_bits);
    unsigned used = flat->root_bits;
    for (; used < prefix->len; used += flat->stride) {
        if (!(flat->slots.items[at] & SLOT_IS_NODE)) {
            size_t number = (flat->slots.count - (1 << flat->root_bits)) >> flat->stride;
            append_slots(flat, flat->stride, flat->slots.items[at]);
            flat->slots.items[at] = SLOT_IS_NODE + number;
        }
        at = node_start(flat, flat->slots.items[at]) + bits_at(&prefix->addr, used, flat->stride);
    }
    for (size_t i = 0; i < (size_t)1 << (used - prefix->len); i++)
        flat->slots.items[at + i] = hop;
}

static struct flat flat_of(const struct workload *workload, unsigned root_bits, unsigned stride)
{
    struct flat flat = {.root_bits = root_bits, .stride = stride};
    append_slots(&flat, root_bits, 0);
    struct prefix cursor = {0};
    for (const struct workload_route *route;
         (route = prefix_table_next(&workload->table, &cursor));)
        flat_insert(&flat, &route->prefix, route->hop);
    return flat;
}

/* ---- Builders. Each fills the map, and returns the bytes that it used. */

static size_t fit(size_t size)
{
    if (size > STRUCTURE_SIZE)
        errx(EXIT_FAILURE, "a lookup structure needs more than %d MiB", STRUCTURE_SIZE >> 20);
    return size;
}

static size_t build_flat(void *memory, const struct workload *workload, unsigned stride)
{
    struct flat flat = flat_of(workload, 16, stride);
    size_t size = fit(flat.slots.count * sizeof(uint32_t));
    memcpy(memory, flat.slots.items, size);
    VEC_FREE(&flat.slots);
    return size;
}

static size_t build_flat_8(void *memory, const struct workload *workload)
{
    return build_flat(memory, workload, 8);
}

static size_t build_flat_4(void *memory, const struct workload *workload)
{
    return build_flat(memory, workload, 4);
}

static size_t build_dir_24_8(void *memory, const struct workload *workload)
{
    struct flat flat = flat_of(workload, 24, 8);
    size_t size = fit(flat.slots.count * sizeof(uint16_t));
    uint16_t *out = memory;
    VEC_FOR_EACH (slot, &flat.slots)
        *out++ = *slot & SLOT_IS_NODE ? *slot | SHORT_SLOT_IS_NODE : *slot;
    VEC_FREE(&flat.slots);
    return size;
}

static void compress(const struct flat *flat, uint32_t slot, uint8_t *memory, size_t at,
                     size_t *top)
{
    const uint32_t *slots = flat->slots.items + node_start(flat, slot);
    struct popcount_node node = {.runs = *top};
    for (int i = 0; i < 1 << POPCOUNT_STRIDE; i++) {
        if (slots[i] & SLOT_IS_NODE) {
            node.is_child |= 1ULL << i;
        } else if (!node.starts_run || memory[*top - 1] != slots[i]) {
            node.starts_run |= 1ULL << i;
            memory[fit((*top)++)] = slots[i];
        }
    }
    node.children = roundup(*top, sizeof(node));
    *top = fit(node.children + sizeof(node) * __builtin_popcountll(node.is_child));
    memcpy(memory + at, &node, sizeof(node));
    for (int i = 0, rank = 0; i < 1 << POPCOUNT_STRIDE; i++)
        if (slots[i] & SLOT_IS_NODE)
            compress(flat, slots[i], memory, node.children + sizeof(node) * rank++, top);
}

static size_t build_popcount(void *memory, const struct workload *workload)
{
    struct flat flat = flat_of(workload, POPCOUNT_ROOT_BITS, POPCOUNT_STRIDE);
    uint32_t *root = memory;
    size_t top = sizeof(*root) << POPCOUNT_ROOT_BITS;
    for (size_t i = 0; i < 1 << POPCOUNT_ROOT_BITS; i++) {
        root[i] = flat.slots.items[i];
        if (root[i] & SLOT_IS_NODE) {
            size_t at = top;
            top += sizeof(struct popcount_node);
            compress(&flat, root[i], memory, at, &top);
            root[i] = SLOT_IS_NODE | at;
        }
    }
    VEC_FREE(&flat.slots);
    return top;
}

static size_t build_spry_trie(void *memory, const struct workload *workload)
{
    uint32_t leaves[BASELINE_HOPS];
    for (uint32_t hop = 0; hop < BASELINE_HOPS; hop++)
        leaves[hop] = hop * sizeof(struct fib_group);
    struct arena arena = {.tables = memory, .size = STRUCTURE_SIZE, .exhausted = true};
    struct trie trie;
    arena_init(&arena);
    trie_init(&trie, &arena);
    VEC_FOR_EACH (route, &workload->routes)
        trie_set(&trie, &route->prefix, route->hop);
    trie_compile(&trie, leaves);
    trie_free(&trie);
    arena_free(&arena);
    return arena.used;
}

/* ---- The contest */

static const struct structure {
    const char *name;
    const char *program;
    size_t (*build)(void *memory, const struct workload *workload);
    bool ipv4_only;
} structures[] = {
    {"Spry's trie", "by_spry_trie", build_spry_trie, false},
    {"flat, 8-bit strides", "by_flat_8", build_flat_8, false},
    {"flat, 4-bit strides", "by_flat_4", build_flat_4, false},
    {"popcount trie", "by_popcount", build_popcount, false},
    {"DIR-24-8", "by_dir_24_8", build_dir_24_8, true},
};

struct entrant {
    struct structures_bpf *object;
    int program_fd;
    sample_list megabytes;
    sample_list times;
};

static struct entrant enter(const struct structure *structure, struct workload *workload)
{
    struct error error;
    struct image *image = image_map(map_create(MAP_TABLES, STRUCTURE_SIZE, &error), &error);
    if (!image)
        errx(EXIT_FAILURE, "%s", error.text);
    struct entrant entrant = {.object = structures_bpf__open()};
    VEC_PUSH(&entrant.megabytes, (double)structure->build(image->tables, workload) / 1e6);
    if (!entrant.object || bpf_map__reuse_fd(entrant.object->maps.memory, image->fd) != 0 ||
        structures_bpf__load(entrant.object) != 0)
        err(EXIT_FAILURE, "cannot load the lookup structures");
    image_free(image);
    baseline_set_workload_hops(entrant.object->bss->hops, entrant.object->maps.devices);
    entrant.program_fd =
        bpf_program__fd(bpf_object__find_program_by_name(entrant.object->obj, structure->program));
    workload_check(workload, structure->name, entrant.program_fd);
    return entrant;
}

static void report(int family, const struct entrant *entrants, size_t count)
{
    AUTO_FREE char *speed = xasprintf("%s, full table, lookup alone", family_name(family));
    AUTO_FREE char *size = xasprintf("%s, full table, size", family_name(family));
    for (size_t i = 1; i < count; i++)
        result_print(&(struct result){speed, "ns", &entrants[0].times, structures[i].name,
                                      .base = &entrants[i].times});
    for (size_t i = 1; i < count; i++)
        result_print(&(struct result){size, "MB", &entrants[0].megabytes, structures[i].name,
                                      .base = &entrants[i].megabytes});
}

static void run_contest(struct workload *workload)
{
    struct entrant entrants[ARRAY_SIZE(structures)];
    size_t count = 0;
    workload_use(workload, workload->routes.count);
    for (size_t i = 0; i < ARRAY_SIZE(structures); i++)
        if (workload->family == AF_INET || !structures[i].ipv4_only)
            entrants[count++] = enter(&structures[i], workload);

    for (int round = 0; round < bench_rounds(); round++)
        for (size_t i = 0; i < count; i++)
            VEC_PUSH(&entrants[i].times, feeder_time(workload->feeder, entrants[i].program_fd, 1));
    report(workload->family, entrants, count);
    for (size_t i = 0; i < count; i++) {
        structures_bpf__destroy(entrants[i].object);
        VEC_FREE(&entrants[i].megabytes);
        VEC_FREE(&entrants[i].times);
    }
}

int main(void)
{
    workload_enter_testnet("lookup structures");
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct workload workload;
        workload_open(&workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS);
        if (workload.routes.count > 0)
            run_contest(&workload);
        workload_close(&workload);
    }
    return EXIT_SUCCESS;
}
