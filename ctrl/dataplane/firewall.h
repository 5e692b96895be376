/*
 * Keeps the classifier in the maps true to nftables. On a change the kernel gets the traffic at
 * once. A thread then reads and compiles the rules, and XDP takes the traffic back.
 */
#pragma once

#include <pthread.h>

#include "admission/compiler.h"
#include "dataplane/ports.h"
#include "linux/nftables/connections.h"

struct firewall {
    struct port_table *ports;
    void (*changed)(void *context);       /* firewall_update() is due */
    void (*rules_changed)(void *context); /* the same, and the kernel has announced why */
    void *context;
    struct fib *fib; /* NULL without BPF */

    struct compilation *present; /* NULL before the first */
    struct compilation *next;    /* the thread's, until it has ended */
    bool next_has_ended;
    pthread_t thread;
    bool stale;     /* the rules may have changed since the last compilation began */
    bool withdrawn; /* and so the maps admit nothing */
    struct mailbox *mailbox;
    struct netlink socket; /* the thread's, as is the next */
    struct nat_history nat_histories[2];
    struct timer recount; /* of the connections that earlier NAT rules translated */
    struct timer owner_poll;
    struct subscription events;
};

/* The members up to `context` are filled in. */
void firewall_open(struct firewall *firewall, struct loop *loop);
void firewall_close(struct firewall *firewall);
/* If it fails, the caller has to set `stale` at each tick. */
bool firewall_subscribe(struct firewall *firewall, struct loop *loop);

/*
 * Takes in a finished compilation, tells each port what it means, and starts another if the rules
 * or the ports have changed. Only the first call waits for it. The maps then need a commit.
 */
void firewall_update(struct firewall *firewall, const bool routes_by_policy[2]);
bool firewall_in_sync(const struct firewall *firewall);
/* Why the kernel forwards everything, or NULL. */
const char *firewall_error(const struct firewall *firewall);

/* What the rules let XDP forward from one port to another. The texts are on the heap, or NULL. */
struct pair_verdict {
    enum share share;
    char *reason;
    char *cure;
    char *chain; /* of the rule responsible, with its handle; 0 for the chain's policy */
    uint64_t handle;
};

struct pair_verdict firewall_judge_pair(const struct firewall *firewall, const struct port *from,
                                        const struct port *to, bool ipv6);
void pair_verdict_free(struct pair_verdict *verdict);
