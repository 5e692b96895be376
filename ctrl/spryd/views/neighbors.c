/* `show neighbors` and `show bfd` */
#include "spryd/host/history.h"
#include "spryd/host/interfaces.h"
#include "spryd/views/views.h"

struct listing {
    struct daemon *daemon;
    struct report *report;
    const char *name;
};

bool neighbor_is_up(const struct neighbor_info *neighbor)
{
    return neighbor->two_way && neighbor->settled;
}

const char *neighbor_interface(const struct daemon *daemon, const struct neighbor_info *neighbor)
{
    return neighbor->ifindex ? interface_name(daemon, neighbor->ifindex) : "virtual";
}

bool neighbor_has_name(const struct daemon *daemon, const struct neighbor_info *neighbor,
                       const char *name)
{
    const struct kernel_link *link = kernel_link(daemon->kernel, neighbor->ifindex);
    struct ip_addr address;
    return *name == '\0' || strcmp(name, "all") == 0 ||
           (link && link_has_name(&link->info, name)) ||
           (neighbor->router_id && strcmp(name, quad_text(neighbor->router_id).s) == 0) ||
           (ip_parse(name, &address) && ip_equal(&address, &neighbor->address));
}

json_t *describe_neighbor(struct daemon *daemon, const struct neighbor_info *neighbor)
{
    usec_t now = daemon_now(daemon);
    bool expires = neighbor->expires >= now && neighbor->expires != TIME_NEVER;
    return json_pack(
        "{ss so so so ss ss? so so sb so}", "protocol", protocols[neighbor->protocol].name,
        "interface", json_text(neighbor_interface(daemon, neighbor)), "router_id",
        neighbor->router_id ? json_quad(neighbor->router_id) : json_null(), "address",
        json_address(&neighbor->address), "state", neighbor->state, "role", neighbor->role, "age",
        json_integer((now - neighbor->since) / SEC), "expires",
        expires ? json_integer((neighbor->expires - now + SEC - 1) / SEC) : json_null(),
        "restarting", neighbor->restarting, "problem", json_text(neighbor->problem));
}

static void add_row(void *context, const struct neighbor_info *neighbor)
{
    const struct listing *listing = context;
    if (!neighbor_has_name(listing->daemon, neighbor, listing->name))
        return;
    json_t *row = describe_neighbor(listing->daemon, neighbor);
    json_object_set_new(row, "flaps",
                        json_count(history_flaps(listing->daemon->history, neighbor)));
    const struct bfd_status *bfd = router_bfd_status(
        listing->daemon->router, &(struct bfd_peer){neighbor->ifindex, neighbor->address});
    if (bfd)
        json_object_update_new(row,
                               json_pack("{so so}", "bfd_interval_us", json_integer(bfd->interval),
                                         "bfd_detection_us", json_integer(bfd->detection)));
    json_object_set_new(row, "bfd", json_text(bfd ? bfd_state_name(bfd->state) : NULL));
    report_row(listing->report, row);
}

static json_t *describe_lost(const struct daemon *daemon, const char *name)
{
    json_t *rows = json_array();
    const struct neighbor_record *record;
    for (size_t i = 0; (record = history_neighbor(daemon->history, i)); i++) {
        struct neighbor_info lost = {record->protocol, record->ifindex, record->address,
                                     .router_id = record->router_id};
        usec_t ago = daemon_now(daemon) - record->lost_at;
        if (!record->loss || ago > LOST_NEIGHBOR_TIME || !neighbor_has_name(daemon, &lost, name))
            continue;
        json_array_append_new(
            rows, json_pack("{ss so so so so so ss}", "protocol", protocols[lost.protocol].name,
                            "interface", json_text(neighbor_interface(daemon, &lost)), "router_id",
                            lost.router_id ? json_quad(lost.router_id) : json_null(), "address",
                            json_address(&lost.address), "lost_for", json_integer(ago / SEC),
                            "flaps", json_count(record->flaps), "cause", record->loss));
    }
    return rows;
}

void show_neighbors(struct daemon *daemon, struct reply *reply)
{
    struct listing listing = {daemon, reply_report(reply), reply->request.command.name};
    report_table(listing.report, "neighbors",
                 "protocol interface ?router_id address state ?role ?bfd age expires ?problem");
    router_visit_neighbors(daemon->router, add_row, &listing);
    report_rows(listing.report, "lost",
                "protocol interface ?router_id address lost_for flaps cause",
                describe_lost(daemon, listing.name));
}

static void add_session(void *context, const struct bfd_order *order,
                        const struct bfd_status *status)
{
    const struct listing *listing = context;
    report_row(listing->report,
               json_pack("{so so so ss so so}", "interface",
                         json_text(interface_name(listing->daemon, order->peer.ifindex)), "address",
                         json_address(&order->peer.address), "local", json_address(&order->source),
                         "state", bfd_state_name(status->state), "interval_us",
                         json_integer(status->interval), "detection_us",
                         json_integer(status->detection)));
}

void show_bfd(struct daemon *daemon, struct reply *reply)
{
    struct listing listing = {daemon, reply_report(reply)};
    report_table(listing.report, "sessions",
                 "interface address local state interval_us detection_us");
    router_visit_bfd(daemon->router, add_session, &listing);
}
