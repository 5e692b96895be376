/* A router for cmocka: the real table and the real XDP program, driven by BPF_PROG_TEST_RUN. */
#pragma once

#include "tests/support/unit.h"

#include "tests/packets/frame.h"

#define RIG_GRACE (600 * SEC)
/* Numbers beyond TESTNET_PORTS, up to this, are free for sub-interfaces. */
#define RIG_LAST_PORT 24

/* A hop to port_gateway(), which is resolved in both families. */
#define VIA(family, port, ...) \
    ((struct nexthop){port_ifindex(port), .gateway = port_gateway(family, port), __VA_ARGS__})
#define HOPS(...) \
    .hops = (struct nexthop[]){__VA_ARGS__}, \
    .hop_count = sizeof((struct nexthop[]){__VA_ARGS__}) / sizeof(struct nexthop)

/* Sets a route from the members of a struct group_spec, and commits. */
#define ROUTE(rig, prefix, ...) rig_route(rig, prefix, &(struct group_spec){__VA_ARGS__})
/* A struct frame_spec for the destination, addressed to port 1. */
#define TO(address, ...) \
    (&(struct frame_spec){.to = port_mac(1), .destination = address_of(address), __VA_ARGS__})

struct rig {
    struct fib *fib;
    struct group_set *groups;
    unsigned ingress; /* the port that frames arrive on; 1 at first */
};

/* An empty table. Skips the test without the privileges. */
struct rig *rig_prepare(const struct fib_options *options);
/* Sets every port of the test network, and resolves its gateways. */
void rig_add_ports(struct rig *rig);
/* Both of those, committed and renewed. */
struct rig *rig_with(const struct fib_options *options);
struct rig *rig_new(void);
void rig_free(struct rig *rig);

void rig_commit(struct rig *rig);
/* A NULL `spec` removes the route. The first does not commit. */
void rig_set_route(struct rig *rig, const struct prefix *prefix, const struct group_spec *spec);
void rig_route(struct rig *rig, const char *prefix, const struct group_spec *spec);
void rig_interface(struct rig *rig, const struct fib_interface *interface);
void rig_neighbor(struct rig *rig, uint32_t ifindex, struct ip_addr addr, unsigned mac_number);

/* Runs a frame through a program, in place, and returns the verdict. */
uint32_t run_frame(int program_fd, unsigned port, struct frame *frame);
/* The number of the neighbour whose MAC address the frame left with, or 0 if it did not leave. */
unsigned rig_next_hop(struct rig *rig, const struct frame_spec *spec);

/* Every byte is as a router would send it: out of `port`, to that neighbour, with that tag. */
void assert_forwarded(struct rig *rig, const struct frame_spec *spec, unsigned port,
                      unsigned mac_number, uint16_t tag);
/* The kernel gets the frame unchanged, or it is dropped; and the reason's counter has it. */
void assert_frame_kept(struct rig *rig, const struct frame *frame, enum fib_reason reason);
void assert_kept(struct rig *rig, const struct frame_spec *spec, enum fib_reason reason);

static inline void assert_sent_to_gateway(struct rig *rig, const struct frame_spec *spec,
                                          unsigned port)
{
    assert_forwarded(rig, spec, port, port, 0);
}
