/*
 * A network as sprylab knows it, wherever it runs. A reader or importer adds nodes, links and
 * settings; topology_finish() then resolves the settings and assigns names and addresses.
 */
#pragma once

#include "base/hash.h"
#include "base/lines.h"
#include "base/link.h"
#include "base/timer.h"
#include "engine/engine.h"

#define TOPOLOGY_MAX_LINES 2000000
#define TOPOLOGY_MAX_NODES 30000
#define TOPOLOGY_MAX_LINKS 30000
#define TOPOLOGY_MAX_PORTS 100000
#define TOPOLOGY_MAX_LAN 1000 /* nodes on one */
#define TOPOLOGY_MAX_EVENTS 100000
#define TOPOLOGY_MAX_CONFIG 200000 /* settings from `config` lines, for one router */
#define TOPOLOGY_MAX_MTU 16000
#define TOPOLOGY_MAX_NAME 255 /* bytes */
#define TOPOLOGY_MAX_COST 65535

/* Indexes whatever exists once for each address family. */
enum { TOPO_IPV4, TOPO_IPV6, TOPO_FAMILIES };

enum topo_daemon { DAEMON_SPRY, DAEMON_BIRD, DAEMON_FRR, DAEMON_NONE };

enum topo_protocol {
    TOPO_OSPF2 = 1 << PROTOCOL_OSPF2,
    TOPO_OSPF3 = 1 << PROTOCOL_OSPF3,
    TOPO_RIP = 1 << PROTOCOL_RIP,
    TOPO_RIPNG = 1 << PROTOCOL_RIPNG,
};

static inline unsigned topo_protocols_of(int family)
{
    return family == TOPO_IPV4 ? TOPO_OSPF2 | TOPO_RIP : TOPO_OSPF3 | TOPO_RIPNG;
}

/* By family, and by enum topo_daemon; then NULL. */
extern const char *const topo_family_names[];
extern const char *const topo_daemon_names[];

/* One key=value as it was written. */
struct topo_setting {
    char *section; /* of a `config` or `area` line, without brackets; else NULL */
    char *key;
    char *value;
    unsigned line;
};

typedef VEC(struct topo_setting) topo_settings;

/* What the wire does to the packets that one port sends. */
struct topo_wire {
    usec_t delay;
    usec_t jitter;  /* each packet's delay varies by up to this much, either way */
    double loss;    /* 0 to 1 */
    double reorder; /* the share of packets that are held back behind later ones */
    double rate;    /* bits a second; 0 for no limit */
};

/* A node's interface on a link. */
struct topo_port {
    struct topo_node *node;
    struct topo_link *link;
    uint32_t cost; /* of sending through it, in OSPF and RIP */
    struct topo_wire wire;
    bool down;     /* without carrier */
    size_t index;  /* in node->ports */
    size_t number; /* among all of the topology's ports */

    /* From topology_finish(). */
    char name[LINK_NAME_SIZE];
    uint8_t mac[6];
    struct ip_addr address[TOPO_FAMILIES];
    struct ip_addr link_local; /* what Linux derives from `mac` */
    unsigned protocols;        /* of enum topo_protocol; 0 on a host */
    const char *measured_cost; /* "delay", "load" or "bandwidth" in place of `cost`; or NULL */
};

struct topo_link {
    size_t index;     /* in topology->links */
    const char *name; /* from name=, for people; or NULL */
    bool is_lan;      /* otherwise it has exactly two ports */
    char *device;     /* of a `port` line: the real interface that is its one port; else NULL */
    size_t port_count;
    struct topo_port *ports;
    topo_settings settings;
    unsigned line;

    /* From topology_finish(). */
    uint32_t area;
    uint32_t mtu;
    struct prefix subnet[TOPO_FAMILIES];
};

