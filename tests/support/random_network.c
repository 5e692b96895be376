#include "tests/support/random_network.h"

#include <stdio.h>

#include "base/alloc.h"
#include "base/rng.h"
#include "base/vec.h"

#define MAX_ROUTERS 12
#define MAX_COST 4 /* low, so that equal paths are common */
#define FIRST_EVENT_MS 3000

/* A cable, or `a`'s connection to a LAN that `b` is on too. */
struct edge {
    unsigned a;
    unsigned b;
    unsigned area;
};

struct maker {
    struct rng rng;
    FILE *out;
    bool has_areas;
    unsigned routers;
    unsigned area_of[MAX_ROUTERS];
    VEC(struct edge) edges;
    unsigned now_ms;
};

static unsigned pick(struct maker *maker, unsigned low, unsigned high)
{
    return (unsigned)rng_between(&maker->rng, low, high);
}

static bool one_in(struct maker *maker, unsigned count)
{
    return pick(maker, 1, count) == 1;
}

static void end_link_line(struct maker *maker, unsigned ports, unsigned area)
{
    unsigned costs = one_in(maker, 3) ? ports : 1;
    for (unsigned i = 0; i < costs; i++)
        fprintf(maker->out, "%s%u", i ? "/" : " cost=", pick(maker, 1, MAX_COST));
    fprintf(maker->out, " area=%u delay=%ums", area, pick(maker, 0, 30));
    if (one_in(maker, 2))
        fprintf(maker->out, " loss=%u%%", pick(maker, 1, 30));
    fprintf(maker->out, "%s\n", one_in(maker, 3) ? " reorder=30%" : "");
}

static void add_cable(struct maker *maker, unsigned a, unsigned b, unsigned area)
{
    fprintf(maker->out, "r%u r%u%s", a, b, one_in(maker, 5) ? " network=broadcast" : "");
    end_link_line(maker, 2, area);
    VEC_PUSH(&maker->edges, (struct edge){a, b, area});
}

/* An event cannot name a LAN whose routers also share a cable, so a LAN loses no packets. */
static void add_lan(struct maker *maker, const unsigned *members, unsigned area)
{
    fprintf(maker->out, "lan r%u r%u r%u loss=0%% area=%u cost=", members[0], members[1],
            members[2], area);
    for (unsigned i = 0; i < 3; i++) {
        fprintf(maker->out, "%u%s", pick(maker, 1, MAX_COST), i < 2 ? "/" : "\n");
        VEC_PUSH(&maker->edges, (struct edge){members[i], members[(i + 1) % 3], area});
    }
}

/* A random tree over the members, and some more links. */
static void connect_area(struct maker *maker, const unsigned *members, unsigned count,
                         unsigned area)
{
    for (unsigned i = 1; i < count; i++)
        add_cable(maker, members[pick(maker, 0, i - 1)], members[i], area);
    for (unsigned extra = pick(maker, 0, count); extra > 0; extra--) {
        unsigned a = pick(maker, 0, count - 1);
        unsigned b = pick(maker, 0, count - 1);
        if (a != b)
            add_cable(maker, members[a], members[b], area);
    }
    if (count >= 3 && one_in(maker, 3))
        add_lan(maker, members + pick(maker, 0, count - 3), area);
}

static unsigned add_routers(struct maker *maker, unsigned *members, unsigned count, unsigned area)
{
    for (unsigned i = 0; i < count; i++) {
        members[i] = maker->routers++;
        maker->area_of[members[i]] = area;
        fprintf(maker->out, "router r%u area=%u\n", members[i], area);
    }
    return count;
}

static void add_network(struct maker *maker)
{
    unsigned members[MAX_ROUTERS];
    unsigned core = maker->has_areas ? pick(maker, 2, 4) : pick(maker, 3, MAX_ROUTERS);
    connect_area(maker, members, add_routers(maker, members, core, 0), 0);
    for (unsigned area = 1; maker->has_areas && area <= 2; area++) {
        unsigned count = add_routers(maker, members, pick(maker, 1, 4), area);
        unsigned border = pick(maker, 0, core - 1);
        members[count++] = border;
        if (!one_in(maker, 3))
            members[count++] = (border + 1) % core;
        connect_area(maker, members, count, area);
    }
}

static void put_link_event(struct maker *maker, const struct edge *edge, const char *change)
{
    fprintf(maker->out, "at %ums link r%u r%u %s\n", maker->now_ms, edge->a, edge->b, change);
}

