/*
 * The forwarding table: loads the XDP program and compiles what it is told into the maps.
 *
 * Routes, interfaces and neighbours may be set in any order. Changes are certain to reach packets
 * only at the next fib_commit(), so a caller commits after each batch, be that one route or a
 * million. Interface indexes are those of the calling thread's network namespace.
 *
 * Everything is for one thread, except the two calls under "Failover".
 */
#pragma once

#include "base/error.h"
#include "base/timer.h"
#include "layout.h"
#include "rib/nexthop.h"

/* The kernel's name for the program: an attached one with another name is someone else's. */
#define FIB_PROGRAM_NAME "spry_forward"
#define FIB_MAX_INTERFACES (FIB_PORTS - 1)
#define FIB_MAX_BYTES ((size_t)256 << 20)
#define MAC_SIZE 6

/* ---- Life cycle */

struct fib_options {
    /*
     * Called within fib_commit() when a new program must take over: the first time, and when the
     * maps have grown. It replaces the program on every interface that runs one. The descriptor
     * stays the table's. May be NULL.
     */
    void (*attach)(void *context, int program_fd);
    void *context;
    size_t max_bytes; /* the most that the table's map may grow to; 0 for FIB_MAX_BYTES */
};

/* Fails, naming the cause, without the privileges or the kernel support for BPF. */
struct fib *fib_new(const struct fib_options *options, struct error *error);
/* A program that is still attached forwards until its deadline. */
void fib_free(struct fib *fib);

enum fib_adoption {
    FIB_FOREIGN,      /* not Spry's program: leave it in place */
    FIB_UNREADABLE,   /* it cannot be examined; `error` says why */
    FIB_OTHER_LAYOUT, /* Spry's, with maps that no manifest describes: left unread, and fine to
                         replace */
    FIB_ADOPTED,
};

/*
 * Takes over from the attached program with this id, right after fib_new(). Its hash salt and its
 * counters carry on. Its maps keep forwarding, under fib_renew() and the failover calls, until the
 * first fib_commit(), so tell the table everything before that. With another build's maps, a
 * failover hands all traffic to the kernel until then. Later calls only classify.
 */
enum fib_adoption fib_adopt(struct fib *fib, uint32_t program_id, struct error *error);

/*
 * Publishes all changes; cheap when there are none. Fails only if a new program was needed and
 * could not be loaded: then the kernel forwards everything until a later commit succeeds.
 */
bool fib_commit(struct fib *fib, struct error *error);
/* The program to attach, or -1 before the first commit. */
int fib_program_fd(const struct fib *fib);

/*
 * Lets the program forward for `lease` from now; after that, or with 0, all goes to the kernel.
 * Nothing is forwarded before the first call. Call it about once a second: it also reclaims
 * retired memory, without blocking. Commit as often, which retries whatever found no room.
 */
void fib_renew(struct fib *fib, usec_t lease);

/* ---- Routes */

/* Holds a reference to the group; NULL removes the prefix. All groups are of one group_set. */
void fib_set_route(struct fib *fib, const struct prefix *prefix, const struct nexthop_group *group);
/* For a group whose hops were changed in place: all its routes follow by one store. */
void fib_refresh_group(struct fib *fib, const struct nexthop_group *group);
void fib_each_route(const struct fib *fib,
                    void (*visit)(void *context, const struct prefix *prefix,
                                  const struct nexthop_group *group),
                    void *context);

/* ---- Interfaces. Packets from or to one that has not been set go to the kernel. */

struct fib_interface {
    uint32_t ifindex;
    uint32_t parent;  /* of an 802.1Q sub-interface, else 0. The program runs on the parent */
    uint16_t vlan_id; /* with a parent */
    uint8_t mac[MAC_SIZE];
    uint32_t mtu;
    uint32_t mtu6; /* IPv6's own, or 0 for the same */
    enum fib_rp_filter rp_filter;
    bool forward4; /* XDP may forward what arrives here; with both false the interface is off */
    bool forward6;
    /* The kernel reassembles what arrives here, so it must get every fragment of a datagram. */
    bool reassembles4;
    bool reassembles6;
    bool egress;     /* XDP may send here */
    bool no_egress4; /* but not this family */
    bool no_egress6;
    bool sends_multibuffer; /* its driver can send frames of several buffers */
    uint16_t cpu_limit;     /* CPUs from this one up cannot send here; or 0 */
    uint32_t notes;         /* the caller's own, kept for the next daemon */
};

