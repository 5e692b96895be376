#include "vm/sim/watch.h"

#include "base/prefix_table.h"
#include "vm/sim/forward.h"

/* A router's mark in one search: a bit for each kind of fault that its packets meet, and these. */
enum { ON_PATH = 1 << FAULT_KINDS, VISITED = ON_PATH << 1 };

struct target {
    const struct topo_node *node;
    bool stale;
    struct fault open[FAULT_KINDS]; /* `lasting` says whether there is one */
};

struct fault_watch {
    const struct sim *sim;
    struct target *targets; /* by node index */
    struct prefix_table by_address;
    VEC(struct target *) stale;
    size_t *parts; /* union-find over nodes and then links: what is physically joined */
    bool parts_are_stale;
    fault_list ended;

    uint8_t *marks;
    VEC(const struct topo_node *) path;
};

static void mark_stale(struct fault_watch *watch, struct target *target)
{
    if (target && !target->stale) {
        target->stale = true;
        VEC_PUSH(&watch->stale, target);
    }
}

struct fault_watch *watch_new(const struct sim *sim)
{
    const struct topology *topology = sim->topology;
    struct fault_watch *watch = NEW(struct fault_watch);
    watch->sim = sim;
    watch->targets = xcalloc(topology->nodes.count, sizeof(*watch->targets));
    watch->parts = xcalloc(topology->nodes.count + topology->links.count, sizeof(size_t));
    watch->marks = xcalloc(topology->nodes.count, 1);
    VEC_FOR_EACH (node, &topology->nodes) {
        struct target *target = &watch->targets[(*node)->index];
        target->node = *node;
        if (!sim_address_of(sim, *node)->family)
            continue;
        struct prefix host = prefix_of_host(sim_address_of(sim, *node));
        prefix_table_set(&watch->by_address, &host, target);
    }
    watch_network_changed(watch);
    return watch;
}

void fault_list_free(fault_list *faults)
{
    VEC_FOR_EACH (fault, faults)
        VEC_FREE(&fault->routers);
    VEC_FREE(faults);
}

void watch_free(struct fault_watch *watch)
{
    if (!watch)
        return;
    for (size_t i = 0; i < watch->sim->topology->nodes.count; i++) {
        for (int kind = 0; kind < FAULT_KINDS; kind++)
            VEC_FREE(&watch->targets[i].open[kind].routers);
    }
    fault_list_free(&watch->ended);
    prefix_table_free(&watch->by_address, NULL);
    VEC_FREE(&watch->stale);
    VEC_FREE(&watch->path);
    free(watch->marks);
    free(watch->parts);
    free(watch->targets);
    free(watch);
}

void watch_route_changed(struct fault_watch *watch, const struct prefix *prefix)
{
    mark_stale(watch, prefix_table_get(&watch->by_address, prefix));
    struct target *target;
    for (struct prefix cursor = *prefix;
         (target = prefix_table_next(&watch->by_address, &cursor)) &&
         prefix_covers(prefix, &cursor);)
        mark_stale(watch, target);
}

void watch_network_changed(struct fault_watch *watch)
{
    struct target *target;
    for (struct prefix cursor = {0}; (target = prefix_table_next(&watch->by_address, &cursor));)
        mark_stale(watch, target);
    watch->parts_are_stale = true;
}

static size_t part_of(const struct fault_watch *watch, size_t item)
{
    while (watch->parts[item] != item)
        item = watch->parts[item] = watch->parts[watch->parts[item]];
    return item;
}

static bool link_loses_all(const struct topo_link *link)
{
    return !link->is_lan && (link->ports[0].wire.loss >= 1 || link->ports[1].wire.loss >= 1);
}

static void find_parts(struct fault_watch *watch)
{
    const struct topology *topology = watch->sim->topology;
    for (size_t i = 0; i < topology->nodes.count + topology->links.count; i++)
        watch->parts[i] = i;
    VEC_FOR_EACH (link, &topology->links) {
        TOPO_FOR_EACH_PORT (port, *link) {
            const struct topo_node *node = port->node;
            if (port->down || port->wire.loss >= 1 || link_loses_all(*link) ||
                !topo_node_takes_part(node) || (node->is_host && port->index > 0))
                continue;
            size_t joined = part_of(watch, topology->nodes.count + (*link)->index);
            watch->parts[part_of(watch, node->index)] = joined;
        }
    }
    watch->parts_are_stale = false;
}

