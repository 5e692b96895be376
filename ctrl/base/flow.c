#include "base/flow.h"

#include "base/parse.h"

static const char *const protocol_names[] = {"tcp", "udp", "icmp", NULL};
static const uint8_t protocols[] = {IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ICMP};

bool flow_set_protocol(struct flow *flow, const char *name, struct error *error)
{
    int index = parse_choice(name, "protocol", protocol_names, error);
    flow->protocol = protocols[MAX(index, 0)];
    return index >= 0;
}

bool flow_set_port(struct flow *flow, int end, const char *text, struct error *error)
{
    uint32_t port;
    if (!parse_number(text, 0, UINT16_MAX, &port, error))
        return false;
    flow->ports[end] = port;
    return true;
}
