/*
 * The routing protocols' sockets. Each interface has its own: that keeps within the kernel's limit
 * of multicast groups for a socket, and a flood on one link cannot crowd out hellos on another.
 */
#pragma once

#include "base/error.h"
#include "engine/engine.h"
#include "linux/loop.h"

typedef void wire_receiver(void *context, const struct datagram *datagram);

struct wire *wire_new(struct loop *loop, wire_receiver *receive, void *context);
void wire_free(struct wire *wire);

/* Opens or closes the protocol's socket on one interface. Repeating it is cheap. */
bool wire_open(struct wire *wire, uint32_t ifindex, enum protocol protocol, struct error *error);
void wire_close(struct wire *wire, uint32_t ifindex, enum protocol protocol);

/* Never blocks. A packet that cannot be sent is counted, and the protocol sends it again. */
void wire_send(struct wire *wire, const struct datagram *datagram);
uint64_t wire_send_errors(const struct wire *wire);
