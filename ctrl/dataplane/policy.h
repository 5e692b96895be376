/* Keeps each port's policy rules in the maps equal to the kernel's. */
#pragma once

#include "dataplane/ports.h"
#include "dataplane/tables.h"
#include "linux/rules/policy_rules.h"

struct family_rules {
    policy_rule_list list;
    VEC(uint32_t) iifs; /* see struct policy_case */
    int error;          /* why they could not be read, as a negative errno; or 0 */
};

struct policy_routing {
    struct route_sync *routes;
    struct port_table *ports;
    void (*changed)(void *context); /* the rules are to be read, and the maps updated */
    void *context;

    struct family_rules families[2]; /* IPv4, IPv6 */
    bool stale;                      /* they must be read again */
    bool outdated;                   /* the maps must get every port's again */
    struct table_sync tables;
    struct kernel_listener kernel_listener;
};

/* The members up to `context` are filled in. */
void policy_routing_open(struct policy_routing *policy, struct loop *loop);
void policy_routing_close(struct policy_routing *policy);
/* Reads the rules again, if they may have changed. */
void policy_routing_read(struct policy_routing *policy);
/* Comes after the maps have the ports. Cheap without a change. */
void policy_routing_update(struct policy_routing *policy);
/* The kernel's rules now are those that the maps follow. */
bool policy_routing_is_current(const struct policy_routing *policy);
/* The rules begin with the local table and main, for every packet. */
bool policy_routing_is_plain(const struct policy_routing *policy, int family);

/* The first rule that leaves some of the port's packets to the kernel, or NULL. */
const char *port_kernel_rule(const struct port *port, int family);
