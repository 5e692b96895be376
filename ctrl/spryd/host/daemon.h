/* The running daemon: the router, and everything that joins it to Linux and to its operator. */
#pragma once

#include "dataplane/dataplane.h"
#include "router/router.h"
#include "spryd/host/cost_memory.h"
#include "spryd/host/options.h"
#include "spryd/host/state.h"

enum ending {
    ENDING_NONE,
    ENDING_STOP,     /* withdraw the routes and detach XDP */
    ENDING_HANDOVER, /* exit, and leave forwarding in place */
    ENDING_RESTART,  /* the same, and then run again */
    ENDING_FAILURE,
};

struct daemon {
    const struct options *options;
    struct config *config;
    char *program;
    struct state state;
    usec_t started;
    bool ready;      /* the kernel's routes are loaded, and the protocols run */
    bool succeeding; /* it found a predecessor's routes */
    enum ending ending;
    char *reload_error;   /* of the last reload, or NULL */
    char *reload_changes; /* what the last new configuration changed */
    char *bfd_warning;    /* these two are NULL while all is well */
    char *state_warning;

    struct loop *loop;
    struct rng rng;
    struct rib *rib;
    struct kernel *kernel;
    struct dataplane *dataplane;
    struct protocol_sockets *sockets;
    struct router_host host;
    struct router *router;
    struct bfd_thread *bfd_thread; /* NULL until an interface wants BFD, and its port is free */
    struct list link_probes;
    struct cost_memory costs;
    struct address_memory *addresses;
    struct server *server;
    struct metrics *metrics;
    struct history *history;
    json_t *cleared_counts; /* what `show counters` subtracts, or NULL */

    VEC(struct interface) interfaces; /* those that it routes on */
    struct list monitors;
    struct kernel_listener kernel_listener;
    struct watch signals;
    struct timer bfd_retry;
    struct timer save_retry;
};

/* The routes are all computed, and are in the kernel and the maps. */
bool daemon_is_settled(const struct daemon *daemon);

static inline usec_t daemon_now(const struct daemon *daemon)
{
    return daemon->host.timers->now;
}
