#include "spryd/steering.h"

#include "spryd/host/history.h"

struct selection {
    const struct daemon *daemon;
    const char *name;
    VEC(struct neighbor_info) neighbors; /* their strings do not last */
};

/* One that restarts is left alone, or its traffic would be lost. */
static void select_neighbor(void *context, const struct neighbor_info *neighbor)
{
    struct selection *selection = context;
    if (neighbor->ifindex && !neighbor->restarting &&
        neighbor_has_name(selection->daemon, neighbor, selection->name))
        VEC_PUSH(&selection->neighbors, *neighbor);
}

void clear_neighbors(struct daemon *daemon, struct reply *reply)
{
    struct selection selection = {daemon, reply->request.command.name};
    router_visit_neighbors(daemon->router, select_neighbor, &selection);
    VEC_FOR_EACH (neighbor, &selection.neighbors) {
        struct engine *engine = router_engine(daemon->router, neighbor->protocol);
        engine->ops->lose_neighbor(engine, neighbor->ifindex, &neighbor->address,
                                   "spryctl cleared it");
    }
    size_t count = selection.neighbors.count;
    VEC_FREE(&selection.neighbors);
    if (count == 0 && strcmp(selection.name, "all") != 0) {
        AUTO_FREE char *message =
            xasprintf("no neighbour has the id, address or interface '%s'", selection.name);
        reply_end(reply, EXIT_FAILURE, message);
        return;
    }
    report_field(reply_report(reply), "cleared", json_count(count));
}

/* Takes over `what`. */
static void announce(struct daemon *daemon, struct reply *reply, char *what)
{
    log_info("%s, until the next reload", what);
    report_note(reply_report(reply), "Now %s, until the next reload.", what);
    history_note(daemon, EVENT_COMMAND, what, "spryctl asked for it");
}

void set_drained(struct daemon *daemon, struct reply *reply)
{
    bool drained = reply->request.command.id == COMMAND_DRAIN;
    daemon->config->ospf.drained = drained;
    for (int protocol = PROTOCOL_OSPF2; protocol <= PROTOCOL_OSPF3; protocol++) {
        struct engine *engine = router_engine(daemon->router, protocol);
        if (engine)
            engine->ops->configure(engine, &daemon->config->ospf);
    }
    announce(daemon, reply, xasprintf("the router is %sdrained", drained ? "" : "not "));
    report_detail(reply_report(reply), "drained", json_boolean(drained));
}

void set_log_level(struct daemon *daemon, struct reply *reply)
{
    enum log_level level = daemon->config->log_level = reply->request.command.level;
    log_set_level(level);
    announce(daemon, reply, xasprintf("the log's level is %s", log_level_names[level]));
    report_detail(reply_report(reply), "log", json_string(log_level_names[level]));
}
