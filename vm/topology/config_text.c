/* A router's spryd configuration. Every other daemon's, and the simulator's, derive from it. */
#include <stdarg.h>
#include <stdio.h>
#include <strings.h>

#include "base/parse.h"
#include "config/config.h"
#include "vm/topology/settings.h"

#define LAB_HELLO "1s"
#define LAB_RETRANSMIT "2s"

struct draft {
    const struct topology *topology;
    const struct topo_node *node;
    FILE *out;
    VEC(unsigned) origins; /* for each line written, the topology's line that it came from */
};

static PRINTF_LIKE(3, 4) void put_line(struct draft *draft, unsigned origin, const char *format,
                                       ...)
{
    va_list arguments;
    va_start(arguments, format);
    vfprintf(draft->out, format, arguments);
    va_end(arguments);
    fputc('\n', draft->out);
    VEC_PUSH(&draft->origins, origin);
}

static void put_section(struct draft *draft, unsigned origin, const char *kind, const char *name)
{
    put_line(draft, origin, "%s", "");
    put_line(draft, origin, "[%s%s%s]", kind, *name ? " " : "", name);
}

static void put_protocols(struct draft *draft, unsigned chosen)
{
    char text[64] = "none";
    int used = 0;
    for (int bit = 0; bit < PROTOCOL_COUNT; bit++)
        if (chosen & 1U << bit)
            used += snprintf(text + used, sizeof(text) - used, used ? ", %s" : "%s",
                             protocols[bit].name);
    put_line(draft, 0, "protocols = %s", text);
}

/* What the lab sets unless the topology does, so that a network is up in a few seconds. */
static void put_default(struct draft *draft, const struct topo_port *port, const char *key,
                        const char *value)
{
    if (!settings_find(settings_deciding(draft->topology, port, key), key))
        put_line(draft, port->link->line, "%s = %s", key, value);
}

static const struct topo_node *node_referred_to(const struct draft *draft, const char *text)
{
    return text[0] == '@' ? topology_find(draft->topology, text + 1, NULL) : NULL;
}

/* `@NAME` as a next hop or a neighbour is NAME's address on `link`, or on any that both are on. */
static bool put_neighbor(struct draft *draft, const struct topo_setting *setting,
                         const struct topo_link *link, int family)
{
    const struct topo_node *peer = node_referred_to(draft, setting->value);
    if (!peer)
        return false;
    const struct topo_port *port =
        link ? topo_port_on(link, peer) : topo_port_toward(peer, draft->node);
    if (port && peer != draft->node)
        put_line(draft, setting->line, "%s = %s", setting->key, ip_text(&port->address[family]).s);
    if (port && link && peer != draft->node && port->protocols & TOPO_OSPF3)
        put_line(draft, setting->line, "%s = %s", setting->key, ip_text(&port->link_local).s);
    return port;
}

static void put_passed_on(struct draft *draft, const struct topo_port *port,
                          const topo_settings *settings)
{
    VEC_FOR_EACH (setting, settings)
        if (!setting_is_own(setting->key) &&
            settings_deciding(draft->topology, port, setting->key) == settings &&
            !put_neighbor(draft, setting, port->link, TOPO_IPV4))
            put_line(draft, setting->line, "%s = %s", setting->key, setting->value);
}

static void put_port(struct draft *draft, const struct topo_port *port)
{
    const struct topo_link *link = port->link;
    put_section(draft, link->line, "interface", port->name);
    put_protocols(draft, port->protocols);
    put_line(draft, link->line, "area = %u", link->area);
    if (port->measured_cost)
        put_line(draft, link->line, "cost = %s", port->measured_cost);
    else
        put_line(draft, link->line, "cost = %u", port->cost);
    if (port->protocols & (TOPO_RIP | TOPO_RIPNG)) {
        AUTO_FREE char *cost = xasprintf("%u", port->cost);
        bool follows_delay = port->measured_cost && strcmp(port->measured_cost, "delay") == 0;
        put_default(draft, port, "rip-cost", follows_delay ? "delay" : cost);
    }
    put_default(draft, port, "network", link->is_lan ? "broadcast" : "point-to-point");
    put_default(draft, port, "hello", LAB_HELLO);
    put_default(draft, port, "retransmit", LAB_RETRANSMIT);
    if (topo_link_routers(link) == 1 && !link->device)
        put_default(draft, port, "passive", "yes");
    put_passed_on(draft, port, &draft->topology->defaults);
    put_passed_on(draft, port, &port->node->settings);
    put_passed_on(draft, port, &link->settings);
}

/* The area that a section such as "area 1" is about; NULL for any other. */
static const struct topo_area *area_of_section(const struct draft *draft, const char *section)
{
    struct error ignored;
    uint32_t id;
    if (strncasecmp(section, "area ", 5) != 0 || !parse_quad(section + 5, &id, &ignored))
        return NULL;
    return topology_area(draft->topology, id);
}