/* The fault is where the search's path has come to, from position `first` on. */
static uint8_t meet(struct fault_watch *watch, struct target *target, enum fault_kind kind,
                    size_t first)
{
    struct fault *fault = &target->open[kind];
    if (!fault->lasting) {
        *fault = (struct fault){kind, target->node, watch->sim->timers.now, .lasting = true};
        for (size_t i = first; i < watch->path.count; i++)
            VEC_PUSH(&fault->routers, watch->path.items[i]);
    }
    return (uint8_t)(1U << kind);
}

static uint8_t meet_loop(struct fault_watch *watch, struct target *target,
                         const struct topo_node *again)
{
    size_t first = watch->path.count - 1;
    while (watch->path.items[first] != again)
        first--;
    return meet(watch, target, FAULT_LOOP, first);
}

static uint8_t meet_drop(struct fault_watch *watch, struct target *target)
{
    const struct topo_node *here = watch->path.items[watch->path.count - 1];
    if (part_of(watch, here->index) != part_of(watch, target->node->index))
        return 0;
    return meet(watch, target, FAULT_BLACK_HOLE, watch->path.count - 1);
}

/* The kinds of fault, as bits, that packets from this router meet on any of their paths. */
static uint8_t follow(struct fault_watch *watch, struct target *target,
                      const struct topo_node *node)
{
    uint8_t *mark = &watch->marks[node->index];
    if (node == target->node)
        return 0;
    if (*mark)
        return *mark & ON_PATH ? meet_loop(watch, target, node) : *mark & (ON_PATH - 1);
    *mark = ON_PATH;
    VEC_PUSH(&watch->path, node);
    struct way way =
        forward_way(sim_node_of(watch->sim, node), sim_address_of(watch->sim, target->node));
    uint8_t met = 0;
    bool leaves = false;
    for (struct step step; way_next(&way, &step); leaves = true) {
        const struct topo_node *next = step.in ? step.in->node : NULL;
        bool goes_on = next && !next->stopped && (!next->is_host || next == target->node);
        met |= goes_on ? follow(watch, target, next) : meet_drop(watch, target);
    }
    met |= leaves ? 0 : meet_drop(watch, target);
    watch->path.count--;
    *mark = VISITED | met;
    return met;
}

static void examine(struct fault_watch *watch, struct target *target)
{
    size_t sources[FAULT_KINDS] = {0};
    memset(watch->marks, 0, watch->sim->topology->nodes.count);
    SIM_FOR_EACH_ROUTER (node, watch->sim) {
        uint8_t met = node->topo->stopped ? 0 : follow(watch, target, node->topo);
        for (int kind = 0; kind < FAULT_KINDS; kind++)
            sources[kind] += met >> kind & 1;
    }
    for (int kind = 0; kind < FAULT_KINDS; kind++) {
        struct fault *fault = &target->open[kind];
        fault->sources = MAX(fault->sources, sources[kind]);
        if (!fault->lasting || sources[kind] > 0)
            continue;
        fault->lasting = false;
        fault->duration = watch->sim->timers.now - fault->start;
        VEC_PUSH(&watch->ended, *fault);
        *fault = (struct fault){0};
    }
    target->stale = false;
}

void watch_update(struct fault_watch *watch)
{
    if (watch->parts_are_stale)
        find_parts(watch);
    VEC_FOR_EACH (target, &watch->stale)
        examine(watch, *target);
    watch->stale.count = 0;
}

static int longest_first(const void *first, const void *second)
{
    const struct fault *a = first, *b = second;
    if (a->duration != b->duration)
        return COMPARE(b->duration, a->duration);
    if (a->start != b->start)
        return COMPARE(a->start, b->start);
    return COMPARE(a->destination->index * FAULT_KINDS + a->kind,
                   b->destination->index * FAULT_KINDS + b->kind);
}

fault_list watch_take_faults(struct fault_watch *watch)
{
    watch_update(watch);
    fault_list faults = watch->ended;
    watch->ended = (fault_list){0};
    for (size_t i = 0; i < watch->sim->topology->nodes.count; i++) {
        for (struct fault *fault = watch->targets[i].open;
             fault < watch->targets[i].open + FAULT_KINDS; fault++) {
            if (!fault->lasting)
                continue;
            fault->duration = watch->sim->timers.now - fault->start;
            VEC_PUSH(&faults, *fault);
            *fault = (struct fault){0};
            mark_stale(watch, &watch->targets[i]);
        }
    }
    VEC_SORT(&faults, longest_first);
    return faults;
}
