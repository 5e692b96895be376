/*
 * The routing protocols' sockets. Each interface has its own: that keeps within the kernel's limit
 * of multicast groups for a socket, and a flood on one link cannot crowd out hellos on another.
 */
#pragma once

#include "base/error.h"
#include "engine/engine.h"
#include "linux/loop/loop.h"

typedef void protocol_sockets_receiver(void *context, const struct datagram *datagram);

struct protocol_sockets *protocol_sockets_new(struct loop *loop, protocol_sockets_receiver *receive,
                                              void *context);
void protocol_sockets_free(struct protocol_sockets *sockets);

/* Opens or closes the protocol's socket on one interface. Repeating it is cheap. */
bool protocol_sockets_open(struct protocol_sockets *sockets, uint32_t ifindex,
                           enum protocol protocol, struct error *error);
void protocol_sockets_close(struct protocol_sockets *sockets, uint32_t ifindex,
                            enum protocol protocol);

/* Never blocks. A packet that cannot be sent is counted, and the protocol sends it again. */
void protocol_sockets_send(struct protocol_sockets *sockets, const struct datagram *datagram);
uint64_t protocol_sockets_send_errors(const struct protocol_sockets *sockets);
