/* Where routes come from. At equal distances, the earlier one wins. */
#pragma once

#include "base/addr.h"
#include "base/error.h"

enum route_source {
    SOURCE_LOCAL,
    SOURCE_CONNECTED,
    SOURCE_KERNEL, /* another program's */
    SOURCE_STATIC,
    SOURCE_SUMMARY, /* the discard route behind a redistributed summary */
    SOURCE_OSPF,
    SOURCE_RIP,
    SOURCE_COUNT,
};

enum source_flag {
    /* It may have several routes to a prefix, told apart by metric. Spry's own sources have one. */
    SOURCE_FROM_KERNEL = 1,
    SOURCE_ATTACHED = 2,    /* the prefix is on an interface, so Spry installs no route to it */
    SOURCE_LOCAL_TABLE = 4, /* the kernel looks there first, whatever the metrics */
    SOURCE_LEARNT = 8,      /* from neighbours */
    /* After a restart, each of its stale routes stays until its own gateway has spoken of it. */
    SOURCE_CONFIRMS_SLOWLY = 16,
};

struct source_info {
    const char *name;
    uint8_t distance; /* among routes at one kernel metric, the lowest wins; a default */
    uint8_t protocol; /* the RTPROT_* that Spry installs its routes with */
    uint8_t flags;
    /* At a metric that follows the cost, only a number that nobody else uses marks it as ours. */
    uint8_t cost_protocol;
};

extern const struct source_info route_sources[SOURCE_COUNT];

static inline bool source_is_own(enum route_source source)
{
    return !(route_sources[source].flags & SOURCE_FROM_KERNEL);
}

/* The first source that Spry installs with this RTPROT_*, or else SOURCE_KERNEL. */
enum route_source source_with_protocol(uint8_t protocol);
/* Likewise, by `cost_protocol`. */
enum route_source source_with_cost_protocol(uint8_t protocol);

/* An RTPROT_* as iproute2 names it, or else its number. */
struct addr_text kernel_protocol_text(uint8_t protocol);
bool parse_kernel_protocol(const char *text, uint8_t *protocol, struct error *error);
