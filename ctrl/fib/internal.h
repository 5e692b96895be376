/* The forwarding table's state, and what its files offer each other. */
#pragma once

#include "fib/fib.h"
#include "fib/filter.h"
#include "fib/maps.h"
#include "fib/policy.h"
#include "fib/predecessor.h"
#include "fib/rcu.h"
#include "fib/trie.h"

/* The daemon's side of a struct fib_port. */
struct port {
    struct hash_node node;
    uint32_t ifindex;
    uint32_t index;
    uint32_t neighbor_count;
    uint32_t inherited_notes;
    struct fib_counters *carried; /* counted in an old map while a larger one took over, or NULL */
    struct rule_set *rule_sets[POLICY_USES];
    bool policy_suspended[POLICY_USES];
};

/* A routing table besides main. */
struct fib_table {
    struct list node;
    struct trie trie;
    uint32_t root; /* the offset of its struct fib_table_root, or 0 while there is no room */
    uint32_t references;
    bool changed; /* since the filters of the policies were made */
};

/* The daemon's side of a struct fib_group. */
struct group_use {
    const struct nexthop_group *group;
    size_t route_count;
    bool beyond_narrow; /* no narrow table can name it */
};

struct buckets {
    bool wanted;      /* some group may lack them */
    int hops_allowed; /* until the next renewal */
    size_t bytes;
};

/* A call of fib_set_hop_up(), or without a gateway of fib_set_link_up(). */
struct failover {
    uint32_t ifindex;
    struct ip_addr gateway;
    bool up;
};

/* Of the heap, for the classifier. */
struct firewall_block {
    uint32_t offset;
    uint32_t size;
};

/* The observed build of the program, and what it reports through. */
struct observer {
    int program_fd; /* or -1 */
    int ring_fd;
    int state_fd;
    struct bpf_insn filter[FILTER_SLOTS];
};

struct fib {
    struct fib_options options;

    /*
     * Changes go to `draft`, and packets read `live`. The two are the same image, except from the
     * moment the table outgrows its map until the next commit.
     */
    struct image *draft;
    struct image *live; /* NULL before the first commit or adoption */
    /* In place of `live`, from the adoption of another build's maps until the first commit. */
    struct predecessor *predecessor;
    /*
     * Against the failover calls, guards those pointers, `missed`, and the neighbours and ports
     * in the images. It is only ever held for a few stores.
     */
    pthread_mutex_t lock;
    bool copying;
    VEC(struct failover) missed; /* by the copy that is being made */

    struct arena arena;
    struct trie trie;
    struct list tables;
    struct hash_table rule_sets;
    uint32_t policy_for_new_ports; /* and for suspended ones */
    struct rcu_wait rcu_wait;
    bool full;        /* something did not fit, when it was last tried */
    bool worth_retry; /* there may be room for it now */
    size_t used_when_full;
    int oversized_renewals;

    VEC(struct group_use) groups; /* by id */
    VEC(uint32_t) leaves;         /* by id */
    size_t routes_beyond_narrow;
    free_list narrow_leaves;
    free_list medium_leaves;
    uint32_t medium_leaves_top; /* none from here on has been used */
    struct buckets buckets;
    size_t group_count;
    size_t neighbor_count;
    uint32_t local_counts[1 << FIB_SOURCE_FILTER_BITS]; /* behind `maybe_local` */

    VEC(struct firewall_block) firewall_blocks;

    struct hash_table ports;
    free_list port_indexes;
    bool ports_changed;

    struct fib_bounds wanted;
    struct fib_bounds loaded;
    int program_fd;
    int counters_fd;
    int used_fd;
    int devices_fd;
    uint32_t counter_capacity;
    struct manifest *foreign_counters; /* of another build, while `counters_fd` is still its */
    size_t programs_loaded;
    struct observer *tracer; /* each of these two may be NULL */
    struct observer *capturer;
    struct clock_bpf *clock;
    uint64_t deadline;
    bool stopped; /* `live` is out of date, because a new program could not be loaded */
    bool load_failed_lately;
    struct error load_error;
};

static inline struct fib_tables *draft_tables(const struct fib *fib)
{
    return fib->arena.tables;
}

/* ---- fib.c */

/* Sets a route in the main table's trie, or in another's. */
void fib_trie_set(struct fib *fib, struct trie *trie, const struct prefix *prefix,
                  const struct nexthop_group *group);

/* ---- tables.c */

void fib_table_compile(struct fib *fib, struct fib_table *table);
/* As trie_mark_all(), for every table and for main. */
void fib_tables_mark_all(struct fib *fib);
void fib_tables_free(struct fib *fib);

/* ---- policy.c and policy_filter.c */

/* Compiles the tables besides main, and what depends on them. `retry` is for what found no room. */
void fib_policies_compile(struct fib *fib, bool retry);
void fib_policies_add_port(struct fib *fib, const struct port *port);
void fib_policies_forget_port(struct fib *fib, struct port *port);
void fib_policies_free(struct fib *fib);
/* Fills in all but `first_rule`. False if the rules come to a lookup in main and nothing else. */
bool fib_policy_make_filter(const struct fib *fib, const struct rule_spec *rules, size_t count,
                            bool ipv6, struct fib_policy *policy);