/* Adds or changes one; cheap when nothing differs. False past FIB_MAX_INTERFACES. */
bool fib_set_interface(struct fib *fib, const struct fib_interface *interface);
void fib_remove_interface(struct fib *fib, uint32_t ifindex);
/* Reads it back from the maps. MTUs stop at 65535, and `mtu6` is always filled in. */
bool fib_get_interface(const struct fib *fib, uint32_t ifindex, struct fib_interface *interface);
/* The notes that the adopted daemon left, or 0. Ask before setting the interface. */
uint32_t fib_inherited_notes(const struct fib *fib, uint32_t ifindex);

/* ---- Neighbours */

struct fib_neighbor {
    uint32_t ifindex;
    struct ip_addr addr;
    uint8_t mac[MAC_SIZE];
    bool resolved; /* `mac` is known */
    bool gateway;  /* some route's next hop, or backup */
    bool down;     /* it or its link, by the failover calls */
};

typedef void fib_neighbor_visitor(void *context, const struct fib_neighbor *neighbor);

/* A NULL `mac` forgets it. Those that the maps have no room for are left to the kernel. */
void fib_set_neighbor(struct fib *fib, uint32_t ifindex, const struct ip_addr *addr,
                      const uint8_t *mac);
/* Each one in the maps. No visitor may change the table. */
void fib_each_neighbor(const struct fib *fib, fib_neighbor_visitor *visit, void *context);
/*
 * Those to resolve and keep fresh: every gateway, resolved or not, and each host that XDP has sent
 * to since the last call.
 */
void fib_each_wanted_neighbor(struct fib *fib, fib_neighbor_visitor *visit, void *context);

/*
 * ---- Failover: from any thread, at once, with no commit, and never behind long work.
 *
 * Flows on a hop that is down move to their group's other hops, then to its backups, then to the
 * kernel. The mark stays until it is lifted or the table forgets the hop or interface, so whoever
 * sets one must lift it. A hop or link that the table does not know is ignored.
 */

void fib_set_hop_up(struct fib *fib, uint32_t ifindex, const struct ip_addr *gateway, bool up);
/* Also covers the link's sub-interfaces. */
void fib_set_link_up(struct fib *fib, uint32_t ifindex, bool up);

/* ---- What the maps themselves answer, by the program's own lookup code */

struct fib_hop {
    struct nexthop nexthop;
    struct fib_neighbor neighbor; /* the gateway, or the destination itself if it is on the link */
};

struct fib_answer {
    /* FORWARDED, BLACKHOLE, LOCAL, NO_ROUTE, UNREACHABLE, KERNEL_ROUTE or TABLE_FULL */
    enum fib_reason reason;
    uint32_t mtu; /* the route's own, or 0 */
    size_t hop_count;
    struct fib_hop hops[GROUP_MAX_HOPS]; /* in the group's order */
};

void fib_lookup(const struct fib *fib, const struct ip_addr *addr, struct fib_answer *answer);
/* The answer is what `group` compiles to. NULL stands for no route. */
bool fib_answer_matches(const struct fib_answer *answer, const struct nexthop_group *group);

/* ---- Counters and use */

/* Summed over CPUs; zeros for an unknown interface. Index 0 has what came in on those. */
void fib_read_counters(const struct fib *fib, uint32_t ifindex, struct fib_counters *counters);
const char *fib_reason_name(enum fib_reason reason);
/* "forward", "drop", or "pass" to the kernel. */
const char *fib_reason_action(enum fib_reason reason);
const char *fib_reason_meaning(enum fib_reason reason);

struct fib_usage {
    size_t routes4;
    size_t routes6;
    size_t groups;
    size_t neighbors;
    size_t interfaces;
    size_t used_bytes; /* of the table's map */
    size_t map_bytes;
    size_t max_bytes;
    size_t programs_loaded;
    bool full;     /* some prefixes are left to the kernel for want of room; a warning was logged */
    bool settling; /* further renewals and commits will make the table quicker */
};

struct fib_usage fib_usage(const struct fib *fib);
