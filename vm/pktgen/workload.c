#include "vm/pktgen/workload.h"

/* The preamble and the gap between frames. */
#define FRAME_OVERHEAD 20
/* Its headers and pktgen's own do not fit in less. */
#define MIN_IPV6_FRAME 82

const struct imix_part imix_parts[3] = {{64, 7}, {594, 4}, {1518, 1}};

uint32_t frame_size(uint32_t size, int family)
{
    return family == TOPO_IPV6 ? MAX(size, MIN_IPV6_FRAME) : size;
}

static double mean_frame_size(const struct workload *workload)
{
    if (workload->size != IMIX)
        return frame_size(workload->size, workload->family);
    double bytes = 0, frames = 0;
    for (size_t i = 0; i < ARRAY_SIZE(imix_parts); i++) {
        bytes += frame_size(imix_parts[i].size, workload->family) * imix_parts[i].weight;
        frames += imix_parts[i].weight;
    }
    return bytes / frames;
}

double line_packet_rate(double line_rate, const struct workload *workload)
{
    return line_rate / (8 * (mean_frame_size(workload) + FRAME_OVERHEAD));
}
