/*
 * The diagrams' variables: the bytes of a packet's headers, its two interfaces and its two routes.
 * Each field has 16 numbers to itself, in the order in which XDP tests the fields. The
 * service comes before the addresses: few rules name any one, so few of them multiply below it.
 */
#pragma once

#include "admission/diagram.h"
#include "classifier.h"

enum variable {
    VARIABLE_INGRESS = 0, /* the four bytes of an ifindex */
    VARIABLE_EGRESS = 16,
    VARIABLE_PROTOCOL = 32,
    VARIABLE_DESTINATION_PORT = 36,
    VARIABLE_SOURCE = 48,
    VARIABLE_DESTINATION = 64,
    VARIABLE_SOURCE_PORT = 80, /* or ICMP's type and code */
    VARIABLE_TRANSPORT = 96,   /* the header's bytes 4 to 19 */
    VARIABLE_NETWORK = 112,    /* the header's other bytes before the addresses */
    VARIABLE_SOURCE_ROUTE = 126,
    VARIABLE_DESTINATION_ROUTE,
    NO_VARIABLE = VARIABLE_LIMIT,
};

/* Where XDP finds a variable. */
struct word_place {
    uint8_t word; /* enum classifier_word */
    uint8_t shift;
};

enum variable variable_of_network(int family, unsigned offset);
enum variable variable_of_transport(unsigned offset);
struct word_place variable_place(int family, unsigned variable);

packet_set packets_with_ifindex(struct diagrams *all, enum variable first, uint32_t ifindex);
/* The variable has one of these `count` values. */
packet_set packets_with_any(struct diagrams *all, enum variable variable, const uint8_t *values,
                            size_t count);
uint8_t icmp_protocol(int family);
