/* What the daemon does for its router: sockets, the BFD thread, samples and storage. */
#pragma once

#include "spryd/host/daemon.h"

/* Fills in `daemon->host`, but for `neighbor_changed` and `may_exit`. Needs the loop and the rib.
 */
void router_host_init(struct daemon *daemon);
/* After the router has been freed, and before the dataplane is. */
void router_host_free(struct daemon *daemon);

/* An interface wants BFD. While another program holds the port, it warns and tries again. */
void router_host_want_bfd(struct daemon *daemon);
/* A failure is a warning, and is tried again. */
void router_host_save_state(struct daemon *daemon);
/* For what the configuration asks of the host apart from its interfaces. */
void router_host_follow_config(struct daemon *daemon);
