/*
 * The middle of every link. Frames that XDP redirects pass no queueing discipline and no packet tap
 * of the router, so this is where they are delayed, lost and captured.
 *
 * With namespaces or tap devices, each port ends in a namespace of the lab's own, on a bridge for
 * its link. One process, the relay, takes over from the bridge while a link is impaired. Guests
 * without tap devices have a socket for each port, and the relay carries all of their frames.
 */
#pragma once

#include "vm/lab/lab.h"

#define WIRE_MAX_FRAME 65600

struct device_name {
    char s[LINK_NAME_SIZE];
};

/* To be freed. */
char *wire_namespace(const struct lab *lab);
/* The far end of a port, in that namespace. */
struct device_name wire_device(const struct topo_port *port);

/* Writes the `ip` command that makes a port's wire_device(); false if it needs none. */
typedef bool device_maker(FILE *out, const struct lab *lab, const struct topo_port *port);
/* In a namespace that is there already. */
bool wire_make_bridges(const struct lab *lab, device_maker *make_device, struct error *error);

/* The link's real interface, which is in that namespace, joins its bridge. */
bool wire_add_real_port(const struct lab *lab, const struct topo_link *link, struct error *error);

/*
 * `sockets` has a datagram socket for each port, by number, and after those their far ends; or is
 * NULL to use the bridges.
 */
bool wire_start(const struct lab *lab, const int *sockets, struct error *error);
/* Returns once the relay follows the lab as it is saved. */
bool wire_update(const struct lab *lab, struct error *error);
/* A port's far end once more, emptied, for a node that starts anew; or -1. */
int wire_far_socket(const struct lab *lab, const struct topo_port *port, struct error *error);
void wire_stop(const struct lab *lab);

/* Precedes each frame in a message from wire_capture()'s socket. */
struct captured_frame {
    usec_t time;     /* since 1970 */
    uint64_t missed; /* frames so far that the reader was too slow for */
};

/* A socket with a message for each frame put on these links until its shutdown(); or -1. */
int wire_capture(const struct lab *lab, const uint32_t *links, size_t count, struct error *error);