struct topo_node {
    char *name;   /* any UTF-8 text without control characters */
    size_t index; /* in topology->nodes */
    bool is_host;
    bool declared; /* by a `host` or `router` line */
    bool stopped;  /* its daemon is not running */
    VEC(struct topo_port *) ports;
    topo_settings settings; /* from `router` lines */
    topo_settings config;   /* from `config` lines */
    topo_settings verbatim; /* lines for another daemon's configuration; the key is its name */
    VEC(char **) commands;  /* from `run` lines; each ends with NULL */
    struct hash_node by_name;

    /* From topology_finish(). */
    enum topo_daemon daemon;
    uint32_t area;      /* of its loopback */
    unsigned protocols; /* that advertise its loopback */
    uint32_t router_id;
    /* Where to reach it: a router's loopback, or the address of a host's first port. */
    struct ip_addr address[TOPO_FAMILIES];
    const struct topo_port *gateway; /* of a host: the router's port that is its default route */
};

struct topo_area {
    uint32_t id;
    struct prefix block[TOPO_FAMILIES]; /* holds all of its subnets and loopbacks */
};

/* A running lab's record holds these numbers, so new ones go at the end. */
enum topo_action {
    TOPO_LINK_DOWN,
    TOPO_LINK_UP,
    TOPO_LINK_COST,
    TOPO_LINK_DELAY,
    TOPO_LINK_JITTER,
    TOPO_LINK_LOSS,
    TOPO_LINK_REORDER,
    TOPO_ROUTER_STOP,
    TOPO_ROUTER_START,
    TOPO_ROUTER_RESTART,
    TOPO_ROUTER_DAEMON, /* starts again, with the daemon in value[0] */
    TOPO_LINK_RATE,
    TOPO_RUN,
    TOPO_ACTIONS,
};

/*
 * `link A B down|up|cost N|delay T|jitter T|loss P|reorder P|rate R`,
 * `router A stop|start|restart|daemon NAME`, or `run A COMMAND...`.
 */
struct topo_event {
    usec_t at;
    enum topo_action action;
    struct topo_node *node;
    struct topo_node *peer; /* NULL for a router's event */
    double value[2];        /* from `node`, and from `peer`: a cost, microseconds or a share */
    char *text;             /* such as "link u x down" */
    char **command;         /* of TOPO_RUN; ends with NULL */
    unsigned line;
};

/* `traffic A B LOAD`: a steady flow for the simulator, as a share of one link's capacity. */
struct topo_traffic {
    struct topo_node *from;
    struct topo_node *to;
    double load;
};

/* `expect A reaches B via X...`, or `expect A cannot reach B`. */
struct topo_expectation {
    struct topo_node *from;
    struct topo_node *to;   /* NULL for an address beyond the topology */
    struct ip_addr address; /* that address */
    bool reaches;
    VEC(struct topo_node *) via;
    int family; /* TOPO_FAMILIES for each that is routed */
    char *text; /* such as "h1 reaches h2" */
};

struct topology {
    char *source; /* the file's name, for messages */
    VEC(struct topo_node *) nodes;
    VEC(struct topo_link *) links;
    VEC(struct topo_event) events; /* by time, once finished */
    VEC(struct topo_traffic) traffic;
    VEC(struct topo_expectation) expectations;
    VEC(struct topo_area) areas; /* by id, from topology_finish() */
    topo_settings defaults;      /* from `default` lines */
    topo_settings config;        /* from `config *` and `area` lines */
    size_t port_count;
    struct hash_table names;
};

/* ---- Building. Nodes, links and ports never move. */

struct topology *topology_new(const char *source);
void topology_free(struct topology *topology);

/* The node of this name, made as a router if it is new. NULL for a bad name, or past the limit. */
struct topo_node *topology_add_node(struct topology *topology, const char *name,
                                    struct error *error);
/* Ports are in the order of the nodes, at cost 1. An importer may set their `cost` and `wire`. */
struct topo_link *topology_add_link(struct topology *topology, struct topo_node *a,
                                    struct topo_node *b, struct error *error);
