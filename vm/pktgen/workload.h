/* What a load test sends: frames of a size, in a number of flows, at a pace. */
#pragma once

#include "vm/topology/topology.h"

/* A frame's size counts its checksum, as in RFC 2544. */
#define FRAME_CHECKSUM 4
/* What a frame has beyond the MTU. */
#define FRAME_HEADERS 18
#define MIN_FRAME 64
#define MAX_FRAME (TOPOLOGY_MAX_MTU + FRAME_HEADERS)
/* In place of a size: the simple Internet mix. */
#define IMIX 0
#define MAX_FLOWS 60000

struct imix_part {
    uint32_t size;
    uint32_t weight;
};

extern const struct imix_part imix_parts[3];

enum pace { PACE_FULL, PACE_FIXED, PACE_SHARE, PACE_SEARCH };

struct workload {
    int family; /* TOPO_IPV4 or TOPO_IPV6 */
    uint32_t size;
    uint32_t flows;
    enum pace pace;
    double rate; /* packets a second, or a share of the line rate */
};

/* The size that is really sent, when `size` is asked for. */
uint32_t frame_size(uint32_t size, int family);
/* How many such frames a line of so many bits a second takes. */
double line_packet_rate(double line_rate, const struct workload *workload);
