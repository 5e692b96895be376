/* A section's keys as a table, and the readers for the kinds of value that several keys share. */
#pragma once

#include "base/lines.h"
#include "config/config.h"

struct key;

/* The right-hand side of one line. */
struct value {
    const struct key *key;
    word_list words;     /* at least one */
    char *text;          /* the words, with single spaces between */
    bool cut_by_comment; /* a comment begins in the middle of a word */
    bool repeated;       /* the section has had this key before */
};

/* `field` is the member that the key names. */
typedef bool value_reader(const struct value *value, void *field, struct error *error);

/* A table ends with a zeroed key. */
struct key {
    const char *name;
    value_reader *read;
    size_t offset;
    int64_t low;
    int64_t high;
    const char *const *choices;
};

const struct key *key_find(const struct key *keys, const char *name, struct error *error);
bool key_apply(const struct value *value, void *object, struct error *error);

/* Changes `text`. A value that it makes is freed with value_free(). */
bool value_parse(struct value *value, const struct key *key, char *text, struct error *error);
void value_free(struct value *value);

/* Walks a value's items, which stand apart by spaces or commas, be they quoted together or not. */
struct items {
    char *copy;
    char *rest;
    const char *current; /* NULL past the last */
};

/* Declares `name`, at the first item. */
#define ITEMS(name, value) ITEMS_IN(name, (value)->text)
#define ITEMS_IN(name, text) __attribute__((cleanup(items_free))) struct items name = items_in(text)

struct items items_in(const char *text);
void items_free(struct items *items);
/* Returns the current item, or "" past the last, and moves on. */
const char *items_take(struct items *items);
/* Moves on if the current item is this word, in any letter case. */
bool items_accept(struct items *items, const char *word);
bool items_end(const struct items *items, struct error *error);
/* The item that follows the word `after`. */
bool take_interface_name(struct items *items, const char *after, char name[LINK_NAME_SIZE],
                         struct error *error);

/* Fails when a key has been repeated CONFIG_MAX_LIST times. */
bool check_list_room(size_t count, struct error *error);

value_reader read_number;      /* uint32_t, from `low` to `high` */
value_reader read_seconds;     /* the same, written as a time */
value_reader read_time;        /* usec_t, from `low` to `high`; a bare number is in seconds */
value_reader read_interval;    /* the same, but it needs a unit */
value_reader read_time_or_off; /* "off" gives 0 */
value_reader read_interval_or_off;
value_reader read_flag;   /* bool */
value_reader read_choice; /* an enum, by `choices` */
value_reader read_quad;   /* uint32_t */
value_reader read_keys;   /* struct keychain */
value_reader read_filter; /* appends to a filter_list; `low` is an enum filter_scope */

enum filter_scope { FILTER_REDISTRIBUTED, FILTER_LEARNT, FILTER_SUMMARIES };

#define SECRET_CUT_BY_COMMENT \
    "a secret with # or ; goes in double quotes, and a comment after it needs a space"

/* Those that OSPFv3 can use. */
struct keychain hmac_keys_of(const struct keychain *chain);
#define OSPF3_RUNS_OPEN \
    "OSPFv3 has no simple or md5 authentication, so it runs here with none; set ospf3-auth to a " \
    "key or to none"
/* Like read_keys(), for the keys of OSPFv3 alone. */
bool read_hmac_keys(const struct value *value, struct keychain *chain, struct error *error);

/* OSPFv2 and RIP have less room for ids and passwords than read_keys() allows. */
bool check_ipv4_keys(const struct keychain *chain, enum protocol protocol, struct error *error);
