/* The Ethernet, IP and UDP headers that the kernel would put around a datagram. */
#pragma once

#include "vm/sim/sim.h"

size_t frame_ip_size(const struct datagram *datagram);
/* Writes it to a pcap file, unfragmented. `to` is NULL for a multicast. */
void frame_record(FILE *pcap, usec_t time, const struct topo_port *from, const struct topo_port *to,
                  const struct datagram *datagram);
