/* What a lab is, and how it is doing. */
#include "base/report.h"
#include "vm/commands/commands.h"
#include "vm/lab/daemons.h"
#include "vm/os/process.h"

static const char *state_of(const struct topo_node *node, const struct task_result *health,
                            const struct survey *survey)
{
    if (!health)
        return NULL;
    if (!health[node->index].ok)
        return "unreachable";
    if (node->is_host || node->daemon == DAEMON_NONE)
        return node->stopped ? "stopped" : "up";
    struct health daemon = health_from(&health[node->index]);
    if (!daemon.pid)
        return node->stopped ? "stopped" : "dead";
    if (!daemon.settled || !survey)
        return "converging";
    return survey->wrong_at[node->index] ? "routes wrong" : "converged";
}

static json_t *port_row(const struct topo_port *port)
{
    const struct topo_wire *wire = &port->wire;
    bool is_real = port->link->device;
    return json_pack(
        "{so ss so so so ss? sb si sf sf sf sf sf}", "node", json_text(port->node->name),
        "interface", port->name, "ipv4", json_address(&port->address[TOPO_IPV4]), "ipv6",
        json_address(&port->address[TOPO_IPV6]), "link_local",
        is_real ? json_null() : json_address(&port->link_local), "mac",
        is_real ? NULL : topo_mac_text(port).s, "up", !port->down, "cost", port->cost, "delay_ms",
        (double)wire->delay / MSEC, "jitter_ms", (double)wire->jitter / MSEC, "loss_percent",
        100 * wire->loss, "reorder_percent", 100 * wire->reorder, "rate_mbps", wire->rate / 1e6);
}

static json_t *node_row(const struct lab *lab, const struct topo_node *node,
                        const struct task_result *health, const struct survey *survey)
{
    AUTO_FREE char *folder = node_path(lab, node, "");
    AUTO_FREE char *namespace = lab->backend == &netns_backend ? node_namespace(lab, node) : NULL;
    pid_t pid = health ? health_from(&health[node->index]).pid : 0;
    return json_pack("{so ss ss? so so so ss? so so}", "node", json_text(node->name), "kind",
                     node->is_host ? "host" : topo_daemon_names[node->daemon], "state",
                     state_of(node, health, survey), "area", json_count(node->area), "ipv4",
                     json_address(&node->address[TOPO_IPV4]), "ipv6",
                     json_address(&node->address[TOPO_IPV6]), "namespace", namespace, "folder",
                     json_text(folder), "pid", pid ? json_count(pid) : json_null());
}

/* One column of a link's row from its ports' `key`: "5", or "5/7" where they differ. */
static json_t *joined(const json_t *ports, const char *key, const char *unit)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    double first = json_number_value(json_object_get(json_array_get(ports, 0), key));
    bool differ = false;
    for (size_t i = 0; i < json_array_size(ports); i++) {
        double value = json_number_value(json_object_get(json_array_get(ports, i), key));
        differ |= value != first;
        fprintf(out, "%s%g%s", i ? "/" : "", value, unit);
    }
    fclose(out);
    if (differ)
        return json_string(text);
    return first > 0 ? json_stringn(text, strcspn(text, "/")) : json_null();
}

static json_t *link_row(const struct topo_link *link)
{
    json_t *names = json_array(), *ports = json_array();
    size_t down = 0;
    TOPO_FOR_EACH_PORT (port, link) {
        json_array_append_new(names, json_text(port->node->name));
        json_array_append_new(ports, port_row(port));
        down += port->down;
    }
    return json_pack("{so ss so so so so so so so so so ss? so}", "link", names, "state",
                     down == link->port_count ? "down"
                     : down                   ? "partly down"
                                              : "up",
                     "area", json_count(link->area), "ipv4", json_prefix(&link->subnet[TOPO_IPV4]),
                     "ipv6", json_prefix(&link->subnet[TOPO_IPV6]), "cost",
                     joined(ports, "cost", ""), "delay", joined(ports, "delay_ms", "ms"), "jitter",
                     joined(ports, "jitter_ms", "ms"), "loss", joined(ports, "loss_percent", "%"),
                     "reorder", joined(ports, "reorder_percent", "%"), "rate",
                     joined(ports, "rate_mbps", "M"), "device", link->device, "ports", ports);
}

void report_lab(const struct lab *lab, const struct task_result *health,
                const struct survey *survey, bool json)
{
    struct report *report = report_open(stdout, json);
    report_field(report, "name", json_string(lab->name));
    report_field(report, "on", json_string(lab->backend->name));
    report_field(report, "topology", json_text(lab->topology->source));
    report_field(report, "folder", json_text(lab->folder));
    report_table(report, "nodes", "node kind ?state area ipv4 ipv6");
    VEC_FOR_EACH (node, &lab->topology->nodes)
        report_row(report, node_row(lab, *node, health, survey));
    report_table(report, "links",
                 "link state area ipv4 ipv6 cost ?delay ?jitter ?loss ?reorder ?rate ?device");
    VEC_FOR_EACH (link, &lab->topology->links)
        report_row(report, link_row(*link));
    report_close(report);
}

int command_status(int argc, char **argv, bool json)
{
    if (!takes_only((struct flag[]){{0}}, argc, argv))
        return EXIT_USAGE;
    struct error error;
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    if (!lab)
        return exit_failure(&error);
    struct task_result *health = lab_run_each(lab, is_any_node, ARGV("health"));
    struct survey survey = {0};
    bool ok = task_results_ok(lab, health, &error) && lab_survey(lab, &survey, &error);
    report_lab(lab, health, ok ? &survey : NULL, json);
    survey_free(&survey);
    task_results_free(lab, health);
    return ok ? EXIT_SUCCESS : exit_failure(&error);
}
