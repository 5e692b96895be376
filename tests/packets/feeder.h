/*
 * Runs a million flows through an XDP program inside the kernel, as 64-byte frames that arrive on
 * port 1. Each flow has its own pair of UDP ports. Any failure ends the program.
 */
#pragma once

#include "tests/packets/feeder_layout.h"
#include "tests/packets/testnet.h"

struct feeder *feeder_new(int family);
void feeder_free(struct feeder *feeder);

void feeder_set_flow(struct feeder *feeder, uint32_t flow, const struct ip_addr *source,
                     const struct ip_addr *destination);
/* With frame_build()'s own source. */
void feeder_set_destination(struct feeder *feeder, uint32_t flow, const struct ip_addr *addr);

/* For each of the first `count` flows, the number in its next hop's neighbor_mac(), or 0. */
const uint16_t *feeder_answers(struct feeder *feeder, int program_fd, uint32_t count);
/* Nanoseconds a packet, less the feeder's own, over `passes` of all flows after a warm-up. */
double feeder_time(struct feeder *feeder, int program_fd, unsigned passes);
