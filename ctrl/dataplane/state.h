/* What the files behind dataplane.h share. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/judge.h"
#include "fib/fib.h"
#include "linux/netlink/alarm.h"

/* What announces no change is looked at this often, to be followed within half a second. */
#define DATAPLANE_TICK (300 * MSEC)

/* An interface that Spry routes on, that carries one which it does, or that has its program. */
struct port {
    uint32_t ifindex;
    bool routed;
    enum xdp_mode wanted; /* if routed */
    struct port *trunk;   /* of an 802.1Q sub-interface */

    struct port_facts facts;
    bool facts_stale;
    struct verdict verdict;
    bool reason_changed;  /* and is yet to be logged */
    enum xdp_mode mode;   /* how what arrives here is really forwarded */
    enum xdp_mode needed; /* how the program should run here, for this port and its VLANs */
    bool is_trunk;

    uint32_t program_id;   /* Spry's program that is attached, or 0 */
    char *failure;         /* why attaching failed */
    bool restores_rx_vlan; /* the offload was on before Spry attached */
    bool has_run_xdp;

    uint64_t packets_received; /* routed ones, as of the last tick */
    uint64_t packets_sent;
    bool busy; /* XDP is sending here, so its carrier is polled */
};

/* Kept in the maps, for the daemon that takes over. */
enum { NOTE_RX_VLAN = 1 };

enum { ALARM_NFTABLES, ALARM_IPSEC, ALARM_PEERS, ALARM_COUNT };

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
    struct fib *fib;        /* NULL without BPF; then `fib_error` says why */
    struct error fib_error; /* empty while the maps are in use */
    bool started;
    bool has_predecessor;

    struct rib_listener rib_listener;
    struct kernel_listener kernel_listener;
    const struct nexthop_group *to_kernel;
    VEC(struct prefix) local_subnets;
    struct timer commit;

    VEC(struct port *) ports; /* by ifindex */
    struct timer reconcile;
    int program_fd; /* a copy of the table's, which outlasts a swap */
    uint32_t program_id;

    struct netlink route_socket;
    struct netlink generic_socket;
    struct netlink netfilter_socket;
    struct netlink xfrm_socket;
    int features_family;
    struct alarm alarms[ALARM_COUNT];
    bool alarms_work;
    finding_list findings;
    finding_list polled_findings;
    bool findings_stale;
    text_list warnings;

    struct timer tick;
    unsigned ticks;
    size_t next_polled_port;
    bool neighbors_wanted; /* since the last refresh there was traffic, or a new backup */
    struct timer poll_carriers;
    usec_t carrier_interval;
    usec_t carrier_interval_until; /* then a longer one may take its place */
};

/* dataplane.c */
void commit_now(struct dataplane *dataplane);
/* What the maps should hold for a prefix whose best route this is. */
const struct nexthop_group *group_for_maps(const struct dataplane *dataplane,
                                           const struct prefix *prefix, const struct route *best);

/* ports.c */
struct port *port_find(const struct dataplane *dataplane, uint32_t ifindex);
struct port *port_get(struct dataplane *dataplane, uint32_t ifindex);
void port_remove(struct dataplane *dataplane, struct port *port);
void port_read_facts(struct dataplane *dataplane, struct port *port);
/* Looks at the facts that change without a message. True if they have. */
bool port_poll_facts(struct port *port);

static inline struct port *port_device(struct port *port)
{
    return port->trunk ? port->trunk : port;
}

/* reconcile.c */
void reconcile_soon(struct dataplane *dataplane);
void reconcile_now(struct dataplane *dataplane);
/* For the timer: bounded, however many ports there are. */
void reconcile_slice(void *context);
struct fib_interface port_for_maps(struct port *port);

/* attach.c */
/* Notes whose program the freshly read link runs. */
void port_identify_program(struct dataplane *dataplane, struct port *port);
/* Brings the attachment to `port->needed`. True if anything has changed. */
bool port_attach(struct dataplane *dataplane, struct port *port);
/* The table's callback for a new program. */
void replace_programs(void *context, int program_fd);

/* watch.c */
bool watch_open(struct dataplane *dataplane, struct error *error);
void watch_start(struct dataplane *dataplane);
void watch_close(struct dataplane *dataplane);
void watch_distrust_all(void *context);
void watch_read_findings(struct dataplane *dataplane);

/* traffic.c */
void traffic_tick(struct dataplane *dataplane, struct port *port);
void traffic_poll_carriers(void *context);
void traffic_refresh_neighbors(struct dataplane *dataplane);

/* warnings.c */
void warnings_update(struct dataplane *dataplane);
