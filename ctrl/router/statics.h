/*
 * Static routes. A next hop counts while its interface is up and has the gateway's subnet, and BFD
 * reaches the gateway if that is asked for. Of those that count, the lowest distance is used.
 */
#pragma once

#include "router/links.h"

/* Asked about each gateway of a route with BFD. */
struct gateway_watch {
    bool (*is_usable)(void *context, const struct nexthop *hop, usec_t interval);
    void *context;
};

/* Makes the rib's static routes those that can be used now. `watch` is NULL without BFD. */
void statics_refresh(struct rib *rib, const struct config *config, const struct router_links *links,
                     const struct gateway_watch *watch);
