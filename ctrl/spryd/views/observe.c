/* `trace`, and the daemon's side of `capture`. */
#include "spryd/views/views.h"

static bool find_link(const struct daemon *daemon, const char *name, uint32_t *ifindex,
                      struct error *error)
{
    KERNEL_FOR_EACH_LINK (link, daemon->kernel) {
        *ifindex = link->info.ifindex;
        if (link_has_name(&link->info, name))
            return true;
    }
    return fail(error, "there is no interface '%s'", name);
}

static json_t *link_name(const struct daemon *daemon, uint32_t ifindex)
{
    const struct kernel_link *link = kernel_link(daemon->kernel, ifindex);
    return json_text(link ? link->info.name : NULL);
}

/* The one named, or else the one that leads back to the source. */
static bool find_ingress(const struct daemon *daemon, const struct command *command,
                         uint32_t *ifindex, struct error *error)
{
    if (command->name[0])
        return find_link(daemon, command->name, ifindex, error);
    struct prefix prefix;
    const struct route *back =
        rib_choose(rib_match(daemon->rib, &command->flow.source, &prefix)).best;
    if (back && back->group->action == ACTION_LOCAL)
        return fail(error, "the source is this router, whose own packets do not pass XDP");
    if (!back || back->group->action != ACTION_FORWARD || back->group->hop_count == 0)
        return fail(error, "no route leads back to the source; name its interface with --in");
    *ifindex = back->group->hops[0].ifindex;
    return true;
}

static void report_hops(const struct daemon *daemon, struct report *report,
                        const struct dataplane_trace *trace)
{
    json_t *hops = describe_map_hops(daemon, &trace->answer), *chosen = NULL, *backup = NULL;
    for (size_t i = 0; i < trace->answer.hop_count; i++) {
        const struct dataplane_hop *hop = &trace->answer.hops[i];
        json_t *row = json_array_get(hops, i);
        json_object_set_new(row, "chosen", json_boolean(hop == trace->chosen));
        if (hop == trace->chosen)
            chosen = row;
        else if (!backup && hop->nexthop.flags & NEXTHOP_BACKUP)
            backup = json_pack("{sO sO}", "gateway", json_object_get(row, "gateway"), "interface",
                               json_object_get(row, "interface"));
    }
    report_field(report, "interface", link_name(daemon, trace->egress));
    report_field(report, "gateway", json_incref(json_object_get(chosen, "gateway")));
    report_field(report, "mac", json_incref(json_object_get(chosen, "mac")));
    report_field(report, "backup", backup);
    report_rows(report, "nexthops", "gateway interface mac state ?weight backup chosen", hops);
}

void show_trace(struct daemon *daemon, struct reply *reply)
{
    const struct command *command = &reply->request.command;
    struct dataplane_trace trace;
    struct error error;
    uint32_t ifindex = 0;
    if (!find_ingress(daemon, command, &ifindex, &error) ||
        !dataplane_trace(daemon->dataplane, ifindex, &command->flow, &trace, &error)) {
        reply_end(reply, EXIT_FAILURE, error.text);
        return;
    }
    struct report *report = reply_report(reply);
    report_field(report, "in", link_name(daemon, ifindex));
    report_field(report, "action", json_string(trace.answer.action));
    report_field(report, "reason", json_string(trace.answer.reason));
    report_field(report, "meaning", json_string(trace.meaning));
    report_field(report, "rule", trace.rule < 0 ? NULL : json_count(trace.rule));
    report_field(report, "table", trace.table ? json_count(trace.table) : NULL);
    report_field(report, "prefix", trace.route ? json_prefix(&trace.prefix) : NULL);
    report_field(report, "source", trace.route ? json_text(route_source_name(trace.route)) : NULL);
    report_hops(daemon, report, &trace);
}

static void stop_capture(void *dataplane)
{
    dataplane_capture_stop(dataplane);
}

/* The client reads the packets from the maps itself. The capture lasts as long as the reply. */
void start_capture(struct daemon *daemon, struct reply *reply)
{
    const struct command *command = &reply->request.command;
    struct error error;
    uint32_t ifindex = 0, ring_id, state_id;
    if ((command->name[0] && !find_link(daemon, command->name, &ifindex, &error)) ||
        !dataplane_capture_start(daemon->dataplane, ifindex, command->filter,
                                 command->filter_length, &ring_id, &state_id, &error)) {
        reply_end(reply, EXIT_FAILURE, error.text);
        return;
    }
    reply->cursor = daemon->dataplane;
    reply->free_cursor = stop_capture;
    reply_end_with_server(reply);

    json_t *links = json_array();
    KERNEL_FOR_EACH_LINK (link, daemon->kernel)
        json_array_append_new(links, json_pack("{so so}", "ifindex", json_count(link->info.ifindex),
                                               "name", json_text(link->info.name)));
    json_t *line = json_pack("{so so so}", "ring", json_count(ring_id), "state",
                             json_count(state_id), "interfaces", links);
    json_dumpf(line, reply->out, 0);
    fputc('\n', reply->out);
    json_decref(line);
}
