#include "spryd/commands.h"

#include <unistd.h>

#include "ospf/inspect.h"
#include "spryd/life_cycle.h"
#include "spryd/steering.h"
#include "spryd/views/monitor.h"
#include "spryd/views/topology_export.h"
#include "spryd/views/views.h"

static void reload(struct daemon *daemon, struct reply *reply)
{
    struct error error;
    if (!daemon_reload(daemon, &error)) {
        fail(&error, "%s; the old configuration keeps running", error.text);
        reply_end(reply, EXIT_FAILURE, error.text);
        return;
    }
    struct report *report = reply_report(reply);
    report_warnings(daemon, report, json_array());
    report_note(report, "Reloaded.");
    report_field(report, "changed", json_text(daemon->reload_changes));
    report_detail(report, "reloaded", json_true());
}

/* The daemon that follows would stop at these, and leave the router without one. */
static bool successor_can_start(struct daemon *daemon, struct error *error)
{
    if (access(daemon->program, X_OK) != 0)
        return fail_errno(error, "cannot run %s", daemon->program);
    return daemon_try_config(daemon, error);
}

static void restart(struct daemon *daemon, struct reply *reply)
{
    struct error error;
    if (!successor_can_start(daemon, &error)) {
        fail(&error, "%s; spryd keeps running", error.text);
        reply_end(reply, EXIT_FAILURE, error.text);
        return;
    }
    report_note(reply_report(reply), "Restarting.");
    report_detail(reply_report(reply), "restarting", json_true());
    reply_end_with_server(reply);
    daemon_end(daemon, ENDING_RESTART);
}

/* OSPFv2, unless it knows of no router but this one. */
static const struct engine *fullest_ospf(const struct router *router)
{
    const struct engine *v2 = router_engine(router, PROTOCOL_OSPF2);
    const struct engine *v3 = router_engine(router, PROTOCOL_OSPF3);
    return v2 && (!v3 || ospf_status(v2).lsa_count > 1) ? v2 : v3;
}

static void show_topology(struct daemon *daemon, struct reply *reply)
{
    const struct engine *engine = fullest_ospf(daemon->router);
    if (!engine) {
        reply_end(reply, EXIT_FAILURE,
                  "no interface runs OSPF, so there is no link-state database");
        return;
    }
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    topology_export(engine, out);
    fclose(out);
    if (reply->request.as_json)
        report_field(reply_report(reply), "topology", json_text(text));
    else
        fputs(text, reply->out);
}

static void refuse(struct daemon *daemon, struct reply *reply)
{
    reply_end(reply, EXIT_USAGE, "spryctl answers this command itself");
}

static const struct {
    view *write;
    bool ends_later;
} views[COMMAND_COUNT] = {
    [COMMAND_SHOW_STATUS] = {show_status},
    [COMMAND_SHOW_INTERFACES] = {show_interfaces},
    [COMMAND_SHOW_NEIGHBORS] = {show_neighbors},
    [COMMAND_SHOW_DATABASE] = {show_database, true},
    [COMMAND_SHOW_ROUTES] = {show_routes, true},
    [COMMAND_SHOW_COUNTERS] = {show_counters},
    [COMMAND_SHOW_RULES] = {show_rules, true},
    [COMMAND_SHOW_TOPOLOGY] = {show_topology},
    [COMMAND_SHOW_EVENTS] = {show_events},
    [COMMAND_SHOW_CONFIG] = {show_config, true},
    [COMMAND_SHOW_BFD] = {show_bfd},
    [COMMAND_LOOKUP] = {show_lookup},
    [COMMAND_TRACE] = {show_trace},
    [COMMAND_CAPTURE] = {start_capture, true},
    [COMMAND_VERIFY] = {show_differences, true},
    [COMMAND_MONITOR] = {monitor_subscribe, true},
    [COMMAND_TOP] = {refuse},
    [COMMAND_CLEAR_NEIGHBOR] = {clear_neighbors},
    [COMMAND_CLEAR_COUNTERS] = {clear_counters},
    [COMMAND_DRAIN] = {set_drained},
    [COMMAND_UNDRAIN] = {set_drained},
    [COMMAND_LOG] = {set_log_level},
    [COMMAND_RELOAD] = {reload},
    [COMMAND_RESTART] = {restart, true},
};

void commands_answer(struct reply *reply)
{
    enum command_id id = reply->request.command.id;
    views[id].write(reply->context, reply);
    if (!views[id].ends_later)
        reply_end(reply, EXIT_SUCCESS, NULL);
}
