#include "spryd/views.h"

#include <unistd.h>

#include "spryd/monitor.h"

static void reload(struct daemon *daemon, struct reply *reply)
{
    struct error error;
    if (!daemon_reload(daemon, &error)) {
        fail(&error, "%s; the old configuration keeps running", error.text);
        reply_end(reply, EXIT_FAILURE, error.text);
        return;
    }
    struct report *report = reply_report(reply);
    VEC_FOR_EACH (warning, &daemon->config->warnings)
        report_note(report, "warning: %s", *warning);
    report_note(report, "Reloaded.");
    report_detail(report, "reloaded", json_true());
}

/* The daemon that follows would stop at these, and leave the router without one. */
static bool successor_can_start(const struct daemon *daemon, struct error *error)
{
    struct config *config = options_read_config(daemon->options, error);
    config_free(config);
    return config && (access(daemon->program, X_OK) == 0 ||
                      fail_errno(error, "cannot run %s", daemon->program));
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
    [COMMAND_SHOW_TOPOLOGY] = {refuse},
    [COMMAND_LOOKUP] = {show_lookup},
    [COMMAND_VERIFY] = {show_differences},
    [COMMAND_MONITOR] = {monitor_subscribe, true},
    [COMMAND_TOP] = {refuse},
    [COMMAND_RELOAD] = {reload},
    [COMMAND_RESTART] = {restart, true},
};

void views_answer(struct reply *reply)
{
    enum command_id id = reply->request.command.id;
    views[id].write(reply->context, reply);
    if (!views[id].ends_later)
        reply_end(reply, EXIT_SUCCESS, NULL);
}
