/* Packs entries into as many packets as they need, signs them and sends them. */
#pragma once

#include "rip/state.h"

#define RIP_MAX_PACKET 9000

struct rip_envelope {
    struct rip_link *link;
    struct ip_addr source;
    struct ip_addr destination;
    uint16_t port;
};

struct rip_message {
    struct rip_envelope to;
    enum rip_command command;
    unsigned packets_sent;
    struct writer writer;
    uint8_t buffer[RIP_MAX_PACKET];
};

void rip_message_begin(struct rip_message *message, const struct rip_envelope *to,
                       enum rip_command command);
void rip_message_add(struct rip_message *message, const struct rip_entry *entry);
/* Sends the entries that are waiting, if any. */
void rip_message_flush(struct rip_message *message);
