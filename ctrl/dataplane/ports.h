/* The table of ports, and what the kernel and the drivers say about each. */
#pragma once

#include "dataplane/policy_fold.h"
#include "dataplane/port_history.h"
#include "fib/fib.h"
#include "linux/mirror/kernel.h"
#include "linux/netlink/subscription.h"

/* What decides which policy rules a port's packets meet. Has no padding. */
struct port_policy_facts {
    uint32_t vrf; /* its ifindex, or 0 */
    uint32_t vrf_table;
    uint8_t ways;
    uint8_t filtered; /* the ways on which netfilter has a chain */
    bool mark_known;
    bool in_maps;
};

struct port_policy {
    struct port_policy_facts facts;
    char kernel_rules[2][POLICY_TEXT_SIZE]; /* IPv4, IPv6: see port_kernel_rule() */
    char reason[2 * POLICY_TEXT_SIZE + 16]; /* both, for the status; or empty */
};

/* An interface that Spry routes on, that carries one which it does, or that has its program. */
struct port {
    uint32_t ifindex;
    bool routed;
    enum xdp_mode wanted; /* if routed */
    struct port *trunk;   /* of an 802.1Q sub-interface */

    struct port_facts facts;
    bool facts_stale;
    bool may_use_xdp; /* rules aside */
    struct port_rules rules;
    struct verdict verdict;
    struct port_policy policy;
    bool reason_changed;  /* and is yet to be logged */
    enum xdp_mode mode;   /* how what arrives here is really forwarded */
    enum xdp_mode needed; /* how the program should run here, for this port and its VLANs */
    bool is_trunk;

    uint32_t program_id; /* Spry's program that is attached, or 0 */
    char *failure;       /* why attaching failed */
    struct attach_conditions failed_with;
    bool obstructed;       /* `auto` has had a reason not to attach */
    usec_t attach_at;      /* the end of the hold-down since that reason went, or 0 */
    bool restores_rx_vlan; /* the offload was on before Spry attached */
    bool has_run_xdp;

    uint64_t packets_received; /* routed ones, as of the last tick */
    uint64_t packets_sent;
    usec_t counted_at;
    uint64_t send_rate; /* by XDP, in packets a second */
    struct loss_history loss;
    struct reception_sample sample;
};

/* Kept in the maps, for the daemon that takes over. */
enum { NOTE_RX_VLAN = 1 };

struct port_table {
    struct kernel *kernel;
    void (*changed)(void *context); /* some port's facts are stale, or have changed */
    void *context;

    VEC(struct port *) all; /* by ifindex */
    struct netlink route_socket;
    struct netlink generic_socket;
    int features_family;
    bool forwards_by_pmtu;
    struct subscription peer_events;
};

/* The members up to `context` are filled in. Close it even if this fails. */
bool ports_open(struct port_table *ports, struct error *error);
void ports_close(struct port_table *ports);
/* Follows veth peers in other namespaces. If it fails, the caller has to poll. */
bool ports_subscribe(struct port_table *ports, struct loop *loop);
/* Looks at the settings of the whole namespace that change without a message. */
void ports_poll_settings(struct port_table *ports);
void ports_mark_stale(struct port_table *ports);
/* Works out which ports are sub-interfaces, and which have other devices on top. */
void ports_find_trunks(struct port_table *ports);

struct port *port_find(const struct port_table *ports, uint32_t ifindex);
struct port *port_get(struct port_table *ports, uint32_t ifindex);
void port_remove(struct port_table *ports, struct port *port);
/* All but whose program it runs, which attachment_read_port() adds. False if the link is gone. */
bool port_read_facts(struct port_table *ports, struct port *port);
/* Looks at the facts that change without a message. True if they have. */
bool port_poll_facts(struct port_table *ports, struct port *port);
/* What the maps should hold for the port, by its facts and its verdict. */
struct fib_interface port_for_maps(struct port *port);

static inline struct port *port_device(struct port *port)
{
    return port->trunk ? port->trunk : port;
}
