/* What the kernel would load into each byte of a key. */
#pragma once

#include "admission/match.h"

/* What a byte may depend on, besides one variable. Each has a few cases, which are tried in turn.
 */
enum choice {
    CHOICE_INGRESS,
    CHOICE_EGRESS,
    CHOICE_SOURCE_ROUTE,
    CHOICE_DESTINATION_ROUTE,
    CHOICE_LENGTH_CARRY,
    CHOICE_COUNT,
};

#define UNCHOSEN (-1)

struct key_context {
    struct diagrams *all;
    const struct rule_environment *environment;
    int family;
    struct view view;
    enum hook hook;
    struct packet_state state;
    int chosen[CHOICE_COUNT];
};

/* Before the key's own mask. */
struct byte_value {
    enum { BYTE_CONSTANT, BYTE_UNKNOWN, BYTE_ONE_OF, BYTE_VARIABLE, BYTE_NEEDS_CHOICE } kind;
    uint8_t value;        /* the constant, the known bits, or what is added to the variable */
    uint8_t unknown_bits; /* BYTE_UNKNOWN */
    uint16_t candidates;  /* BYTE_ONE_OF: a bit for each value */
    enum variable variable;
    enum choice choice;
};

struct byte_value key_byte_value(const struct key_context *context, const struct key_byte *byte);
/* The enum field that the byte comes from, or 0. */
unsigned key_byte_field(int family, const struct key_byte *byte);

size_t choice_case_count(const struct key_context *context, enum choice choice);
packet_set choice_case_packets(const struct key_context *context, enum choice choice, size_t index);
