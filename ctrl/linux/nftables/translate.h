/* From a rule's expressions, which pass values in registers, to statements. */
#pragma once

#include <stdio.h> /* first: libnftnl needs it, and leaves it out */

#include <libnftnl/expr.h>
#include <libnftnl/rule.h>
#include <libnftnl/set.h>

#include "admission/ruleset.h"

#define REGISTER_BYTES 80

struct set_element {
    uint32_t bounds; /* the offset of its lowest and highest key */
    uint32_t data;   /* the offset of its value, or of its verdict and the name of its chain */
    uint32_t data_size;
    bool is_catchall;
};

/* A set or a map, with each interval as one element. */
struct listed_set {
    struct key_set shape;
    bool is_verdict_map;
    bool is_written_by_rules; /* so its elements are not known */
    bool has_effects;         /* its elements limit or meter */
    VEC(struct set_element) elements;
    VEC(uint8_t) bytes;
    const struct key_set *keys; /* all elements; made when first needed */
};

/* Whose table a rule is in. */
struct rule_scope {
    struct ruleset *ruleset;
    int family; /* AF_UNSPEC for both */
    /* Both give NULL if there is none of that name. */
    const struct chain *(*find_chain)(void *context, const char *name);
    struct listed_set *(*find_set)(void *context, const char *name);
    void *context;
};

struct translation {
    const struct rule_scope *scope;
    struct rule *rule;
    struct key_byte registers[REGISTER_BYTES];
    /* The last lookup in a map of data. Its value is in the registers as KEY_UNKNOWN. */
    struct listed_set *map;
    struct key map_key;
};

void translate_rule(const struct rule_scope *scope, struct nftnl_rule *source, struct rule *rule);

/* ---- translate.c, for the files below */

void add_statement(struct translation *translation, enum statement_kind kind);
void add_match(struct translation *translation, const struct match *match);
void add_range(struct translation *translation, struct key key, const void *low, const void *high,
               bool inverted);
/* A match that may go either way; KEY_CT_OTHER if that is up to connection tracking. */
void add_undecided(struct translation *translation, enum key_source source);
/* Ends the rule for a packet that has no entry in connection tracking. */
void add_needs_connection(struct translation *translation);
struct statement verdict_statement(const struct rule_scope *scope, int32_t code, const char *chain);

/* ---- xtables.c */

void translate_xt_match(struct translation *translation, const struct nftnl_expr *expression);
void translate_xt_target(struct translation *translation, const struct nftnl_expr *expression);

/* ---- sets.c */

/* From a set with its elements, as the kernel lists them. */
void listed_set_fill(struct listed_set *set, struct nftnl_set *source);
void listed_set_free(struct listed_set *set);
const struct key_set *listed_set_keys(struct listed_set *set, struct ruleset *ruleset);
/* A STATEMENT_MAP. A map of data sets the mark. */
struct statement listed_set_branches(const struct listed_set *set, const struct rule_scope *scope,
                                     const struct key *key);
/* The map's values from `low_offset` to `high_offset`, as ranges of `size` bytes; or NULL. */
const struct key_set *listed_set_values(const struct listed_set *set, struct ruleset *ruleset,
                                        unsigned low_offset, unsigned high_offset, unsigned size);
