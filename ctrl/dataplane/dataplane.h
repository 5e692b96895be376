/*
 * The fast path's keeper: it holds the maps equal to the rib and the kernel, attaches the XDP
 * program, and lets it forward only where the outcome is the kernel's.
 */
#pragma once

#include <linux/filter.h>

#include "base/flow.h"
#include "dataplane/xdp_mode.h"
#include "linux/mirror/kernel.h"

/* Once the daemon has been gone this long, the XDP program leaves every packet to the kernel. */
#define DATAPLANE_LEASE (30 * SEC)

struct dataplane;

/* Attaches nothing yet. Comes before the loop runs. */
struct dataplane *dataplane_new(struct loop *loop, struct rib *rib, struct kernel *kernel,
                                struct error *error);
/* Without `detach`, forwarding stays in place for a successor. Comes before kernel_free(). */
void dataplane_free(struct dataplane *dataplane, bool detach);

/*
 * Spry routes on this interface, in this mode; repeating it is cheap. Only XDP_NATIVE and
 * XDP_GENERIC can fail, and only after the start; the status then gives the cause too.
 */
bool dataplane_set_mode(struct dataplane *dataplane, uint32_t ifindex, enum xdp_mode mode,
                        struct error *error);
/* Spry no longer routes on it. A link that is removed is forgotten without this call. */
void dataplane_clear_mode(struct dataplane *dataplane, uint32_t ifindex);

/*
 * Attaches, atomically replacing a predecessor's program. Call it from the kernel's `loaded`, with
 * the modes set. Fails, with the cause, if an order for XDP_NATIVE or XDP_GENERIC cannot be met.
 */
bool dataplane_start(struct dataplane *dataplane, struct error *error);
/* An earlier daemon has left its program attached. */
bool dataplane_has_predecessor(const struct dataplane *dataplane);
/* The maps hold all that the rib does. */
bool dataplane_in_sync(const struct dataplane *dataplane);

/* The texts last until the loop next runs. */
struct dataplane_status {
    enum xdp_mode wanted;
    enum xdp_mode mode; /* XDP_OFF: the kernel forwards what arrives here. Never XDP_AUTO. */
    const char *reason; /* why not all its traffic, in and out, takes native XDP; or NULL */
    const char *cure;   /* or NULL */
    bool partial;       /* XDP is used, but rules or settings leave some packets to the kernel */
};

struct dataplane_status dataplane_status(const struct dataplane *dataplane, uint32_t ifindex);
/* What the operator should know of the whole router, such as Docker's rules. NULL past the last. */
const char *dataplane_warning(const struct dataplane *dataplane, size_t index);

/* What XDP forwards from one port to another. The texts last for the visit. */
struct dataplane_pair {
    const char *from, *to;
    int family;
    const char *share;  /* "all", "some" or "none" */
    const char *reason; /* this and the rest may be NULL or 0 */
    const char *cure;
    const char *chain; /* of the nftables rule responsible: "inet filter forward" */
    uint64_t handle;
};

/* A zeroed one is at the start. */
struct dataplane_pair_cursor {
    uint32_t from, to;
};

typedef void dataplane_pair_visitor(void *context, const struct dataplane_pair *pair);
/* Visits the families of at most one pair of ports, and moves on. False at the end. */
bool dataplane_visit_next_pair(const struct dataplane *dataplane, struct dataplane_pair_cursor *at,
                               dataplane_pair_visitor *visit, void *context);

/* What became of the packets that arrived on one interface, for one reason. */
struct dataplane_counter {
    uint32_t ifindex;
    const char *reason; /* in snake_case; "forwarded" for the fast path */
    const char *action; /* "forward", "pass" or "drop" */
    uint64_t packets;
    uint64_t bytes;
};

typedef void dataplane_counter_visitor(void *context, const struct dataplane_counter *counter);
/* Visits every reason of each interface that has run XDP, by interface. */
void dataplane_visit_counters(const struct dataplane *dataplane, dataplane_counter_visitor *visit,
                              void *context);

/* Frames that XDP has counted as forwarded, and that this outgoing device then did not send. */
struct dataplane_loss {
    uint32_t ifindex;
    const char *reason; /* "queue_full" or "refused" */
    uint64_t packets;
};

