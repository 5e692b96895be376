/* `show status` */
#include <unistd.h>

#include "spryd/host/interfaces.h"
#include "spryd/host/silence.h"
#include "spryd/views/views.h"

static void count_neighbor(void *context, const struct neighbor_info *neighbor)
{
    *(uint64_t *)context += neighbor_is_up(neighbor);
}

static json_t *count_routes(const struct rib *rib, int family)
{
    size_t count = rib_stale_count(rib, family);
    for (int source = 0; source < SOURCE_COUNT; source++) {
        if (source != SOURCE_LOCAL)
            count += rib_route_count(rib, family, source);
    }
    return json_count(count);
}

static void add_map(void *context, const struct dataplane_map_use *use)
{
    json_array_append_new(
        context, json_pack("{ss so so so}", "name", use->name, "used", json_count(use->used),
                           "capacity", json_count(use->capacity), "bytes", json_count(use->bytes)));
}

static void report_maps(const struct daemon *daemon, struct report *report)
{
    json_t *maps = json_array();
    dataplane_visit_maps(daemon->dataplane, add_map, maps);
    json_int_t bytes = 0;
    for (size_t i = 0; i < json_array_size(maps); i++)
        bytes += json_integer_value(json_object_get(json_array_get(maps, i), "bytes"));
    report_field(report, "map_bytes", json_integer(bytes));
    report_detail(report, "maps", maps);
}

static void add_warning(void *context, const char *warning)
{
    json_array_append_new(context, json_text(warning));
}

void report_warnings(const struct daemon *daemon, struct report *report, json_t *warnings)
{
    VEC_FOR_EACH (warning, &daemon->config->warnings)
        add_warning(warnings, *warning);
    if (daemon->reload_error) {
        AUTO_FREE char *warning =
            xasprintf("the last reload was refused: %s", daemon->reload_error);
        add_warning(warnings, warning);
    }
    if (daemon->state_warning)
        add_warning(warnings, daemon->state_warning);
    if (daemon->bfd_warning)
        add_warning(warnings, daemon->bfd_warning);
    for (const struct ip_addr *source = daemon->config->sources;
         source < daemon->config->sources + 2; source++) {
        if (source->family && daemon->ready && !kernel_has_address(daemon->kernel, source))
            json_array_append_new(
                warnings, json_sprintf("the source %s is not used: no interface has that address",
                                       ip_text(source).s));
    }
    interfaces_visit_warnings(daemon, add_warning, warnings);
    KERNEL_FOR_EACH_LINK (link, daemon->kernel) {
        struct error reason;
        if (explain_silence(daemon, link->info.ifindex, &reason) == SILENCE_SUSPECT) {
            fail_within(&reason, "%s", link->info.name);
            add_warning(warnings, reason.text);
        }
    }
    for (size_t i = 0; dataplane_warning(daemon->dataplane, i); i++)
        add_warning(warnings, dataplane_warning(daemon->dataplane, i));
    for (size_t i = 0; i < json_array_size(warnings); i++)
        report_note(report, "warning: %s", json_string_value(json_array_get(warnings, i)));
    report_detail(report, "warnings", warnings);
}

void show_status(struct daemon *daemon, struct reply *reply)
{
    struct report *report = reply_report(reply);
    uint64_t neighbors = 0;
    router_visit_neighbors(daemon->router, count_neighbor, &neighbors);

    report_field(report, "router_id", json_quad(daemon->state.router_id));
    report_field(report, "version", json_string(SPRY_VERSION));
    report_field(report, "pid", json_integer(getpid()));
    report_field(report, "uptime_seconds",
                 json_integer((daemon_now(daemon) - daemon->started) / SEC));
    report_field(report, "config", json_text(daemon->options->config_path));
    report_field(report, "ready", json_boolean(daemon->ready));
    report_field(report, "settled", json_boolean(daemon_is_settled(daemon)));
    report_field(report, "restarting", json_boolean(router_is_restarting(daemon->router)));
    report_field(report, "drained", json_boolean(daemon->config->ospf.drained));
    report_field(report, "interfaces", json_count(daemon->interfaces.count));
    report_field(report, "neighbors", json_count(neighbors));
    report_field(report, "ipv4_routes", count_routes(daemon->rib, AF_INET));
    report_field(report, "ipv6_routes", count_routes(daemon->rib, AF_INET6));
    report_field(report, "xdp_grace_seconds", json_integer(DATAPLANE_LEASE / SEC));
    report_maps(daemon, report);

    json_t *warnings = json_array();
    json_t *tables = json_pack("{s[] sO}", "ospf", "warnings", warnings);
    router_show(daemon->router, tables);
    report_rows(report, "ospf", "protocol lsas spf_runs last_spf_us border_router boundary_router",
                json_incref(json_object_get(tables, "ospf")));
    json_decref(tables);
    report_warnings(daemon, report, warnings);
}
