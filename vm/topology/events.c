/* Changes to a running network: `at` lines, and the `link` and `router` commands. */
#include "base/parse.h"
#include "vm/topology/settings.h"

static const char *const subjects[] = {"link", "router", "run", NULL};
/* Both in the order of enum topo_action, but for the rate. */
static const char *const link_actions[] = {"down", "up",      "cost", "delay", "jitter",
                                           "loss", "reorder", "rate", NULL};
static const char *const router_actions[] = {"stop", "start", "restart", "daemon", NULL};

static bool parse_value(const char *text, struct topo_event *event, struct error *error)
{
    if (event->action != TOPO_ROUTER_DAEMON)
        return port_values_parse(event->action, text, event->value, 2, error);
    event->value[0] = parse_choice(text, "daemon", topo_daemon_names, error);
    return event->value[0] >= 0;
}

/* Both `cost 5` and `cost=5`, as on a link's own line. */
static bool parse_change(char *const *words, size_t count, struct topo_event *event,
                         struct error *error)
{
    const char *const *names = event->peer ? link_actions : router_actions;
    AUTO_FREE char *text = join_words(words, count);
    char *value = text;
    int index = parse_choice(strsep(&value, " ="), "change", names, error);
    if (index < 0)
        return false;
    event->action = event->peer ? index : TOPO_ROUTER_STOP + index;
    if (event->peer && index > TOPO_LINK_REORDER)
        event->action = TOPO_LINK_RATE;
    if (event->peer ? event->action < TOPO_LINK_COST : event->action < TOPO_ROUTER_DAEMON)
        return !value || fail(error, "'%s' takes no value", names[index]);
    if (!value)
        return fail(error, "'%s' needs a value", names[index]);
    return parse_value(value + strspn(value, " ="), event, error);
}

static bool parse_link_event(const struct topology *topology, char *const *words, size_t count,
                             struct topo_event *event, struct error *error)
{
    if (count < 3)
        return fail(error, "expected: link A B down | up | cost N | delay 20ms | loss 5%%");
    if (!(event->node = topology_find(topology, words[0], error)) ||
        !(event->peer = topology_find(topology, words[1], error)))
        return false;
    if (!topo_port_toward(event->node, event->peer))
        return fail(error, "there is no link between %s and %s", words[0], words[1]);
    return parse_change(words + 2, count - 2, event, error);
}

static bool parse_router_event(const struct topology *topology, char *const *words, size_t count,
                               struct topo_event *event, struct error *error)
{
    if (count < 2)
        return fail(error, "expected: router NAME stop | start | restart | daemon bird");
    if (!(event->node = topology_find(topology, words[0], error)))
        return false;
    if (event->node->is_host)
        return fail(error, "%s is a host, not a router", words[0]);
    return parse_change(words + 1, count - 1, event, error);
}

static bool parse_run_event(const struct topology *topology, char *const *words, size_t count,
                            struct topo_event *event, struct error *error)
{
    if (count < 2)
        return fail(error, "expected: run NODE COMMAND...");
    if (!(event->node = topology_find(topology, words[0], error)))
        return false;
    event->action = TOPO_RUN;
    event->command = command_copy(words + 1, count - 1);
    return true;
}

bool topo_event_parse(const struct topology *topology, char *const *words, size_t count,
                      struct topo_event *event, struct error *error)
{
    static __typeof__(topo_event_parse) *const parsers[] = {parse_link_event, parse_router_event,
                                                            parse_run_event};
    *event = (struct topo_event){0};
    int subject = parse_choice(count ? words[0] : "", "event", subjects, error);
    if (subject < 0 || !parsers[subject](topology, words + 1, count - 1, event, error))
        return false;
    event->text = join_words(words, count);
    return true;
}

void topo_event_free(struct topo_event *event)
{
    free(event->text);
    free(event->command);
}

static bool has_direct_link(const struct topo_node *node, const struct topo_node *peer)
{
    VEC_FOR_EACH (port, &node->ports)
        if (!(*port)->link->is_lan && topo_port_on((*port)->link, peer))
            return true;
    return false;
}

bool topo_event_touches(const struct topo_event *event, const struct topo_port *port)
{
    const struct topo_link *link = port->link;
    if (!event->peer || (port->node != event->node && port->node != event->peer) ||
        !topo_port_on(link, event->node) || !topo_port_on(link, event->peer))
        return false;
    return !link->is_lan ||
           (port->node == event->node && !has_direct_link(event->node, event->peer));
}

static void apply_at(const struct topo_event *event, const struct topo_node *node, double value)
{
    VEC_FOR_EACH (port, &node->ports) {
        if (!topo_event_touches(event, *port))
            continue;
        if (event->action < TOPO_LINK_COST)
            (*port)->down = event->action == TOPO_LINK_DOWN;
        else
            port_value_set(*port, event->action, value);
    }
}

void topo_event_apply(const struct topo_event *event)
{
    if (event->peer) {
        apply_at(event, event->node, event->value[0]);
        apply_at(event, event->peer, event->value[1]);
    } else if (event->action != TOPO_RUN) {
        event->node->stopped = event->action == TOPO_ROUTER_STOP;
        if (event->action == TOPO_ROUTER_DAEMON)
            event->node->daemon = (enum topo_daemon)event->value[0];
    }
}
