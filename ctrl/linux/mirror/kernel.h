/*
 * A live copy of the kernel's network state. The main table and the local addresses enter the rib,
 * and the rib's own choices go back to the kernel at RIB_KERNEL_METRIC.
 */
#pragma once

#include "base/error.h"
#include "linux/loop/loop.h"
#include "linux/netlink/kernel_link.h"
#include "rib/rib.h"

struct kernel;

struct kernel_neighbor {
    struct hash_node node;
    uint32_t ifindex;
    struct ip_addr address;
    uint8_t mac[ETH_ALEN];
    uint16_t state; /* NUD_*; only neighbours with a usable MAC address are kept */
    bool unseen;    /* during a resync: not yet in the kernel's answer */
};

/* Any call may be NULL. They come from the event loop, and may change the rib. */
struct kernel_listener {
    /* A link is new, or its `info` has changed. */
    void (*link_changed)(void *context, const struct link_info *link);
    void (*link_removed)(void *context, const struct link_info *link);
    /* Anything in a kernel_link has changed. Comes first, so that packets move before routes do. */
    void (*device_changed)(void *context, const struct kernel_link *link, bool present);
    void (*neighbor_changed)(void *context, const struct kernel_neighbor *neighbor, bool present);
    /* Policy rules have changed, or may have. `policy_changed` follows. */
    void (*rules_changed)(void *context);
    /* Policy rules, traffic control, forwarding or rp_filter have changed. */
    void (*policy_changed)(void *context);
    /* kernel_refuses() has a new answer. */
    void (*refusal_changed)(void *context, const struct prefix *prefix);
    /* Once: the kernel's routes are all in the rib, a predecessor's as stale ones. */
    void (*loaded)(void *context);
    void *context;
    struct list node;
};

/* Links and addresses are known on return. Routes load in slices, once the loop runs. */
struct kernel *kernel_new(struct loop *loop, struct rib *rib, struct error *error);
/* Leaves Spry's routes in the kernel. Comes before rib_free(). */
void kernel_free(struct kernel *kernel);

/* The listener hears of changes from now on; kernel_next_link() gives what is there. */
void kernel_listen(struct kernel *kernel, struct kernel_listener *listener);
void kernel_unlisten(struct kernel_listener *listener);

/* A link keeps its place in memory until it is removed. */
const struct kernel_link *kernel_link(const struct kernel *kernel, uint32_t ifindex);
/* The link with the next higher index: 0 gives the first, and NULL is the end. */
const struct kernel_link *kernel_next_link(const struct kernel *kernel, uint32_t ifindex);

#define KERNEL_FOR_EACH_LINK(link, kernel) \
    for (const struct kernel_link *link = kernel_next_link(kernel, 0); link; \
         link = kernel_next_link(kernel, link->info.ifindex))

/*
 * The routes of a table, which may be empty. Main and local are the daemon's rib. The others last
 * until kernel_free(), and their groups are from that rib's set.
 */
struct rib *kernel_table(struct kernel *kernel, uint32_t id);

typedef void kernel_neighbor_visitor(void *context, const struct kernel_neighbor *neighbor);

const struct kernel_neighbor *kernel_neighbor(const struct kernel *kernel, uint32_t ifindex,
                                              const struct ip_addr *address);
void kernel_visit_neighbors(const struct kernel *kernel, kernel_neighbor_visitor *visit,
                            void *context);
/* The same, but from a fresh dump. */
bool kernel_dump_neighbors(struct kernel *kernel, kernel_neighbor_visitor *visit, void *context);
/* Acts on the neighbour as a packet to it would: the kernel resolves it, or probes a stale one. */
void kernel_use_neighbor(struct kernel *kernel, uint32_t ifindex, const struct ip_addr *address);

/* For Spry's routes: IPv4, IPv6; AF_UNSPEC for none. Each is used while the machine has it. */
void kernel_prefer_sources(struct kernel *kernel, const struct ip_addr sources[2]);
bool kernel_has_address(const struct kernel *kernel, const struct ip_addr *address);

/* From now on, routes with a source's `cost_protocol` count as Spry's own. */
void kernel_claim_cost_protocols(struct kernel *kernel);
/* Writes every pending route now. Otherwise they go in slices, from the loop. */
void kernel_flush(struct kernel *kernel);
/* For a clean stop: removes all of Spry's routes from the kernel now, and writes no more. */
void kernel_withdraw_all(struct kernel *kernel);
bool kernel_is_loaded(const struct kernel *kernel);
/* Loaded, with nothing waiting to be read or written. */
bool kernel_in_sync(const struct kernel *kernel);

/* The kernel would not take Spry's route to this prefix. It is offered again from time to time. */
bool kernel_refuses(const struct kernel *kernel, const struct prefix *prefix);

bool kernel_enable_ipv4_forwarding(struct kernel *kernel, uint32_t ifindex, struct error *error);
/*
 * Makes the kernel skip routes by this link while it has no carrier, and ignore ICMP redirects
 * there, which would change its gateways and not the maps'.
 */
bool kernel_set_router_sysctls(const char *link_name, struct error *error);
/* net.ipv6.conf.all.forwarding */
bool kernel_forwards_ipv6(const struct kernel *kernel);

/*
 * Looks at the carrier now, and tells the listeners if it is lost. The kernel's own message waits
 * for the lock on all network configuration, and for up to a second after any other link's.
 */
void kernel_poll_carrier(struct kernel *kernel, uint32_t ifindex);
/* What the interface's own statistics say it has sent. */
uint64_t kernel_sent_bytes(struct kernel *kernel, uint32_t ifindex);
/* In Mbit/s; 0 when the driver does not say. */
uint32_t kernel_link_speed(struct kernel *kernel, uint32_t ifindex);

struct kernel_counters {
    uint64_t routes_written;
    uint64_t routes_refused;
    uint64_t overruns; /* the kernel dropped messages for want of room */
    uint64_t resyncs;  /* the whole table was read again */
};

const struct kernel_counters *kernel_counters(const struct kernel *kernel);