/* `range=auto cost 0` is the area's block, in both families. */
static bool put_auto_range(struct draft *draft, const struct topo_setting *setting)
{
    const struct topo_area *area = area_of_section(draft, setting->section);
    if (!area || strcmp(setting->key, "range") != 0 || strncasecmp(setting->value, "auto", 4) != 0)
        return false;
    for (int family = 0; family < TOPO_FAMILIES; family++)
        put_line(draft, setting->line, "range = %s%s", prefix_text(&area->block[family]).s,
                 setting->value + 4);
    return true;
}

static bool is_in_area(const struct topo_node *node, uint32_t area)
{
    VEC_FOR_EACH (port, &node->ports)
        if ((*port)->link->area == area)
            return true;
    return node->area == area;
}

/* In a section's name, `@NAME` is that router's id. */
static void put_config_section(struct draft *draft, const struct topo_setting *setting)
{
    const char *space = strchr(setting->section, ' ');
    const struct topo_node *peer = space ? node_referred_to(draft, space + 1) : NULL;
    AUTO_FREE char *kind = xasprintf("%.*s", (int)strcspn(setting->section, " "), setting->section);
    put_section(draft, setting->line, kind,
                peer    ? quad_text(peer->router_id).s
                : space ? space + 1
                        : "");
}

static void put_config(struct draft *draft, const topo_settings *config, bool is_shared)
{
    const char *section = "";
    VEC_FOR_EACH (setting, config) {
        const struct topo_area *area = area_of_section(draft, setting->section);
        if (is_shared && area && !is_in_area(draft->node, area->id))
            continue;
        if (strcmp(section, setting->section) != 0)
            put_config_section(draft, setting);
        section = setting->section;
        if (!put_auto_range(draft, setting) &&
            !put_neighbor(draft, setting, NULL, strchr(section, ':') ? TOPO_IPV6 : TOPO_IPV4))
            put_line(draft, setting->line, "%s = %s", setting->key, setting->value);
    }
}

/* These come first, so that the topology's own timers override them. */
static void put_virtual_link_timers(struct draft *draft, const topo_settings *config)
{
    VEC_FOR_EACH (setting, config) {
        if (strncasecmp(setting->section, "virtual-link ", 13) == 0 &&
            strcmp(setting->key, "area") == 0) {
            put_config_section(draft, setting);
            put_line(draft, setting->line, "hello = " LAB_HELLO);
            put_line(draft, setting->line, "retransmit = " LAB_RETRANSMIT);
        }
    }
}

static char *write_config(struct draft *draft)
{
    const struct topo_node *node = draft->node;
    char *text;
    size_t size;
    draft->out = open_memstream(&text, &size);
    put_line(draft, 0, "[router]");
    put_line(draft, 0, "id = %s", quad_text(node->router_id).s);
    put_section(draft, 0, "interface", "lo");
    put_protocols(draft, node->protocols);
    put_line(draft, 0, "area = %u", node->area);
    VEC_FOR_EACH (port, &node->ports)
        put_port(draft, *port);
    put_virtual_link_timers(draft, &node->config);
    put_config(draft, &draft->topology->config, true);
    put_config(draft, &node->config, false);
    fclose(draft->out);
    return text;
}

char *topology_config_text(const struct topology *topology, const struct topo_node *node)
{
    struct draft draft = {.topology = topology, .node = node};
    char *text = write_config(&draft);
    VEC_FREE(&draft.origins);
    return text;
}

/* Turns the parser's ":LINE: cause" into one about the topology. */
static bool blame_origin(const struct draft *draft, struct error *error)
{
    char *cause;
    size_t line = strtoul(error->text + 1, &cause, 10);
    unsigned origin = line > 0 && line <= draft->origins.count ? draft->origins.items[line - 1] : 0;
    fail(error, "for %s%s", draft->node->name, cause);
    return topology_blame(draft->topology, origin, error);
}

/* Such a line would reach no router, and so change nothing in silence. */
static bool check_shared_areas(const struct topology *topology, struct error *error)
{
    VEC_FOR_EACH (setting, &topology->config) {
        if (strncasecmp(setting->section, "area ", 5) == 0 &&
            !area_of_section(&(struct draft){.topology = topology}, setting->section)) {
            fail(error, "no link or router is in %s", setting->section);
            return topology_blame(topology, setting->line, error);
        }
    }
    return true;
}

bool topology_check_configs(const struct topology *topology, struct error *error)
{
    bool ok = check_shared_areas(topology, error);
    for (size_t i = 0; ok && i < topology->nodes.count; i++) {
        struct draft draft = {.topology = topology, .node = topology->nodes.items[i]};
        if (draft.node->is_host)
            continue;
        AUTO_FREE char *text = write_config(&draft);
        struct config *config = config_parse("", text, strlen(text), error);
        ok = config || blame_origin(&draft, error);
        config_free(config);
        VEC_FREE(&draft.origins);
    }
    return ok;
}
