/* Networks made from a name and a size, such as ring:8. */
#include <ctype.h>
#include <strings.h>
#include <unistd.h>

#include "base/parse.h"
#include "base/rng.h"
#include "vm/import/import.h"

#define MAX_SIZE 10000
#define MAX_FAT_TREE 32
#define MAX_RANDOM_COST 5

/* After a failure, which stays in `error`, building does nothing. */
struct builder {
    struct topology *topology;
    struct error *error;
    bool failed;
    uint32_t size;
    uint32_t second; /* a grid's height, or a seed */
};

static void add_routers(struct builder *builder, const char *stem, size_t count)
{
    for (size_t i = 1; i <= count && !builder->failed; i++) {
        AUTO_FREE char *name = xasprintf("%s%zu", stem, i);
        builder->failed = !topology_add_node(builder->topology, name, builder->error);
    }
}

static void join(struct builder *builder, size_t a, size_t b, uint32_t cost)
{
    if (builder->failed)
        return;
    struct topo_node **nodes = builder->topology->nodes.items;
    struct topo_link *link =
        topology_add_link(builder->topology, nodes[a], nodes[b], builder->error);
    builder->failed = !link;
    if (link)
        link->ports[0].cost = link->ports[1].cost = cost;
}

static void build_line(struct builder *builder)
{
    add_routers(builder, "r", builder->size);
    for (size_t i = 1; i < builder->size; i++)
        join(builder, i - 1, i, 1);
}

static void build_ring(struct builder *builder)
{
    build_line(builder);
    join(builder, builder->size - 1, 0, 1);
}

static void build_grid(struct builder *builder)
{
    size_t width = builder->size, count = width * (builder->second ? builder->second : width);
    add_routers(builder, "r", count);
    for (size_t i = 0; i < count && !builder->failed; i++) {
        if ((i + 1) % width != 0)
            join(builder, i, i + 1, 1);
        if (i + width < count)
            join(builder, i, i + width, 1);
    }
}

/* Al-Fares's k-ary fat tree: k pods, each of k/2 aggregation and k/2 edge routers. */
static void build_fat_tree(struct builder *builder)
{
    size_t half = builder->size / 2, cores = half * half, per_layer = builder->size * half;
    if (builder->size % 2 != 0) {
        builder->failed = !fail(builder->error, "a fat tree's size must be even");
        return;
    }
    add_routers(builder, "core", cores);
    add_routers(builder, "agg", per_layer);
    add_routers(builder, "edge", per_layer);
    for (size_t agg = 0; agg < per_layer; agg++) {
        for (size_t i = 0; i < half; i++) {
            join(builder, agg % half * half + i, cores + agg, 1);
            join(builder, cores + agg, cores + per_layer + agg / half * half + i, 1);
        }
    }
}

/* A random tree, so that it is connected, and then up to half as many links again. */
static void build_random(struct builder *builder)
{
    struct rng rng = {builder->second};
    add_routers(builder, "r", builder->size);
    for (size_t i = 1; i < builder->size; i++) {
        size_t parent = rng_below(&rng, i);
        join(builder, parent, i, (uint32_t)rng_between(&rng, 1, MAX_RANDOM_COST));
    }
    struct topo_node **nodes = builder->topology->nodes.items;
    for (size_t i = 0; i < builder->size / 2 && !builder->failed; i++) {
        size_t a = rng_below(&rng, builder->size);
        size_t b = rng_below(&rng, builder->size);
        if (a != b && !topo_port_toward(nodes[a], nodes[b]))
            join(builder, a, b, (uint32_t)rng_between(&rng, 1, MAX_RANDOM_COST));
    }
}

static const struct generator {
    const char *name;
    void (*build)(struct builder *builder);
    uint32_t smallest;
    uint32_t largest;
    const char *separators; /* before the second number */
    uint32_t least_second;
    uint32_t most_second;
} generators[] = {
    {"line:", build_line, 2, MAX_SIZE, "", 0, 0},
    {"ring:", build_ring, 3, MAX_SIZE, "", 0, 0},
    {"grid:", build_grid, 1, MAX_SIZE, "xX", 1, MAX_SIZE},
    {"fat-tree:", build_fat_tree, 2, MAX_FAT_TREE, "", 0, 0},
    {"random:", build_random, 2, MAX_SIZE, ":", 0, UINT32_MAX},
};

static const struct generator *find_generator(const char *spec)
{
    for (size_t i = 0; i < ARRAY_SIZE(generators); i++) {
        if (strncasecmp(spec, generators[i].name, strlen(generators[i].name)) == 0)
            return &generators[i];
    }
    return NULL;
}

bool import_is_generator(const char *spec)
{
    /* A mistyped one too, so that its error lists the right names. */
    const char *colon = spec + strspn(spec, "abcdefghijklmnopqrstuvwxyz-_");
    return find_generator(spec) ||
           (colon[0] == ':' && isdigit((unsigned char)colon[1]) && access(spec, F_OK) != 0);
}

bool import_generate(struct topology *topology, const char *spec, struct error *error)
{
    const struct generator *kind = find_generator(spec);
    if (!kind)
        return fail(error, "%s: expected line:N, ring:N, grid:WxH, fat-tree:K or random:N", spec);
    AUTO_FREE char *size = xstrdup(spec + strlen(kind->name));
    char *second = size;
    strsep(&second, kind->separators);
    struct builder builder = {.topology = topology, .error = error};
    if (!parse_number(size, kind->smallest, kind->largest, &builder.size, error) ||
        (second &&
         !parse_number(second, kind->least_second, kind->most_second, &builder.second, error)))
        return fail_within(error, "%s", spec);
    kind->build(&builder);
    return !builder.failed || fail_within(error, "%s", spec);
}
