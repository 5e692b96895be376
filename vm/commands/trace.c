/* Follows one flow across a lab: each Spry router's program is asked, and elsewhere the kernel. */
#include "base/flow.h"
#include "base/report.h"
#include "vm/commands/commands.h"
#include "vm/lab/tasks.h"

struct journey {
    const struct lab *lab;
    struct flow flow;
    const char *protocol, *ports[2]; /* as words for the nodes' commands */
    json_t *hops;
};

static json_t *ask(const struct journey *journey, const struct topo_node *node,
                   const char *const *task, struct error *error)
{
    AUTO_FREE char *output = NULL;
    if (!lab_run(journey->lab, node, task, &output, error))
        return NULL;
    fail(error, "%s: the answer of %s is not JSON", node->name, task[1]);
    return json_loads(output, 0, NULL);
}

static const char *text_of(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static json_t *ask_xdp(const struct journey *journey, const struct topo_port *in,
                       struct error *error)
{
    struct addr_text from = ip_text(&journey->flow.source);
    struct addr_text to = ip_text(&journey->flow.destination);
    return ask(journey, in->node,
               (const char *[]){"exec", "spryctl", "--json", "trace", from.s, to.s, "--in",
                                in->name, "--proto", journey->protocol, "--sport",
                                journey->ports[0], "--dport", journey->ports[1], NULL},
               error);
}

/* Adds the kernel's route to the row. `in` is NULL at the sender. */
static bool ask_kernel(const struct journey *journey, const struct topo_node *node,
                       const struct topo_port *in, json_t *row, struct error *error)
{
    struct addr_text from = ip_text(&journey->flow.source);
    struct addr_text to = ip_text(&journey->flow.destination);
    bool icmpv6 = journey->flow.protocol == IPPROTO_ICMP && journey->flow.source.family == AF_INET6;
    json_t *routes = ask(
        journey, node,
        (const char *[]){"exec", "ip", "-json", "route", "get", to.s, "from", from.s, "ipproto",
                         icmpv6 ? "ipv6-icmp" : journey->protocol, "sport", journey->ports[0],
                         "dport", journey->ports[1], in ? "iif" : NULL, in ? in->name : NULL, NULL},
        error);
    const json_t *route = json_array_get(routes, 0);
    const char *type = text_of(route, "type");
    const char *gateway =
        text_of(route, "gateway") ?: text_of(json_object_get(route, "via"), "host");
    bool local = type && strcmp(type, "local") == 0;
    const char *action = local ? "deliver" : route ? "forward" : "drop";
    json_object_update_new(row, json_pack("{ss ss ss? ss?}", "by", "kernel", "action", action,
                                          "interface", local ? NULL : text_of(route, "dev"),
                                          "gateway", gateway));
    json_decref(routes);
    return route;
}

/* The port that gets the packet from `node`, or NULL if that is none of the lab's. */
static const struct topo_port *next_port(const struct journey *journey,
                                         const struct topo_node *node, const json_t *row)
{
    const char *name = text_of(row, "interface"), *gateway = text_of(row, "gateway");
    struct ip_addr next = journey->flow.destination;
    if (!name || (gateway && !ip_parse(gateway, &next)))
        return NULL;
    VEC_FOR_EACH (out, &node->ports) {
        if (strcmp((*out)->name, name) != 0 || (*out)->down)
            continue;
        TOPO_FOR_EACH_PORT (port, (*out)->link)
            if (!port->down && (ip_equal(&next, &port->address[next.family == AF_INET6]) ||
                                ip_equal(&next, &port->link_local)))
                return port;
    }
    return NULL;
}

/* True if the flow is delivered. */
static bool follow(struct journey *journey, const struct topo_node *node, struct error *error)
{
    AUTO_FREE bool *entered = xcalloc(journey->lab->topology->port_count, sizeof(bool));
    for (const struct topo_port *in = NULL;; node = in->node) {
        bool has_xdp = in && is_running_router(node) && node->daemon == DAEMON_SPRY;
        json_t *row = has_xdp ? ask_xdp(journey, in, error) : json_object();
        if (!row)
            return false;
        json_array_append_new(journey->hops, row);
        json_object_update_new(row, json_pack("{ss ss? ss}", "node", node->name, "in",
                                              in ? in->name : NULL, "by", "xdp"));
        if (strcmp(text_of(row, "action") ?: "pass", "pass") == 0 &&
            !ask_kernel(journey, node, in, row, error))
            return false;
        if (strcmp(text_of(row, "action"), "deliver") == 0)
            return true;
        if (!(in = next_port(journey, node, row)))
            return fail(error, "the flow reaches no node after %s", node->name);
        if (entered[in->number])
            return fail(error, "the flow loops back to %s", in->node->name);
        entered[in->number] = true;
    }
}

static const struct topo_node *find_ends(const struct lab *lab, char **names, int family,
                                         struct flow *flow, struct error *error)
{
    if (!ip_parse(names[1], &flow->destination)) {
        const struct topo_node *to = topology_find(lab->topology, names[1], error);
        if (!to)
            return NULL;
        flow->destination = to->address[family];
    }
    const struct topo_node *from = topology_find(lab->topology, names[0], error);
    if (from)
        flow->source = from->address[flow->destination.family == AF_INET6];
    return from;
}

int command_trace(int argc, char **argv, bool json)
{
    struct journey journey = {
        .flow = FLOW_DEFAULTS, .protocol = "udp", .ports = {"49152", "33434"}};
    bool ipv6 = false;
    const struct flag flags[] = {{"--proto", .value = &journey.protocol},
                                 {"--sport", .value = &journey.ports[0]},
                                 {"--dport", .value = &journey.ports[1]},
                                 {"-6", .given = &ipv6},
                                 {0}};
    struct error error;
    if (!take_flags(&argc, argv, flags, -1, &error) ||
        !flow_set_protocol(&journey.flow, journey.protocol, &error) ||
        !flow_set_port(&journey.flow, 0, journey.ports[0], &error) ||
        !flow_set_port(&journey.flow, 1, journey.ports[1], &error))
        return exit_usage("trace", "%s", error.text);
    if (argc != 3)
        return exit_usage("trace", "trace takes a node, and another node or an address");
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    const struct topo_node *from =
        lab ? find_ends(lab, argv + 1, ipv6, &journey.flow, &error) : NULL;
    if (!from)
        return exit_failure(&error);

    journey.lab = lab;
    journey.hops = json_array();
    bool delivered = follow(&journey, from, &error);
    struct report *report = report_open(stdout, json);
    report_rows(report, "hops", "node in by action ?reason ?prefix interface gateway",
                journey.hops);
    report_detail(report, "delivered", json_boolean(delivered));
    report_close(report);
    return delivered ? EXIT_SUCCESS : exit_failure(&error);
}
