#include "vm/lab/setup.h"

#include "vm/lab/tasks.h"
#include "vm/os/network.h"

/*
 * All namespaces share the machine's neighbour tables, which hold 1,024 learnt entries by default.
 * Permanent ones do not count, so multicast groups are always entered, and neighbours are too in a
 * network with more ports than this.
 */
#define MAX_LEARNING_PORTS 100

static const char *const multicast_neighbors[] = {
    "224.0.0.5 lladdr 01:00:5e:00:00:05", "224.0.0.22 lladdr 01:00:5e:00:00:16",
    "224.0.0.9 lladdr 01:00:5e:00:00:09", "ff02::5 lladdr 33:33:00:00:00:05",
    "ff02::9 lladdr 33:33:00:00:00:09",   "ff02::16 lladdr 33:33:00:00:00:16",
};

/* A new namespace inherits some of these from the machine, so none is left to chance. */
static const struct {
    const char *key;
    const char *on_router;
    const char *on_host;
} sysctls[] = {
    {"ipv4/ip_forward", "1", "0"},
    {"ipv4/conf/all/rp_filter", "0", "0"},
    {"ipv4/icmp_ratelimit", "0", "0"},
    {"ipv4/fib_multipath_hash_policy", "1", "1"},
    {"ipv6/conf/all/disable_ipv6", "0", "0"},
    {"ipv6/conf/all/forwarding", "1", "0"},
    {"ipv6/conf/all/accept_dad", "0", "0"},
    {"ipv6/icmp/ratelimit", "0", "0"},
    {"ipv6/fib_multipath_hash_policy", "1", "1"},
    /* The other daemons join their groups on all interfaces through one socket. */
    {"ipv4/igmp_max_memberships", "4096", "20"},
};

static const char *const port_sysctls[][3] = {
    {"ipv4", "rp_filter", "0"},
    {"ipv6", "accept_dad", "0"},
    {"ipv6", "accept_ra", "0"},
    {"ipv6", "addr_gen_mode", "0"},
    {"ipv6", "router_solicitations", "0"},
    {"ipv6", "keep_addr_on_down", "1"},
};

static int families_on(const struct topo_link *link)
{
    return topo_link_has_ipv6(link) ? TOPO_FAMILIES : 1;
}

static bool set_port_sysctls(const struct topo_port *port, sysctl_setter *set, void *context)
{
    for (size_t i = 0; i < ARRAY_SIZE(port_sysctls); i++) {
        const char *const *row = port_sysctls[i];
        AUTO_FREE char *key = xasprintf("%s/conf/%s/%s", row[0], port->name, row[1]);
        if (!set(key, row[2], context))
            return false;
    }
    return true;
}

static void put_neighbors(FILE *out, const struct topo_port *port, bool permanent)
{
    int families = families_on(port->link);
    for (size_t i = 0; i < ARRAY_SIZE(multicast_neighbors); i++)
        if (families == TOPO_FAMILIES || !strstr(multicast_neighbors[i], "::"))
            fprintf(out, "neigh replace %s dev %s\n", multicast_neighbors[i], port->name);
    TOPO_FOR_EACH_PORT (peer, port->link) {
        const struct ip_addr *addresses[] = {&peer->address[TOPO_IPV4], &peer->address[TOPO_IPV6],
                                             &peer->link_local};
        for (int i = 0; permanent && peer != port && i < 2 * families - 1; i++)
            fprintf(out, "neigh replace %s lladdr %s dev %s\n", ip_text(addresses[i]).s,
                    topo_mac_text(peer).s, port->name);
    }
}

static void put_port(FILE *out, const struct topo_port *port, bool permanent_neighbors)
{
    const struct topo_link *link = port->link;
    fprintf(out, "link set dev %s mtu %u up\n", port->name, link->mtu);
    for (int family = 0; family < families_on(link); family++)
        fprintf(out, "address add %s/%u dev %s\n", ip_text(&port->address[family]).s,
                link->subnet[family].len, port->name);
    put_neighbors(out, port, permanent_neighbors);
}

bool setup_sysctls(const struct topo_node *node, sysctl_setter *set, void *context)
{
    for (size_t i = 0; i < ARRAY_SIZE(sysctls); i++)
        if (!set(sysctls[i].key, node->is_host ? sysctls[i].on_host : sysctls[i].on_router,
                 context))
            return false;
    VEC_FOR_EACH (port, &node->ports)
        if (!set_port_sysctls(*port, set, context))
            return false;
    return true;
}

void setup_put_ip_commands(FILE *out, const struct topology *topology, const struct topo_node *node)
{
    fprintf(out, "link set dev lo up\n");
    for (int family = 0; !node->is_host && family < TOPO_FAMILIES; family++)
        fprintf(out, "address add %s dev lo\n", ip_text(&node->address[family]).s);
    VEC_FOR_EACH (port, &node->ports)
        put_port(out, *port, topology->port_count > MAX_LEARNING_PORTS);
    for (int family = 0; node->gateway && family < families_on(node->gateway->link); family++)
        fprintf(out, "route add default via %s\n", ip_text(&node->gateway->address[family]).s);
}

static bool set_sysctl(const char *key, const char *value, void *error)
{
    return set_net_sysctl(key, value, error);
}

bool task_setup(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    if (!setup_sysctls(node, set_sysctl, error))
        return false;
    struct ip_batch batch;
    setup_put_ip_commands(ip_batch_open(&batch), lab->topology, node);
    return ip_batch_run(&batch, NULL, error);
}

char *hosts_text(const struct topology *topology)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs("127.0.0.1 localhost\n::1 localhost\n", out);
    VEC_FOR_EACH (node, &topology->nodes) {
        AUTO_FREE char *label = node_label(*node);
        for (int family = 0; family < TOPO_FAMILIES && !ip_is_zero((*node)->address); family++) {
            fprintf(out, "%s %s\n", ip_text(&(*node)->address[family]).s, label);
            VEC_FOR_EACH (port, &(*node)->ports)
                fprintf(out, "%s %s.%s\n", ip_text(&(*port)->address[family]).s, label,
                        (*port)->name);
        }
    }
    fclose(out);
    return text;
}
