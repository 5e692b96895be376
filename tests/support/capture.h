/* The IP packets of a pcap or pcapng file of Ethernet frames. */
#pragma once

#include "engine/engine.h"

/* `datagram` holds the payload above IP, or above UDP; its `protocol` and `ifindex` are 0. */
typedef void capture_visitor(void *context, const struct datagram *datagram);

/*
 * Visits the packets of one IP protocol in a file under $SPRY_CORPUS, such as "captures/x.pcap",
 * and returns their number. Without the corpus it skips the test.
 */
size_t capture_visit(const char *name, uint8_t ip_protocol, capture_visitor *visit, void *context);
