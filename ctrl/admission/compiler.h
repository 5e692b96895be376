/*
 * From firewall rules to a classifier that says which packets XDP may forward: those that the
 * kernel would pass unchanged, and that no other packet needs it to have seen. All others go to the
 * kernel, so a doubt costs only speed. Pure: no system call, and no state between calls.
 */
#pragma once

#include "admission/ruleset.h"
#include "base/error.h"
#include "classifier.h"

/* A port that XDP may forward from or to. */
struct rule_port {
    uint32_t ifindex;
    uint32_t group;
    char name[LINK_NAME_SIZE];
    bool arrives_marked; /* its packets may have a mark before any rule sets one */
};

/* What the rules' meaning depends on. */
struct rule_environment {
    const struct rule_port *ports;
    size_t port_count;
    bool routes_by_policy[2]; /* IPv4, IPv6: the main table alone does not answer `fib` */
};

/* Here a step's offset is its index plus one, times this; and so is a table's. */
#define CLASSIFIER_UNIT 16

struct classifier_table {
    uint32_t entries[FIB_FANOUT];
};

/* For one family. Ports are numbered as in the environment. */
struct classifier_roots {
    uint32_t *row_of_ingress;  /* ports that no rule tells apart share a row */
    VEC(uint32_t *) rows;      /* each has an entry for each egress */
    uint32_t *mark_of_ingress; /* an entry that leads to the mark at the time of routing */
};

struct classifier {
    VEC(uint32_t) ifindexes;
    VEC(struct classifier_step) steps; /* each refers only to those before it */
    VEC(struct classifier_table) tables;
    struct classifier_roots families[2];
    uint32_t whole_packets; /* the entry that stops only those with a truncated header */
    struct evidence *evidence;
};

/* Fails if the rules are too many or too intricate. The rule set is not needed afterwards. */
struct classifier *classifier_compile(const struct ruleset *ruleset,
                                      const struct rule_environment *environment,
                                      struct error *error);
/* NULL is allowed. */
void classifier_free(struct classifier *classifier);

static inline size_t classifier_index(uint32_t offset)
{
    return offset / CLASSIFIER_UNIT - 1;
}

static inline uint32_t classifier_entry(const struct classifier *classifier, bool ipv6,
                                        size_t ingress, size_t egress)
{
    const struct classifier_roots *roots = &classifier->families[ipv6];
    return roots->rows.items[roots->row_of_ingress[ingress]][egress];
}

/* Takes one step, given the word that it looks at. */
uint32_t classifier_next(const struct classifier *classifier, uint32_t entry, uint32_t word);

/* Fills in the prefixes, and returns the entry's flags; or 0 if a screen cannot cover its rules. */
uint32_t classifier_find_screen(const struct classifier *classifier, bool ipv6, uint32_t entry,
                                struct classifier_screen *screen);

/* ---- For the operator */

enum share { SHARE_ALL, SHARE_SOME, SHARE_NONE };

enum obstacle_kind {
    OBSTACLE_DROP,
    OBSTACLE_EFFECT,
    OBSTACLE_TRACKING,
    OBSTACLE_NAT,
    OBSTACLE_UNKNOWN,
    OBSTACLE_EARLIER_NAT, /* of no present rule */
};

/* A rule that keeps packets in the kernel. */
struct obstacle {
    enum obstacle_kind kind;
    const char *chain;  /* "inet filter forward"; NULL if no rule could be named */
    uint64_t handle;    /* 0 for the chain's policy */
    bool notrack_helps; /* without tracking, the flow would pass both ways, and needs no NAT */
};

/* How much of what goes from one port to another XDP forwards. */
enum share classifier_share(const struct classifier *classifier, bool ipv6, size_t ingress,
                            size_t egress);
/* One rule that is responsible for the rest. It may take a pass over all rules. */
struct obstacle classifier_obstacle(const struct classifier *classifier, bool ipv6, size_t ingress,
                                    size_t egress);
