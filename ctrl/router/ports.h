/* A router's interfaces, each with its settings. */
#pragma once

#include "config/config.h"

struct port {
    struct hash_node node;
    struct list order;
    struct link_info link;
    struct interface_config *config; /* NULL when the configuration does not name it */
    uint32_t measured_ospf_cost;     /* 0 when there is none */
    uint32_t measured_rip_cost;
};

struct ports {
    struct hash_table by_index;
    struct list all;
};

#define FOR_EACH_PORT(item, ports) \
    LIST_FOR_EACH (item, (struct list *)&(ports)->all, struct port, order)

void ports_init(struct ports *ports);
void ports_free(struct ports *ports);
struct port *ports_find(const struct ports *ports, uint32_t ifindex);
/* Finds or makes the port, and copies the link into it. */
struct port *ports_update(struct ports *ports, const struct link_info *link);
void ports_remove(struct ports *ports, struct port *port);

bool port_runs(const struct port *port, enum protocol protocol);
