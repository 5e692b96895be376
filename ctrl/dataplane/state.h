/*
 * The dataplane's parts. None of them knows this structure: reconcile.c and dataplane.c call them,
 * and they answer through callbacks.
 */
#pragma once

#include "dataplane/admission.h"
#include "dataplane/attach.h"
#include "dataplane/dataplane.h"
#include "dataplane/firewall.h"
#include "dataplane/health.h"
#include "dataplane/policy.h"
#include "dataplane/routes.h"
#include "dataplane/traffic.h"

typedef VEC(char *) text_list;

static inline void text_list_free(text_list *texts)
{
    VEC_FOR_EACH (text, texts)
        free(*text);
    VEC_FREE(texts);
}

struct dataplane {
    struct loop *loop;
    struct rib *rib;
    struct kernel *kernel;
    struct fib *fib; /* NULL without BPF; then `routes.error` says why */

    struct route_sync routes;
    struct port_table ports;
    struct policy_routing policy;
    struct admission admission;
    struct firewall firewall;
    struct attachment attachment;
    struct traffic traffic;
    struct health health;

    bool started;
    bool subscribed; /* to every message that is needed; if not, each tick reads all again */
    struct kernel_listener kernel_listener;
    struct timer reconcile;
    struct timer tick;
    unsigned ticks;
    usec_t lease_end;
    bool lapsed; /* the lease has run out, and the maps have yet to catch up */
    size_t next_polled_port;
    text_list warnings;
};

/* reconcile.c */
void reconcile_soon(void *context);
void reconcile_now(struct dataplane *dataplane);
/* For the timer: bounded, however many ports there are. */
void reconcile_slice(void *context);

/* warnings.c */
void warnings_update(struct dataplane *dataplane);

/* inspect.c. A NULL table is main. */
void dataplane_lookup_in(const struct dataplane *dataplane, const struct fib_table *table,
                         const struct ip_addr *address, struct dataplane_answer *answer);
