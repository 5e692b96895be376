/* The daemon's configuration: read from text, checked whole, and then never changed. */
#pragma once

#include "base/error.h"
#include "base/hash.h"
#include "base/log.h"
#include "cost/params.h"
#include "dataplane/xdp_mode.h"
#include "engine/engine.h"
#include "ospf/params.h"
#include "rip/params.h"

#define CONFIG_MAX_LINES 2000000
#define CONFIG_MAX_SECTIONS 20000 /* of each kind but [route] */
#define CONFIG_MAX_GLOBS 1000     /* among [interface] sections */
#define CONFIG_MAX_LIST 10000     /* repeats of one key */
#define DESCRIPTION_SIZE 128

/* What holds for one interface, once every section that matches it has been applied. */
struct interface_config {
    unsigned protocols; /* bits by enum protocol */
    bool passive;
    struct ospf_link_params ospf;
    struct ospf_link_params ospf3; /* the same but for its own keys; it borrows the neighbours */
    struct rip_link_params rip;
    struct cost_params cost; /* of OSPF; its bounds and timing serve RIP too */
    enum cost_source rip_cost_source;
    usec_t bfd; /* 0 for off */
    enum xdp_mode xdp;
    char description[DESCRIPTION_SIZE];
    bool keeps_sysctls;
};

struct static_hop {
    struct nexthop hop;          /* without an interface index */
    char device[LINK_NAME_SIZE]; /* empty: the one on whose subnet the gateway is */
    uint8_t distance;            /* 0: the route's */
};

struct static_route {
    struct prefix prefix;
    enum route_action action;
    VEC(struct static_hop) hops;
    uint32_t distance;
    usec_t bfd; /* 0 for off */
    /* For redistribution; 0 leaves each to the protocol's own section. */
    uint32_t metric;
    uint32_t metric_type;
    uint32_t tag;
    unsigned line;
};

enum default_route { DEFAULT_ROUTE_NO, DEFAULT_ROUTE_YES, DEFAULT_ROUTE_ALWAYS };

/* What one source's routes are advertised with, in place of the protocol's values. */
struct source_export {
    bool has_metric;
    uint32_t metric;
    uint32_t metric_type; /* these two count unless they are 0 */
    uint32_t tag;
};

/* Which of a protocol's routes enter the table, and how. */
struct import_config {
    uint32_t distance;
    uint32_t max_paths;
    filter_list filters;
};

/* Which routes from elsewhere a protocol advertises. */
struct export_config {
    unsigned sources; /* bits by enum route_source */
    struct source_export by_source[SOURCE_COUNT];
    uint32_t limit; /* of prefixes; 0 for none */
    filter_list filters;
    VEC(struct prefix_range) summaries;
    enum default_route default_route;
    uint32_t default_metric; /* 0 leaves these two to the next two */
    uint32_t default_metric_type;
    uint32_t metric;
    uint32_t metric_type;
    uint32_t tag;
};

struct endpoint {
    struct ip_addr address;
    uint16_t port; /* 0 for off */
};

struct config {
    uint32_t router_id; /* 0: the daemon chooses. */
    struct endpoint metrics;
    enum log_level log_level;
    usec_t restart_grace;      /* 0: no graceful restart */
    struct ip_addr sources[2]; /* preferred: IPv4, IPv6; AF_UNSPEC for none */
    bool kernel_metric_is_cost;

    struct ospf_params ospf;
    struct export_config ospf_export;
    struct import_config ospf_import;
    struct import_config rip_import;
    struct rip_params rip;
    struct export_config rip_export;
    VEC(struct static_route) routes;
    bool routes_use_bfd;
    VEC(struct interface_section *) interfaces;
    /* The same again, so that thousands are not searched for each interface. */
    struct hash_table interfaces_by_name;
    VEC(struct interface_section *) interface_globs;

    json_t *given; /* heading, key, and the list of values as written: see config/describe.h */
    uint32_t routes_digest;

    VEC(char *) warnings; /* "FILE:LINE: ...", of things allowed but likely unmeant */
};

/* On failure these return NULL, with "FILE:LINE: cause". */
struct config *config_load(const char *path, struct error *error);
struct config *config_parse(const char *name, const char *text, size_t size, struct error *error);
/* Defaults on the interfaces with these names or globs. */
struct config *config_for_interfaces(char *const *names, size_t count, enum xdp_mode xdp,
                                     struct error *error);
void config_free(struct config *config);

/* The settings of the interface with this name, to be freed; NULL when no section matches it. */
struct interface_config *config_interface(const struct config *config, const char *name);
/* The same, with the sections that give one of its alternative names. */
struct interface_config *config_link(const struct config *config, const struct link_info *link);
void interface_config_free(struct interface_config *interface);
/* The name or glob of each [interface] section in turn; NULL past the last. */
const char *config_interface_pattern(const struct config *config, size_t index);

static inline bool interface_runs(const struct interface_config *interface, enum protocol protocol)
{
    return interface->protocols & 1U << protocol;
}

/* That version's. It borrows from `interface`. */
struct ospf_link_params interface_ospf_params(const struct interface_config *interface,
                                              enum protocol protocol);
/* What is measured for that source's protocols: COST_FIXED when nothing is. */
struct cost_params interface_cost_params(const struct config *config,
                                         const struct interface_config *interface,
                                         enum route_source user);