struct topo_link *topology_add_lan(struct topology *topology, struct topo_node *const *nodes,
                                   size_t count, struct error *error);

/* Adds all the lines of a file in our own format. Errors begin with FILE:LINE. */
bool topology_read(struct topology *topology, struct lines *lines, struct error *error);
/* Adds one more line, such as "default protocols=rip"; it overrides what earlier ones set. */
bool topology_read_line(struct topology *topology, const char *line, struct error *error);

/* Puts "FILE:LINE: " before the message in `error`, and returns false. */
bool topology_blame(const struct topology *topology, unsigned line, struct error *error);

/* Call it once, after all is added. */
bool topology_finish(struct topology *topology, struct error *error);

/* ---- Looking up */

/* NULL, and an error that suggests the nearest name, when there is none. `error` may be NULL. */
struct topo_node *topology_find(const struct topology *topology, const char *name,
                                struct error *error);
/* The port of `node` on `link`, or NULL. */
struct topo_port *topo_port_on(const struct topo_link *link, const struct topo_node *node);
/* The first port of `node` on a link that `peer` is on too, or NULL. */
struct topo_port *topo_port_toward(const struct topo_node *node, const struct topo_node *peer);

struct addr_text topo_mac_text(const struct topo_port *port);
/* How many of its nodes are not hosts. */
size_t topo_link_routers(const struct topo_link *link);
/* Of a finished topology; NULL if it has none with this id. */
const struct topo_area *topology_area(const struct topology *topology, uint32_t id);
int topo_compare_areas(const void *a, const void *b);
/* Only letters, digits, `-` and `_`, so that it can be part of a file's or an interface's name. */
bool topo_name_is_plain(const char *name);

/* Its daemon runs, and is one whose routes can be foretold. A host counts too. */
static inline bool topo_node_takes_part(const struct topo_node *node)
{
    return !node->stopped && node->daemon != DAEMON_NONE;
}

static inline bool topo_link_has_ipv6(const struct topo_link *link)
{
    return link->mtu >= 1280;
}

#define TOPO_FOR_EACH_PORT(port, link) \
    for (struct topo_port *port = (link)->ports; port < (link)->ports + (link)->port_count; port++)

/* ---- Changing a finished topology */

/* Reads an event's words, from "link", "router" or "run" on. */
bool topo_event_parse(const struct topology *topology, char *const *words, size_t count,
                      struct topo_event *event, struct error *error);
void topo_event_free(struct topo_event *event);
/*
 * Whether a link's event changes this port. It changes both ends of every link between its two
 * nodes; if they only share a LAN, it changes just the first node's port there.
 */
bool topo_event_touches(const struct topo_event *event, const struct topo_port *port);
/* Changes `down`, `cost`, `wire`, `stopped` or `daemon` in the model. */
void topo_event_apply(const struct topo_event *event);

/* ---- What follows from a finished topology */

/* The router's spryd configuration, with its ports' present costs. To be freed. */
char *topology_config_text(const struct topology *topology, const struct topo_node *node);
/* Has spryd's own parser judge each router's, and blames the topology's line. */
bool topology_check_configs(const struct topology *topology, struct error *error);

/* Whether the topology means nodes to reach each other in this family. */
bool family_is_routed(const struct topology *topology, int family);

/* Of all ports together, which no round trip can exceed. */
usec_t topology_total_delay(const struct topology *topology);

#define TOPO_UNREACHABLE UINT64_MAX

/*
 * The reference that routers are checked against, sharing no code with them: each node's least
 * cost to `target`, by node index, over ports that are up and routers that run. It knows nothing
 * of areas, and no path leads through a host. To be freed.
 */
uint64_t *topology_costs_to(const struct topology *topology, const struct topo_node *target);
/* Whether the step from `from` to `to`, two ports of one link, is on a shortest path there. */
bool topology_is_next_hop(const uint64_t *costs, const struct topo_port *from,
                          const struct topo_port *to);
