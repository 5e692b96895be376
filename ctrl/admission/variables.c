#include "admission/variables.h"

#include <netinet/in.h>

#include "base/addr.h"

static unsigned source_offset(int family)
{
    return family == AF_INET ? 12 : 8;
}

static unsigned protocol_offset(int family)
{
    return family == AF_INET ? 9 : 6;
}

static unsigned header_size(int family)
{
    return source_offset(family) + 2 * ip_size(family);
}

enum variable variable_of_network(int family, unsigned offset)
{
    if (offset >= header_size(family))
        return NO_VARIABLE;
    if (offset >= source_offset(family) + ip_size(family))
        return VARIABLE_DESTINATION + offset - source_offset(family) - ip_size(family);
    if (offset >= source_offset(family))
        return VARIABLE_SOURCE + offset - source_offset(family);
    return offset == protocol_offset(family) ? VARIABLE_PROTOCOL : VARIABLE_NETWORK + offset;
}

enum variable variable_of_transport(unsigned offset)
{
    if (offset >= CLASSIFIER_TCP_BYTES)
        return NO_VARIABLE;
    if (offset >= 4)
        return VARIABLE_TRANSPORT + offset - 4;
    return offset >= 2 ? VARIABLE_DESTINATION_PORT + offset - 2 : VARIABLE_SOURCE_PORT + offset;
}

/* From the start of the IP header, as if the words that are not the packet's followed it. */
static unsigned offset_of(int family, unsigned variable)
{
    const struct {
        enum variable first;
        unsigned offset;
    } fields[] = {
        {VARIABLE_DESTINATION_ROUTE, 4 * WORD_DESTINATION_ROUTE + 3},
        {VARIABLE_SOURCE_ROUTE, 4 * WORD_SOURCE_ROUTE + 3},
        {VARIABLE_NETWORK, 0},
        {VARIABLE_TRANSPORT, header_size(family) + 4},
        {VARIABLE_SOURCE_PORT, header_size(family)},
        {VARIABLE_DESTINATION, source_offset(family) + ip_size(family)},
        {VARIABLE_SOURCE, source_offset(family)},
        {VARIABLE_DESTINATION_PORT, header_size(family) + 2},
        {VARIABLE_PROTOCOL, protocol_offset(family)},
        {VARIABLE_EGRESS, 4 * WORD_EGRESS},
        {VARIABLE_INGRESS, 4 * WORD_INGRESS},
    };
    size_t field = 0;
    while (fields[field].first > variable)
        field++;
    return fields[field].offset + variable - fields[field].first;
}

struct word_place variable_place(int family, unsigned variable)
{
    unsigned offset = offset_of(family, variable);
    return (struct word_place){offset / 4, 24 - 8 * (offset % 4)};
}

packet_set packets_with_ifindex(struct diagrams *all, enum variable first, uint32_t ifindex)
{
    packet_set set = ALL_PACKETS;
    for (int byte = 3; byte >= 0; byte--, ifindex >>= 8)
        set =
            diagram_and(all, diagram_range(all, first + byte, ifindex & 0xff, ifindex & 0xff), set);
    return set;
}

packet_set packets_with_any(struct diagrams *all, enum variable variable, const uint8_t *values,
                            size_t count)
{
    packet_set by_value[BYTE_VALUES] = {NO_PACKETS};
    for (size_t i = 0; i < count; i++)
        by_value[values[i]] = ALL_PACKETS;
    return diagram_switch(all, variable, by_value);
}

uint8_t icmp_protocol(int family)
{
    return family == AF_INET ? IPPROTO_ICMP : IPPROTO_ICMPV6;
}