static void put_router_event(struct maker *maker, unsigned router, const char *change)
{
    fprintf(maker->out, "at %ums router r%u %s\n", maker->now_ms, router, change);
}

/* Now in the midst of the last event's flooding, now long after it. */
static void pass_time(struct maker *maker)
{
    maker->now_ms += one_in(maker, 2) ? pick(maker, 1, 200) : pick(maker, 200, 7000);
}

static void add_partition(struct maker *maker)
{
    static const char *const ways[][2] = {{"down", "up"}, {"loss 100%", "loss 0%"}};
    unsigned side = pick(maker, 1, (1U << maker->routers) - 2), way = pick(maker, 0, 1);
    for (unsigned step = 0; step < 2; step++, pass_time(maker)) {
        VEC_FOR_EACH (edge, &maker->edges) {
            if ((side >> edge->a & 1) != (side >> edge->b & 1))
                put_link_event(maker, edge, ways[way][step]);
        }
    }
}

static void add_event(struct maker *maker)
{
    static const char *const link_changes[] = {"down",   "down",     "up",
                                               "cost 1", "cost 4/2", "loss 100%"};
    static const char *const router_changes[] = {"stop", "start", "restart", "restart"};
    const struct edge *edge = &maker->edges.items[rng_below(&maker->rng, maker->edges.count)];
    unsigned kind = pick(maker, 0, 5);
    if (kind == 0) {
        add_partition(maker);
    } else if (kind == 1) {
        put_router_event(maker, edge->a, "stop");
        pass_time(maker);
        put_router_event(maker, edge->a, "start");
    } else if (kind == 2) {
        put_router_event(maker, edge->b, router_changes[pick(maker, 0, 3)]);
    } else {
        put_link_event(maker, edge, link_changes[pick(maker, 0, 5)]);
    }
    pass_time(maker);
}

static void add_history(struct maker *maker)
{
    for (unsigned count = pick(maker, 2, 8); count > 0; count--)
        add_event(maker);
    VEC_FOR_EACH (edge, &maker->edges) {
        put_link_event(maker, edge, "loss 0%");
        if (maker->has_areas && edge->area == 0)
            put_link_event(maker, edge, "up");
    }
    for (unsigned router = 0; maker->has_areas && maker->area_of[router] == 0; router++)
        put_router_event(maker, router, "start");
}

struct ip_addr random_network_external(unsigned number, uint64_t seed)
{
    AUTO_FREE char *text = xasprintf(seed % 2 ? "2001:2:0:f00%u::" : "198.19.%u.0", number);
    struct ip_addr address;
    if (!ip_parse(text, &address))
        abort();
    return address;
}

/* Each comes from up to three routers, whose metrics are often equal. */
static void add_externals(struct maker *maker, uint64_t seed)
{
    for (unsigned number = 0; number < RANDOM_EXTERNALS; number++) {
        struct ip_addr address = random_network_external(number, seed);
        unsigned type = pick(maker, 1, 2);
        for (unsigned origins = pick(maker, 1, 3); origins > 0; origins--) {
            unsigned router = pick(maker, 0, maker->routers - 1);
            fprintf(maker->out, "config r%u [ospf] redistribute=static\n", router);
            fprintf(maker->out, "config r%u [route %s/%u] via=blackhole metric-type=%u metric=%u\n",
                    router, ip_text(&address).s, seed % 2 ? 64 : 24, type, pick(maker, 1, 2));
        }
    }
}

char *random_network(enum network_kind kind, uint64_t seed)
{
    static const char *const names[][2] = {{"ospf2", "ospf3"}, {"rip", "ripng"}};
    static const char *const horizons[] = {"off", "simple", "poisoned-reverse", "poisoned-reverse"};
    char *text;
    size_t size;
    struct maker maker = {.rng = {seed * 3 + kind},
                          .out = open_memstream(&text, &size),
                          .has_areas = kind == NETWORK_AREAS,
                          .now_ms = FIRST_EVENT_MS};
    fprintf(maker.out, "default protocols=%s\n", names[kind == NETWORK_RIP][seed % 2]);
    if (kind == NETWORK_RIP)
        fprintf(maker.out, "default split-horizon=%s\nconfig * [rip] infinity=50 update=2s\n",
                horizons[pick(&maker, 0, 3)]);
    add_network(&maker);
    add_history(&maker);
    if (kind != NETWORK_RIP)
        add_externals(&maker, seed);
    fclose(maker.out);
    VEC_FREE(&maker.edges);
    return text;
}
