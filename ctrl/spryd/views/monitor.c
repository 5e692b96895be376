#include "spryd/views/monitor.h"

#include "base/text_table.h"
#include "spryd/host/interfaces.h"

struct subscriber {
    struct list node;
    struct rib_listener routes;
    struct reply *reply;
};

/* Text shows the members that `shown` names; one with a leading '+' comes with its name. */
static void print_text(FILE *out, const json_t *event, const char *const *shown)
{
    for (const char *separator = ""; *shown; shown++) {
        bool labelled = **shown == '+';
        AUTO_FREE char *cell = cell_text(json_object_get(event, *shown + labelled));
        if (strcmp(cell, "-") == 0)
            continue;
        fprintf(out, "%s%s%s%s", separator, labelled ? *shown + 1 : "", labelled ? " " : "", cell);
        separator = " ";
    }
}

/* Takes over `details`. */
static json_t *new_event(const char *kind, json_t *details)
{
    json_t *event = json_pack("{so ss}", "time", describe_time(clock_wall()), "event", kind);
    json_object_update_new(event, details);
    return event;
}

static void print_event(FILE *out, const json_t *event, bool as_json, const char *const *shown)
{
    if (as_json)
        json_dumpf(event, out, 0);
    else
        print_text(out, event, shown);
    fputc('\n', out);
}

/* Takes over `event`, and formats it once as text and once as JSON, however many subscribe. */
static void publish(struct daemon *daemon, json_t *event, const char *const *shown)
{
    char *lines[2] = {NULL, NULL};
    size_t size;
    LIST_FOR_EACH (subscriber, &daemon->monitors, struct subscriber, node) {
        bool as_json = subscriber->reply->request.as_json;
        if (!lines[as_json]) {
            FILE *out = open_memstream(&lines[as_json], &size);
            print_event(out, event, as_json, shown);
            fclose(out);
        }
        fputs(lines[as_json], subscriber->reply->out);
        reply_push(subscriber->reply);
    }
    free(lines[0]);
    free(lines[1]);
    json_decref(event);
}

static void route_changed(void *context, const struct prefix *prefix,
                          const struct rib_choice *before, const struct rib_choice *after)
{
    static const char *const shown[] = {"time",  "event",     "change",   "prefix", "source",
                                        "+cost", "+nexthops", "+backups", NULL};
    struct subscriber *subscriber = context;
    struct daemon *daemon = subscriber->reply->context;
    /* The first subscriber's listener serves them all. */
    if (before->best == after->best || daemon->monitors.next != &subscriber->node)
        return;
    json_t *details = json_pack("{ss}", "change",
                                !after->best   ? "removed"
                                : before->best ? "changed"
                                               : "added");
    json_object_update_new(
        details, describe_route(daemon, prefix, after->best ? after->best : before->best));
    publish(daemon, new_event("route", details), shown);
}

void monitor_neighbor_changed(struct daemon *daemon, const struct neighbor_info *neighbor)
{
    static const char *const shown[] = {"time",    "event", "protocol", "interface", "router_id",
                                        "address", "state", "+problem", "+cause",    NULL};
    if (list_is_empty(&daemon->monitors))
        return;
    json_t *details = describe_neighbor(daemon, neighbor);
    json_object_set_new(details, "cause", json_text(neighbor->cause));
    publish(daemon, new_event("neighbor", details), shown);
}

static void unsubscribe(void *cursor)
{
    struct subscriber *subscriber = cursor;
    rib_unlisten(&subscriber->routes);
    list_remove(&subscriber->node);
    free(subscriber);
}

void monitor_subscribe(struct daemon *daemon, struct reply *reply)
{
    static const char *const shown[] = {"time", "event", NULL};
    struct subscriber *subscriber = NEW(struct subscriber);
    *subscriber = (struct subscriber){.routes = {.changed = route_changed, .context = subscriber},
                                      .reply = reply};
    list_append(&daemon->monitors, &subscriber->node);
    rib_listen(daemon->rib, &subscriber->routes);
    reply->cursor = subscriber;
    reply->free_cursor = unsubscribe;
    /* So that a script knows from when on it misses nothing. */
    json_t *event = new_event("listening", json_object());
    print_event(reply->out, event, reply->request.as_json, shown);
    json_decref(event);
}
