/* What the two translations share. */
#pragma once

#include <stdio.h>

#include "config/config.h"
#include "vm/peers/peers.h"

struct peer_interface {
    const char *name;
    const struct topo_port *port; /* NULL for the loopback */
    struct interface_config *config;
};

struct peer {
    const struct topo_node *node;
    struct config *config;
    VEC(struct peer_interface) interfaces;
    FILE *out;
    struct error *error;
    bool refused;
};

/* Writes a line. */
void say(struct peer *peer, const char *format, ...) PRINTF_LIKE(2, 3);
/* Notes what the daemon cannot do, in words that follow "has no". Writing goes on, to no end. */
void refuse(struct peer *peer, const char *format, ...) PRINTF_LIKE(2, 3);

bool peer_runs(const struct peer *peer, enum protocol protocol);
bool peer_uses_bfd(const struct peer *peer);
bool peer_is_in_area(const struct peer *peer, enum protocol protocol, uint32_t area);
/* As it is configured, or else a normal one. */
struct ospf_area_params peer_area(const struct peer *peer, uint32_t id);
/* The lowest area of the protocol's interfaces above `*area`, which starts at -1. */
bool peer_next_area(const struct peer *peer, enum protocol protocol, int64_t *area);
/* Refuses a secret with any of these characters, or that is not printable ASCII. */
const char *peer_secret(struct peer *peer, const struct auth_key *key, const char *forbidden);
/* Refuses a fraction. */
unsigned peer_seconds(struct peer *peer, usec_t time);

/* The other protocol of the same family. */
enum protocol other_protocol(enum protocol protocol);
/* What an interface's prefixes count as, to a protocol that does not run there. */
unsigned interface_sources(const struct peer_interface *interface, enum protocol protocol);
const struct export_config *peer_exports(const struct peer *peer, enum protocol protocol);
/* What a list of filters does with a route that none matches. */
bool filters_permit_rest(const struct export_config *policy);
bool static_overrides_export(const struct static_route *route);
/* The policy's metric, type and tag, as this static route overrides them. */
struct export_config export_of_static(const struct export_config *policy,
                                      const struct static_route *route);

/* The same for what `default-route` advertises. */
struct export_config export_of_default(const struct peer *peer, enum protocol protocol);

void write_bird_config(struct peer *peer);
void write_bird_export(struct peer *peer, enum protocol protocol);

/* By enum protocol. */
extern const char *const frr_router_names[];

const char *frr_family_word(int family);
void write_frr_config(struct peer *peer);
/* Route maps come first; the lines that use them belong under `router ...`. */
void write_frr_route_maps(struct peer *peer, enum protocol protocol);
void write_frr_redistribution(struct peer *peer, enum protocol protocol);
