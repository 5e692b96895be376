/*
 * The restart of a router whose predecessor's forwarding is still in place. The predecessor's
 * routes are in the rib as stale ones, and stay in use until ours have had time to take their
 * places.
 */
#pragma once

#include "engine/engine.h"

struct router;

/* In the order that they are passed. */
enum restart_state {
    RESTART_IDLE,
    RESTART_STARTING,   /* the host is setting the links; engines that are made now take part */
    RESTART_RELEARNING, /* engines hold `engine_restart.relearning` */
    RESTART_SETTLING,   /* they and redistribution are finishing their work */
    RESTART_CONFIRMING, /* only the stale routes are left that `engine_restart.confirming` keeps */
};

struct router_restart {
    enum restart_state state;
    usec_t began;
    struct timer timer;
    struct prefix_table stale_prefixes;
    struct engine_restart for_engines;
};

/* For each new engine. */
void restart_admit_engine(struct router *router, struct engine *engine);
void restart_free(struct router_restart *restart);
