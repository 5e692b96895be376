#include "rib/source.h"

#include <ctype.h>
#include <linux/rtnetlink.h>
#include <stdio.h>

#include "base/parse.h"

const struct source_info route_sources[SOURCE_COUNT] = {
    [SOURCE_LOCAL] = {"local", 0, 0, SOURCE_FROM_KERNEL | SOURCE_ATTACHED | SOURCE_LOCAL_TABLE},
    [SOURCE_CONNECTED] = {"connected", 0, 0, SOURCE_FROM_KERNEL | SOURCE_ATTACHED},
    [SOURCE_KERNEL] = {"kernel", 1, 0, SOURCE_FROM_KERNEL},
    [SOURCE_STATIC] = {"static", 1, RTPROT_STATIC, 0},
    [SOURCE_SUMMARY] = {"summary", 5, RTPROT_STATIC, 0},
    [SOURCE_OSPF] = {"ospf", 110, RTPROT_OSPF, SOURCE_LEARNT, 210},
    [SOURCE_RIP] = {"rip", 120, RTPROT_RIP, SOURCE_LEARNT | SOURCE_CONFIRMS_SLOWLY, 211},
};

enum route_source source_with_protocol(uint8_t protocol)
{
    for (enum route_source source = 0; source < SOURCE_COUNT; source++) {
        if (source_is_own(source) && route_sources[source].protocol == protocol)
            return source;
    }
    return SOURCE_KERNEL;
}

enum route_source source_with_cost_protocol(uint8_t protocol)
{
    for (enum route_source source = 0; protocol && source < SOURCE_COUNT; source++) {
        if (route_sources[source].cost_protocol == protocol)
            return source;
    }
    return SOURCE_KERNEL;
}

static const struct {
    const char *name;
    uint8_t number;
} kernel_protocols[] = {
    {"redirect", RTPROT_REDIRECT}, {"kernel", RTPROT_KERNEL}, {"boot", RTPROT_BOOT},
    {"static", RTPROT_STATIC},     {"ra", RTPROT_RA},         {"zebra", RTPROT_ZEBRA},
    {"bird", RTPROT_BIRD},         {"dhcp", RTPROT_DHCP},     {"keepalived", RTPROT_KEEPALIVED},
    {"babel", RTPROT_BABEL},       {"bgp", RTPROT_BGP},       {"isis", RTPROT_ISIS},
    {"ospf", RTPROT_OSPF},         {"rip", RTPROT_RIP},       {"eigrp", RTPROT_EIGRP},
};

struct addr_text kernel_protocol_text(uint8_t protocol)
{
    struct addr_text text;
    snprintf(text.s, sizeof(text.s), "%u", protocol);
    for (size_t i = 0; i < ARRAY_SIZE(kernel_protocols); i++) {
        if (kernel_protocols[i].number == protocol)
            snprintf(text.s, sizeof(text.s), "%s", kernel_protocols[i].name);
    }
    return text;
}

bool parse_kernel_protocol(const char *text, uint8_t *protocol, struct error *error)
{
    uint32_t number = 0;
    if (isdigit((unsigned char)*text)) {
        bool parsed = parse_number(text, 1, UINT8_MAX, &number, error);
        *protocol = (uint8_t)number;
        return parsed;
    }
    const char *names[ARRAY_SIZE(kernel_protocols) + 1] = {0};
    for (size_t i = 0; i < ARRAY_SIZE(kernel_protocols); i++)
        names[i] = kernel_protocols[i].name;
    int index = parse_choice(text, "protocol", names, error);
    *protocol = kernel_protocols[MAX(index, 0)].number;
    return index >= 0;
}
