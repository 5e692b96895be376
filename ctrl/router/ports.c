#include "router/ports.h"

void ports_init(struct ports *ports)
{
    *ports = (struct ports){0};
    list_init(&ports->all);
}

void ports_free(struct ports *ports)
{
    FOR_EACH_PORT (port, ports)
        ports_remove(ports, port);
    hash_free(&ports->by_index);
}

struct port *ports_find(const struct ports *ports, uint32_t ifindex)
{
    return hash_item(hash_match(&ports->by_index, ifindex, NULL), offsetof(struct port, node));
}

struct port *ports_update(struct ports *ports, const struct link_info *link)
{
    struct port *port = ports_find(ports, link->ifindex);
    if (!port) {
        port = NEW(struct port);
        hash_insert(&ports->by_index, &port->node, link->ifindex);
        list_append(&ports->all, &port->order);
    }
    link_info_copy(&port->link, link);
    return port;
}

void ports_remove(struct ports *ports, struct port *port)
{
    hash_remove(&ports->by_index, &port->node);
    list_remove(&port->order);
    link_info_free(&port->link);
    interface_config_free(port->config);
    free(port);
}

bool port_runs(const struct port *port, enum protocol protocol)
{
    return port->config && interface_runs(port->config, protocol);
}
