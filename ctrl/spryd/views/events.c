/* `show events` */
#include <time.h>

#include "spryd/host/history.h"
#include "spryd/views/views.h"

json_t *describe_time(usec_t since_1970)
{
    struct tm utc;
    char text[sizeof("2000-01-01T00:00:00")];
    strftime(text, sizeof(text), "%FT%T", gmtime_r(&(time_t){since_1970 / SEC}, &utc));
    return json_sprintf("%s.%03dZ", text, (int)(since_1970 % SEC / MSEC));
}

static json_t *describe_route_change(const struct event *event)
{
    const char *old = event->source_before, *new = event->source_after;
    json_t *cause = !old   ? json_sprintf("a new %s route came", new)
                    : !new ? json_sprintf("the %s route was withdrawn", old)
                    : strcmp(old, new) == 0
                        ? json_sprintf("the %s route has other next hops or costs", new)
                        : json_sprintf("the %s route took the place of the %s route", new, old);
    return json_pack("{so so so}", "what",
                     json_sprintf("%s was %s", prefix_text(&event->prefix).s,
                                  !old   ? "added"
                                  : !new ? "removed"
                                         : "changed"),
                     "cause", cause, "prefix", json_prefix(&event->prefix));
}

static void add_row(void *context, const struct event *event)
{
    static const char *const kinds[EVENT_KIND_COUNT] = {
        [EVENT_NEIGHBOR] = "neighbor", [EVENT_INTERFACE] = "interface",
        [EVENT_ROUTE] = "route",       [EVENT_SPF] = "spf",
        [EVENT_XDP] = "xdp",           [EVENT_RELOAD] = "reload",
        [EVENT_COMMAND] = "command"};
    struct reply *reply = context;
    usec_t since = reply->request.command.since;
    if (since && daemon_now(reply->context) - event->time > since)
        return;
    json_t *row =
        json_pack("{so ss}", "time", describe_time(event->time + clock_wall() - clock_monotonic()),
                  "kind", kinds[event->kind]);
    json_object_update_new(row, event->kind == EVENT_ROUTE
                                    ? describe_route_change(event)
                                    : json_pack("{so so}", "what", json_text(event->what), "cause",
                                                json_text(event->cause)));
    report_row(reply_report(reply), row);
}

void show_events(struct daemon *daemon, struct reply *reply)
{
    report_table(reply_report(reply), "events", "time kind what cause");
    history_visit_events(daemon, add_row, reply);
}
