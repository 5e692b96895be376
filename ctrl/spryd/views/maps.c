/* `lookup` and `verify`: what the maps themselves hold. */
#include "spryd/views/views.h"

#define MAX_DIFFERENCES_SHOWN 10000

static json_t *describe_map_hop(const struct daemon *daemon, const struct dataplane_hop *hop)
{
    static const uint8_t unknown[ETH_ALEN];
    const uint8_t *mac = hop->mac;
    json_t *row = describe_hop(daemon, &hop->nexthop);
    json_object_update_new(
        row, json_pack("{so ss sb}", "mac",
                       memcmp(mac, unknown, ETH_ALEN) == 0
                           ? json_null()
                           : json_sprintf("%02x:%02x:%02x:%02x:%02x:%02x", mac[0], mac[1], mac[2],
                                          mac[3], mac[4], mac[5]),
                       "state", hop->state, "backup", hop->nexthop.flags & NEXTHOP_BACKUP));
    return row;
}

static void report_route(const struct daemon *daemon, struct report *report,
                         const struct ip_addr *address)
{
    struct prefix prefix;
    const struct route *route = rib_choose(rib_match(daemon->rib, address, &prefix)).best;
    report_field(report, "prefix", route ? json_prefix(&prefix) : NULL);
    report_field(report, "source", route ? json_string(route_source_name(route)) : NULL);
    report_field(report, "cost", route ? json_count(route->metric) : NULL);
}

json_t *describe_map_hops(const struct daemon *daemon, const struct dataplane_answer *answer)
{
    json_t *hops = json_array();
    for (size_t i = 0; i < answer->hop_count; i++)
        json_array_append_new(hops, describe_map_hop(daemon, &answer->hops[i]));
    return hops;
}

struct table_rows {
    const struct daemon *daemon;
    bool as_json;
    json_t *rows;
};

/* A text table has no room for a list, so there each hop has a row. */
static void add_table(void *context, uint32_t table, const struct prefix *prefix,
                      const struct dataplane_answer *answer)
{
    const struct table_rows *tables = context;
    for (size_t i = 0; i < (tables->as_json ? 1 : MAX(answer->hop_count, 1)); i++) {
        json_t *row =
            json_pack("{sI so ss ss}", "table", (json_int_t)table, "prefix", json_prefix(prefix),
                      "action", answer->action, "reason", answer->reason);
        if (tables->as_json)
            json_object_set_new(row, "nexthops", describe_map_hops(tables->daemon, answer));
        else if (i < answer->hop_count)
            json_object_update_new(row, describe_map_hop(tables->daemon, &answer->hops[i]));
        json_array_append_new(tables->rows, row);
    }
}

static void report_tables(const struct daemon *daemon, struct reply *reply,
                          const struct ip_addr *address)
{
    struct table_rows tables = {daemon, reply->request.as_json, json_array()};
    dataplane_lookup_tables(daemon->dataplane, address, add_table, &tables);
    if (tables.as_json || json_array_size(tables.rows) > 0)
        report_rows(reply_report(reply), "tables",
                    "table prefix action reason gateway interface state", tables.rows);
    else
        json_decref(tables.rows);
}

void show_lookup(struct daemon *daemon, struct reply *reply)
{
    const struct ip_addr *address = &reply->request.command.argument.addr;
    struct report *report = reply_report(reply);
    struct dataplane_answer answer;
    dataplane_lookup(daemon->dataplane, address, &answer);

    report_field(report, "address", json_address(address));
    report_field(report, "action", json_string(answer.action));
    report_field(report, "reason", json_string(answer.reason));
    report_route(daemon, report, address);
    report_rows(report, "nexthops", "gateway interface mac state ?weight backup",
                describe_map_hops(daemon, &answer));
    report_tables(daemon, reply, address);
}

struct verification {
    struct reply *reply;
    struct audit *audit;
    json_t *rows;
    size_t count;
};

static void add_difference(void *context, const char *subject, const char *difference)
{
    struct verification *verification = context;
    if (verification->count++ < MAX_DIFFERENCES_SHOWN)
        json_array_append_new(verification->rows,
                              json_pack("{so so}", "subject", json_text(subject), "difference",
                                        json_text(difference)));
}

static void end_verification(void *context)
{
    const struct verification *verification = context;
    struct report *report = reply_report(verification->reply);
    size_t count = verification->count;
    report_rows(report, "differences", "subject difference", json_incref(verification->rows));
    report_detail(report, "count", json_count(count));
    if (count == 0)
        report_note(report, "Routes, kernel and maps agree.");
    else
        report_note(report, "%zu difference%s.", count, count == 1 ? "" : "s");
    reply_end(verification->reply, count == 0 ? EXIT_SUCCESS : EXIT_FAILURE, NULL);
}

static void free_verification(void *cursor)
{
    struct verification *verification = cursor;
    dataplane_verify_free(verification->audit);
    json_decref(verification->rows);
    free(verification);
}

void show_differences(struct daemon *daemon, struct reply *reply)
{
    if (!daemon->ready) {
        reply_end(reply, EXIT_FAILURE,
                  "spryd is still reading the kernel's routes; try again in a moment");
        return;
    }
    struct verification *verification = NEW(struct verification);
    verification->reply = reply;
    verification->rows = json_array();
    verification->audit =
        dataplane_verify_start(daemon->dataplane, add_difference, end_verification, verification);
    reply->cursor = verification;
    reply->free_cursor = free_verification;
}
