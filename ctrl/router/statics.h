/* Static routes. A next hop counts while its interface is up and has the gateway's subnet. */
#pragma once

#include "router/links.h"

/* Makes the rib's static routes those of the configuration that can be used now. */
void statics_refresh(struct rib *rib, const struct config *config,
                     const struct router_links *links);
