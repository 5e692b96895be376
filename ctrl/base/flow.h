/* One flow, as a user names it. */
#pragma once

#include <netinet/in.h>

#include "base/addr.h"
#include "base/error.h"

struct flow {
    struct ip_addr source;
    struct ip_addr destination;
    uint8_t protocol; /* TCP, UDP, or IPPROTO_ICMP for an echo request of either family */
    uint16_t ports[2];
};

#define FLOW_DEFAULTS ((struct flow){.protocol = IPPROTO_UDP, .ports = {49152, 33434}})

bool flow_set_protocol(struct flow *flow, const char *name, struct error *error);
/* `end` is 0 for the source, and 1 for the destination. */
bool flow_set_port(struct flow *flow, int end, const char *text, struct error *error);
