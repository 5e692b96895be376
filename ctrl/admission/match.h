/* Which packets a match holds for. */
#pragma once

#include "admission/compiler.h"
#include "admission/variables.h"

enum field {
    FIELD_INTERFACES = 1 << 0,
    FIELD_SOURCE = 1 << 1, /* with its route */
    FIELD_DESTINATION = 1 << 2,
    FIELD_PROTOCOL = 1 << 3,
    FIELD_SOURCE_PORT = 1 << 4,
    FIELD_DESTINATION_PORT = 1 << 5,
    FIELDS_OF_FLOW = (1 << 6) - 1,
    FIELD_OTHERS = 1 << 6, /* what differs among the packets of a flow */
    ALL_FIELDS = (1 << 7) - 1,
};

/*
 * The variables describe the packet that XDP has before it. The rules are asked about that one, but
 * also about its relatives, such as any of its replies. A view says which.
 */
struct view {
    uint8_t shared; /* the relative's fields that follow from the variables; the rest is unknown */
    bool reversed;  /* it travels the other way */
    bool is_icmp_error;
    bool is_truncated; /* its transport header is cut short */
};

/* What the rules have done to a packet so far. */
struct packet_state {
    uint32_t mark;
    uint32_t unknown_mark_bits;
    bool untracked;
    bool decided_by_state; /* in this base chain it has taken a branch that tracking chose */
    uint16_t padding;      /* zero, so that states compare as bytes */
};

/* The two are equal if the match can be decided. */
struct match_result {
    packet_set possible;
    packet_set certain;
};

struct matcher {
    struct diagrams *all;
    const struct rule_environment *environment;
    int family;
    struct hash_table results;
};

struct match_result match_packets(struct matcher *matcher, const struct match *match,
                                  struct view view, enum hook hook,
                                  const struct packet_state *state);
bool match_reads_tracking(const struct match *match);
void matcher_free(struct matcher *matcher);
