/* The kinds of section, each in a file of its own, as the parser sees them. */
#pragma once

#include "base/prefix_table.h"
#include "config/key.h"

struct parser {
    struct config *config;
    struct lines *lines;
    struct prefix_table routes; /* to the index of each [route], plus one */
    VEC(unsigned) area_lines;   /* these two of their headings */
    VEC(unsigned) virtual_link_lines;
    unsigned rip_line;
};

struct section_kind {
    const char *name;
    const char *argument; /* an example of what follows the name, or NULL when nothing does */
    const struct key *keys;
    /* Finds or makes the object that the keys fill in. */
    void *(*open)(struct parser *parser, const char *argument, struct error *error);
    /* Stands in for key_apply(), and takes over the value. May be NULL. */
    bool (*keep)(void *object, struct value *value, struct error *error);
    /* Checks what only the whole file shows. To blame a line it sets lines->number. May be NULL. */
    bool (*finish)(struct parser *parser, struct error *error);
};

extern const struct section_kind router_section, interface_section, area_section,
    virtual_link_section, route_section, ospf_section, rip_section;

/* Adds a warning about the line at lines->number. */
void parser_warn(struct parser *parser, const char *text);
/* Fails when there are CONFIG_MAX_SECTIONS of a kind. */
bool check_section_room(size_t count, struct error *error);

/* Fills in the dead interval unless it was given, and checks it. */
bool finish_ospf_timers(struct ospf_link_params *link, struct error *error);
/* PREFIX [cost N] [hide], as area ranges and summaries are written. */
bool parse_range(const struct value *value, struct prefix_range *range, struct error *error);

void interface_section_free(struct interface_section *section);