typedef void dataplane_loss_visitor(void *context, const struct dataplane_loss *loss);
/* Visits both reasons of each device that XDP may send to; none if the kernel cannot count them. */
void dataplane_visit_losses(const struct dataplane *dataplane, dataplane_loss_visitor *visit,
                            void *context);

/* All that the interface has sent, by the kernel and by XDP. */
uint64_t dataplane_sent_bytes(const struct dataplane *dataplane, uint32_t ifindex);

struct dataplane_map_use {
    const char *name;
    uint64_t used;
    uint64_t capacity; /* 0 where only the table's bytes set a limit */
    uint64_t bytes;
};

typedef void dataplane_map_visitor(void *context, const struct dataplane_map_use *use);
void dataplane_visit_maps(const struct dataplane *dataplane, dataplane_map_visitor *visit,
                          void *context);

struct dataplane_hop {
    struct nexthop nexthop;
    uint8_t mac[ETH_ALEN];
    const char *state; /* "ready", or why XDP does not use it: "down", "unresolved", "kernel" */
};

struct dataplane_answer {
    const char *action; /* "forward", "drop", or "pass" to the kernel */
    const char *reason; /* the counter's name */
    size_t hop_count;
    struct dataplane_hop hops[GROUP_MAX_HOPS];
};

/* What the maps themselves hold for an address; rib_match() says which route put it there. */
void dataplane_lookup(const struct dataplane *dataplane, const struct ip_addr *address,
                      struct dataplane_answer *answer);

/* The same for a table besides main that policy rules lead to, and that has a route for it. */
typedef void dataplane_table_visitor(void *context, uint32_t table, const struct prefix *prefix,
                                     const struct dataplane_answer *answer);
void dataplane_lookup_tables(const struct dataplane *dataplane, const struct ip_addr *address,
                             dataplane_table_visitor *visit, void *context);

/* What the program does with one flow. It lasts until the loop next runs. */
struct dataplane_trace {
    struct dataplane_answer answer; /* the program's verdict, and all hops of the route */
    const char *meaning;            /* of the reason */
    int64_t rule;                   /* the priority of the policy rule that decides, or -1 */
    uint32_t table;                 /* or 0 */
    const struct route *route;      /* or NULL */
    struct prefix prefix;
    uint32_t egress; /* these two only if it is forwarded */
    const struct dataplane_hop *chosen;
};

/* For a packet that arrives on this interface. Sends nothing, and counts nothing. */
bool dataplane_trace(struct dataplane *dataplane, uint32_t ifindex, const struct flow *flow,
                     struct dataplane_trace *trace, struct error *error);

/*
 * Has the program report the packets that pass the filter, and that use this interface unless it is
 * 0. Gives the ids of the two maps in observation.h. One at a time, until the stop or the end.
 */
bool dataplane_capture_start(struct dataplane *dataplane, uint32_t ifindex,
                             const struct sock_filter *filter, size_t count, uint32_t *ring_id,
                             uint32_t *state_id, struct error *error);
void dataplane_capture_stop(struct dataplane *dataplane);

/* `subject` is a prefix, a neighbour or an interface, and `difference` a sentence. */
typedef void dataplane_difference_visitor(void *context, const char *subject,
                                          const char *difference);
/*
 * Compares the rib, a fresh dump of the kernel and the maps, in slices from the event loop. At the
 * end it visits each difference and calls `done`. One that is gone on a second look was only a
 * change under way, and is left out.
 */
struct audit *dataplane_verify_start(struct dataplane *dataplane,
                                     dataplane_difference_visitor *visit,
                                     void (*done)(void *context), void *context);
/* At any time, also within `done`, but before dataplane_free(). */
void dataplane_verify_free(struct audit *audit);

/*
 * BFD's verdict on a neighbour. While it is down, its traffic takes the other paths or the backup.
 * The only call that is safe from any thread: a few stores, which wait for no system call.
 */
void dataplane_set_neighbor_down(struct dataplane *dataplane, uint32_t ifindex,
                                 const struct ip_addr *address, bool down);
