/* The relay's insides. */
#pragma once

#include "base/list.h"
#include "base/rng.h"
#include "linux/loop/loop.h"
#include "vm/wire/wire.h"

#define RELAY_SOCKET "wire.sock"
#define RELAY_MAX_CAPTURED_LINKS 64

/*
 * The first message of a connection. The answer is a string: the error, or an empty one. A message
 * of just a port's number is answered with the far end of its socket.
 */
struct relay_request {
    uint32_t link_count; /* to capture; 0 asks for an update */
    uint32_t links[RELAY_MAX_CAPTURED_LINKS];
};

struct relay_port {
    struct relay *relay;
    struct topo_port *model;
    struct watch watch; /* on a bridge, its descriptor is -1 until it is first needed */
    double busy_until;  /* when a link with a rate has sent what it holds, in microseconds */
    bool listening;
    bool relayed;
};

struct relay_client {
    struct relay *relay;
    struct watch watch;
    struct relay_request request;
    uint64_t missed;
    struct list node;
};

struct relay {
    const struct lab *lab;
    struct loop *loop;
    bool bridged;
    const int *far_ends;      /* by number, unless it is bridged */
    struct relay_port *ports; /* by number */
    struct list clients;
    struct watch listener;
    struct rng rng;
    size_t held_bytes;
};

/* Handles the frames that are waiting, up to a limit, since a flood would never let it end. */
void relay_port_drain(struct relay_port *port, size_t limit);
bool relay_client_captures(const struct relay_client *client, const struct topo_link *link);

/* Has `*fd`, which it opens if need be, hear all that a bridge's port receives, or nothing. */
bool bridge_port_listen(const struct topo_port *port, int *fd, bool wanted, struct error *error);
/* A bridge passes nothing between two ports that are isolated. */
bool bridge_port_isolate(const struct topo_port *port, bool isolated, struct error *error);
