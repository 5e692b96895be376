/* A load test's controller: the rig of ends, trials on it, and their results. */
#pragma once

#include "vm/pktgen/destinations.h"
#include "vm/pktgen/ends.h"
#include "vm/pktgen/sink_layout.h"
#include "vm/pktgen/workload.h"

#define MAX_DIRECTIONS 2

/* From one host or port to the other. */
struct direction {
    const char *from, *to; /* as the user named them */
    struct end *sender;
    const json_t *out; /* the sending port, from describe_machine() */
    struct end sink;
    const json_t *in;
    struct addr_text via;
    struct prefix blocks[TOPO_FAMILIES]; /* with --destinations */
};

struct rig_router {
    const struct topo_node *node;
    struct end end;
};

struct rig {
    /* What the user asks for. */
    size_t direction_count;
    unsigned families;     /* a bit for each */
    uint32_t destinations; /* 0 for the receiving port's own address */
    uint32_t threads;      /* 0 leaves it to the sender */
    usec_t duration;       /* of one trial */
    double line_rate;      /* bits a second */
    bool latency;
    bool timeline;
    bool plays;
    bool compares; /* XDP with the kernel */
    const char *label;

    struct lab *lab; /* NULL for ports of this machine */
    struct direction directions[MAX_DIRECTIONS];
    struct end senders[MAX_DIRECTIONS]; /* ports of one machine share the first */
    VEC(struct rig_router) routers;     /* those on the way */
    usec_t settling;                    /* how long packets may be under way */
    bool emulated;
};

#define RIG_FOR_EACH_DIRECTION(direction, rig) \
    for (__typeof__(&(rig)->directions[0]) direction = (rig)->directions; \
         direction < (rig)->directions + (rig)->direction_count; direction++)

/* Both go from one name to the other, and start the senders. Then come the sinks. */
bool rig_open_lab(struct rig *rig, struct error *error);
/* Prints the routes for --destinations to `routes`. */
bool rig_open_ports(struct rig *rig, FILE *routes, struct error *error);
/* `numbered` is the most packets that a trial with a timeline sends. */
bool rig_start_sink(struct rig *rig, struct direction *direction, uint64_t numbered,
                    struct error *error);
/* Starts an end in each of a lab's routers on the way, and gives those the destinations' routes. */
bool rig_add_routers(struct rig *rig, struct error *error);
bool rig_switch_xdp(struct rig *rig, bool on, struct error *error);
void rig_close(struct rig *rig);

/* What one direction carried. */
struct tally {
    double seconds;
    uint64_t sent;
    uint64_t received;
    uint64_t reordered;
    bool lost_carrier; /* the sending port did, at which pktgen_xmit() stops for good */
    uint64_t latencies[LATENCY_BUCKETS];
    json_t *timeline; /* from timeline_of(), or NULL */
};

struct outcome {
    double asked; /* packets a second; 0 for as many as there can be */
    struct tally tallies[MAX_DIRECTIONS];
    unsigned trials;
    bool generator_limited; /* it sent less than was asked, and less than the line takes */
    const char *limit;      /* what kept the rate down: "loss", "generator", "line" or NULL */
};

/* One workload, and what came of each repeat. */
struct measurement {
    struct workload workload;
    bool without_xdp;
    VEC(struct outcome) runs;
};

typedef VEC(struct measurement) measurement_list;

/* The packets a second that it asks for; 0 for as many as there can be. */
double asked_rate(const struct rig *rig, const struct workload *workload);
/* Sends a few packets until they arrive, so that links are up and neighbours are known. */
bool rig_warm_up(struct rig *rig, int family, struct error *error);
bool rig_measure(struct rig *rig, const struct workload *workload, struct outcome *outcome,
                 struct error *error);

/* The whole document, as --save writes it. */
json_t *results_document(const struct rig *rig, const measurement_list *measurements);
void results_print(json_t *document, bool json);