union fib_address fib_prefix_mask(unsigned len);
struct fib_flow;
/* The port's rule that gives the flow its route or leaves it to the kernel; or NULL. */
const struct rule_spec *fib_policy_deciding_rule(const struct fib *fib, const struct port *port,
                                                 const struct fib_flow *flow);

/* ---- program.c */

bool fib_program_open(struct fib *fib, struct error *error);
void fib_program_close(struct fib *fib);
/* Loads and attaches a new program if the one that runs does not fit the draft. */
bool fib_program_update(struct fib *fib, struct error *error);
void fib_program_set_deadline(struct fib *fib, usec_t lease);
/* Has the interfaces run the program, or during a capture its observed build. */
void fib_program_attach(struct fib *fib);
/* It is loaded, and reads the draft. */
bool fib_program_is_current(const struct fib *fib, struct error *error);

/* ---- observe.c */

struct observer *observer_new(uint32_t ring_size, uint32_t ifindex,
                              const struct sock_filter *filter, size_t count, struct error *error);
/* `maps` is by role. */
bool observer_load(struct observer *observer, const struct fib_bounds *bounds, const int *maps,
                   struct error *error);
/* Leaves NULL, which it ignores. */
void observer_free(struct observer **observer);
/* For a new program, with these maps. */
void fib_observers_follow(struct fib *fib, const int *maps);

/* ---- images.c */

/* Moves the draft into a map of that size, of which the caller then tells the arena. */
bool fib_images_resize(struct fib *fib, size_t size, struct error *error);
/* The arena's callback. */
bool fib_images_grow(void *context, size_t size);
/* Frees the image that was live, or the predecessor. */
void fib_images_set_live(struct fib *fib, struct image *image);

/* ---- shrink.c */

void fib_shrink_renew(struct fib *fib);
/* For a table that has just been compiled. */
void fib_shrink(struct fib *fib);

/* ---- counters.c */

void fib_counters_clear(struct fib *fib, uint32_t index);
/* Copies the counters into a new map, for a program that is about to take over. */
void fib_counters_copy(struct fib *fib, int new_fd);
/* Adds what the old program has counted since, and changes to the new map. */
void fib_counters_switch(struct fib *fib, int new_fd, uint32_t capacity);

/* ---- ports.c */

struct port *fib_port_find(const struct fib *fib, uint32_t ifindex);
/* Finds or makes it. NULL past FIB_MAX_INTERFACES. */
struct port *fib_port_obtain(struct fib *fib, uint32_t ifindex);
/* Removes it unless it is configured or has neighbours. */
void fib_port_drop_if_idle(struct fib *fib, struct port *port);
/* Gives each interface the index, and so the counters, that it has in `old`. */
void fib_ports_inherit(struct fib *fib, const struct predecessor *old);
/* Drops the inherited ones that were never set, and works out the capacity that the rest need. */
void fib_ports_review(struct fib *fib);
void fib_ports_fill_devices(const struct fib *fib, int devices_fd);
void fib_ports_free(struct fib *fib);

/* ---- neighbors.c */

/* AF_UNSPEC gives the key of the neighbour that stands for a whole link. */
union fib_address fib_neighbor_key(const struct ip_addr *addr);
/* The offset of a hop's neighbour, for one more member of a group; 0 when there is no room. */
uint32_t fib_neighbor_hold(struct fib *fib, const struct nexthop *hop);
void fib_neighbor_release(struct fib *fib, uint32_t offset);
/* Moves those that begin at `limit` or beyond. fib_groups_vacate() must follow at once. */
void fib_neighbors_vacate(struct fib *fib, uint32_t limit);
uint32_t fib_neighbor_after_move(const struct fib *fib, uint32_t offset);
struct fib_neighbor fib_neighbor_describe(const struct fib_tables *tables, uint32_t offset);

/* ---- buckets.c */

/* For as many groups as the ration allows. */
void fib_buckets_fill(struct fib *fib);
void fib_buckets_renew(struct fib *fib);
/* Ignores a choice that has none. */
void fib_buckets_retire(struct fib *fib, uint32_t choice);

/* ---- groups.c */

void fib_groups_init(struct fib *fib);
void fib_groups_free(struct fib *fib);
/* Counts one more route, and returns the group's id. */
uint32_t fib_groups_add_route(struct fib *fib, const struct nexthop_group *group);
void fib_groups_remove_route(struct fib *fib, uint32_t id);
/* Follows the neighbours that have moved, and moves members and buckets likewise. */
void fib_groups_vacate(struct fib *fib, uint32_t limit);
/* Tries again to make those that did not fit. */
void fib_groups_retry(struct fib *fib);
/* Of a group that does not forward. */
enum fixed_leaf fib_action_leaf(enum route_action action);
