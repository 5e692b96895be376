#include "rib/source.h"

#include <linux/rtnetlink.h>

const struct source_info route_sources[SOURCE_COUNT] = {
    [SOURCE_LOCAL] = {"local", 0, 0, SOURCE_FROM_KERNEL | SOURCE_ATTACHED | SOURCE_LOCAL_TABLE},
    [SOURCE_CONNECTED] = {"connected", 0, 0, SOURCE_FROM_KERNEL | SOURCE_ATTACHED},
    [SOURCE_KERNEL] = {"kernel", 1, 0, SOURCE_FROM_KERNEL},
    [SOURCE_STATIC] = {"static", 1, RTPROT_STATIC, 0},
    [SOURCE_SUMMARY] = {"summary", 5, RTPROT_STATIC, 0},
    [SOURCE_OSPF] = {"ospf", 110, RTPROT_OSPF, SOURCE_LEARNT},
    [SOURCE_RIP] = {"rip", 120, RTPROT_RIP, SOURCE_LEARNT | SOURCE_CONFIRMS_SLOWLY},
};

enum route_source source_with_protocol(uint8_t protocol)
{
    for (enum route_source source = 0; source < SOURCE_COUNT; source++) {
        if (source_is_own(source) && route_sources[source].protocol == protocol)
            return source;
    }
    return SOURCE_KERNEL;
}
