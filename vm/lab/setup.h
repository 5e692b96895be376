/* What turns a bare node into a router or a host, for a lab to do or for an export to write. */
#pragma once

#include <stdio.h>

#include "vm/topology/topology.h"

/* `key` is a path below /proc/sys/net. */
typedef bool sysctl_setter(const char *key, const char *value, void *context);

/* Stops when `set` fails. */
bool setup_sysctls(const struct topo_node *node, sysctl_setter *set, void *context);
/* Addresses and routes, as lines for `ip -batch`. */
void setup_put_ip_commands(FILE *out, const struct topology *topology,
                           const struct topo_node *node);
/* /etc/hosts, so that `ping h2` works in a node, and traceroute shows names. To be freed. */
char *hosts_text(const struct topology *topology);
