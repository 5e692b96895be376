/* What the files behind kernel.h share. */
#pragma once

#include "base/prefix_table.h"
#include "linux/mirror/kernel.h"
#include "linux/netlink/netlink.h"

/* How long a piece of long work may keep the event loop. */
#define KERNEL_SLICE (1 * MSEC)
/* How often a dump is repeated at once because its table changed under it. */
#define KERNEL_DUMP_ATTEMPTS 8

enum { CARRIER_UNOPENED = -2, CARRIER_NO_SYSFS = -1 };

struct link_entry {
    struct kernel_link link;
    struct link_info fresh; /* only its addresses, while they are being read again */
    int carrier_fd;         /* sysfs's count of lost carriers, or one of CARRIER_* */
    uint32_t polled_losses;
    bool info_changed;
    bool device_changed;
    bool mtu_changed;
    bool switched;       /* up or down, by the operator */
    bool has_own_routes; /* one of Spry's has led here */
    bool unseen;
};

struct kernel_table {
    struct hash_node node; /* its hash is the id */
    uint32_t id;
    struct rib *rib;
};

struct kernel {
    bool claims_cost_protocols;
    struct loop *loop;
    struct rib *rib;
    struct list listeners;
    struct kernel_counters counters;

    struct netlink requests;
    /* Routes have a socket of their own, so that a lost carrier never queues behind them. */
    struct netlink events;
    struct watch events_watch;

    VEC(struct link_entry *) links; /* by ifindex */
    struct timer reread_addresses;
    struct hash_table neighbors;
    VEC(struct kernel_table *) tables; /* main first; only ever appended to */
    struct hash_table tables_by_id;
    struct route_reader *reader;
    struct route_writer *writer;
};

#define KERNEL_NOTIFY(kernel, call, ...) \
    LIST_FOR_EACH (listener, &(kernel)->listeners, struct kernel_listener, node) \
        if (listener->call) \
    listener->call(listener->context, ##__VA_ARGS__)

/* links.c */
int links_resync(struct kernel *kernel);
void links_handle_event(struct kernel *kernel, struct nlmsghdr *message);
struct link_entry *links_find(const struct kernel *kernel, uint32_t ifindex);
/* Tells the listeners what has changed in the entry. */
void links_announce(struct kernel *kernel, struct link_entry *entry);
void links_free(struct kernel *kernel);

/* addresses.c. It leaves the announcing to the caller. */
int addresses_read(struct kernel *kernel);

/* tables.c */
void tables_init(struct kernel *kernel);
void tables_free(struct kernel *kernel);

/* neighbors.c */
int neighbors_resync(struct kernel *kernel);
void neighbors_handle_event(void *context, struct nlmsghdr *message);
void neighbors_forget_link(struct kernel *kernel, uint32_t ifindex);
void neighbors_free(struct kernel *kernel);

/* route_reader.c */
struct route_reader *route_reader_new(struct kernel *kernel, struct error *error);
void route_reader_free(struct route_reader *reader);
/* The kernel may have changed routes without a word, so the table is read again soon. */
void route_reader_request_resync(struct route_reader *reader);
void route_reader_mtu_changed(struct route_reader *reader, uint32_t ifindex);
/* An IPv6 dump that is under way may skip a route for each one that is removed meanwhile. */
void route_reader_note_removal(struct route_reader *reader, int family);
bool route_reader_is_idle(const struct route_reader *reader);
bool route_reader_is_loaded(const struct route_reader *reader);

/* route_writer.c */
struct route_writer *route_writer_new(struct kernel *kernel, struct error *error);
void route_writer_free(struct route_writer *writer);
uint32_t route_writer_port(const struct route_writer *writer);
bool route_writer_is_idle(const struct route_writer *writer);
/* Somebody else has touched Spry's place in the table, and perhaps `added` a route in its name. */
void route_writer_repair(struct route_writer *writer, const struct prefix *prefix,
                         const struct route *added);
/* The kernel may have dropped Spry's routes by this link, or would take them now. NULL is fine. */
void route_writer_repair_link(struct route_writer *writer, const struct link_entry *entry);
void route_writer_retry_refused(struct route_writer *writer);
/* A dump: mark, report each of Spry's routes in it, and have the missing ones written again. */
void route_writer_mark(struct route_writer *writer);
void route_writer_found(struct route_writer *writer, const struct prefix *prefix,
                        const struct route *route, const struct ip_addr *source);
void route_writer_sweep(struct route_writer *writer);

/* route_wanted.c */
/* The route that Spry should have in the kernel, with a reference to its group; or no group. */
struct route route_wanted(const struct kernel *kernel, const struct prefix *prefix);
