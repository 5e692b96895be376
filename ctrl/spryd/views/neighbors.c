/* `show neighbors` */
#include "spryd/host/interfaces.h"
#include "spryd/views/views.h"

struct listing {
    struct daemon *daemon;
    struct report *report;
};

bool neighbor_is_up(const struct neighbor_info *neighbor)
{
    return neighbor->two_way && neighbor->settled;
}

const char *neighbor_interface(const struct daemon *daemon, const struct neighbor_info *neighbor)
{
    return neighbor->ifindex ? interface_name(daemon, neighbor->ifindex) : "virtual";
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
    json_t *row = describe_neighbor(listing->daemon, neighbor);
    const struct bfd_status *bfd = router_bfd_status(
        listing->daemon->router, &(struct bfd_peer){neighbor->ifindex, neighbor->address});
    if (bfd)
        json_object_update_new(row,
                               json_pack("{so so}", "bfd_interval_us", json_integer(bfd->interval),
                                         "bfd_detection_us", json_integer(bfd->detection)));
    json_object_set_new(row, "bfd", json_text(bfd ? bfd_state_name(bfd->state) : NULL));
    report_row(listing->report, row);
}

void show_neighbors(struct daemon *daemon, struct reply *reply)
{
    struct listing listing = {daemon, reply_report(reply)};
    report_table(listing.report, "neighbors",
                 "protocol interface ?router_id address state ?role ?bfd age expires ?problem");
    router_visit_neighbors(daemon->router, add_row, &listing);
}
