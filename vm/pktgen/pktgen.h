/*
 * A load test. A controller drives two ends, each a process of its own that may be in a lab's node:
 * the kernel's pktgen on one port, and an XDP program that counts arrivals on another.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>
#include <sys/types.h>

#include "base/addr.h"
#include "vm/lab/lab.h"

/* A frame's size counts its checksum, as in RFC 2544. */
#define FRAME_CHECKSUM 4
/* The preamble and the gap between frames. */
#define FRAME_OVERHEAD 20
#define MIN_FRAME 64
/* Its headers and pktgen's own do not fit in less. */
#define MIN_IPV6_FRAME 82
#define MAX_FRAME 1518
/* In place of a size: the simple Internet mix. */
#define IMIX 0
#define MAX_FLOWS 60000

struct imix_part {
    uint32_t size;
    uint32_t weight;
};

extern const struct imix_part imix_parts[3];

struct workload {
    int family; /* TOPO_IPV4 or TOPO_IPV6 */
    uint32_t size;
    uint32_t flows;
};

/* The size that is really sent, when `size` is asked for. */
uint32_t frame_size(uint32_t size, int family);
double mean_frame_size(const struct workload *workload);

/* ---- The ends. Each greets with one line of JSON, and answers each line with another. */

/* What an end does. A NULL result is a failure. */
struct end_role {
    const char *name;
    json_t *(*open)(const char *device, struct error *error);
    json_t *(*answer)(const json_t *request, struct error *error);
    void (*close)(void);
};

extern const struct end_role sender_role;
extern const struct end_role sink_role;

/* Serves until its input ends. */
int end_serve(const char *name, const char *device);

struct end {
    pid_t pid;
    int requests;
    FILE *answers;
    json_t *greeting;
};

/* `lab` and `node` are NULL for a port of this machine. */
bool end_start(struct end *end, const struct end_role *role, const struct lab *lab,
               const struct topo_node *node, const char *device, struct error *error);
/* Takes over the reference. */
void end_tell(struct end *end, json_t *request);
json_t *end_listen(struct end *end, struct error *error);
void end_stop(struct end *end);

/* The MAC address, as text, of the neighbour that `via` names by either kind of address. */
bool resolve_neighbor(const char *device, const char *via, struct addr_text *mac,
                      struct error *error);
/* The device's first global address in each family, as an array of texts or nulls. */
json_t *device_addresses(const char *device);
/* A number in /sys/class/net/DEVICE; 0 if there is none. */
long device_number(const char *device, const char *name);

/* ---- The controller */

enum pace { PACE_FULL, PACE_FIXED, PACE_SHARE, PACE_SEARCH };

struct rig {
    struct end sender;
    struct end sink;
    const char *via;
    uint32_t threads; /* 0 leaves it to the sender */
    usec_t duration;  /* of one trial */
    usec_t settling;  /* how long packets may be under way */
    double line_rate; /* bits a second */
    enum pace pace;
    double rate; /* packets a second, or a share of the line rate */
    bool emulated;
};

struct outcome {
    struct workload workload;
    double asked; /* packets a second; 0 for as many as there can be */
    double seconds;
    uint64_t sent;
    uint64_t received;
    unsigned trials;
    bool generator_limited; /* it sent less than was asked, and less than the line takes */
    const char *limit;      /* what kept the rate down: "loss", "generator", "line" or NULL */
};

typedef VEC(struct outcome) outcome_list;

double line_packet_rate(const struct rig *rig, const struct workload *workload);
/* Sends a few packets until they arrive, so that links are up and neighbours are known. */
bool rig_warm_up(struct rig *rig, int family, struct error *error);
bool rig_measure(struct rig *rig, const struct workload *workload, struct outcome *outcome,
                 struct error *error);

void report_outcomes(FILE *out, const struct rig *rig, const outcome_list *outcomes, bool json);
/* As SVG, or as PNG for a name that ends so. */
bool plot_outcomes(const char *path, const struct rig *rig, const outcome_list *outcomes,
                   struct error *error);
