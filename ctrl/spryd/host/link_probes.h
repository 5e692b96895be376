/* The samples behind measured costs: ICMP echoes, and the bytes that an interface has sent. */
#pragma once

#include "spryd/host/daemon.h"

/* These two are as in struct router_host, with the daemon as their context. */
void link_probes_send_echo(void *context, uint32_t ifindex, const struct ip_addr *to);
double link_probes_load(void *context, uint32_t ifindex, uint32_t speed_mbps);
/* Closes the interface's sockets; with 0, those of all. */
void link_probes_end(struct daemon *daemon, uint32_t ifindex);
