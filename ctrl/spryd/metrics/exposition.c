#include "spryd/metrics/exposition.h"

#include "base/utf8.h"
#include "ospf/inspect.h"
#include "spryd/host/interfaces.h"
#include "spryd/views/views.h"

/* Names and values in turn. */
#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

enum type { GAUGE, COUNTER };

struct page {
    struct daemon *daemon;
    FILE *out;
    enum exposition_format format;
    const char *name, *suffix; /* of the family being written */
    size_t member;             /* which of a struct's numbers the family shows */
};

/*
 * The formats differ only here. promtool wants help for a counter under its full name, NAME_total,
 * while OpenMetrics forbids that name beside a counter NAME. So there a counter goes without a
 * type.
 */
static void begin_family(struct page *page, enum type type, const char *name, const char *help)
{
    page->name = name;
    page->suffix = type == COUNTER ? "_total" : "";
    if (type == GAUGE || page->format == FORMAT_PROMETHEUS)
        fprintf(page->out, "# TYPE spry_%s%s %s\n", name, page->suffix,
                type == COUNTER ? "counter" : "gauge");
    fprintf(page->out, "# HELP spry_%s%s %s\n", name, page->suffix, help);
}

/* Bytes that are not UTF-8 are spelt out, so that two such names do not become one series. */
static void write_label_value(FILE *out, const char *text)
{
    for (size_t size; *text; text += MAX(size, 1)) {
        size = utf8_char_size(text);
        if (size == 0)
            fprintf(out, "\\\\x%02x", (uint8_t)*text);
        else if (strchr("\"\\\n", *text))
            fprintf(out, "\\%c", *text == '\n' ? 'n' : *text);
        else
            fwrite(text, 1, size, out);
    }
}

static void write_sample(const struct page *page, const char *const *labels, double value)
{
    fprintf(page->out, "spry_%s%s", page->name, page->suffix);
    for (size_t i = 0; labels && labels[i]; i += 2) {
        fprintf(page->out, "%c%s=\"", i == 0 ? '{' : ',', labels[i]);
        write_label_value(page->out, labels[i + 1]);
        fputs(labels[i + 2] ? "\"" : "\"}", page->out);
    }
    fprintf(page->out, " %.16g\n", value);
}

static double chosen_member(const struct page *page, const void *object)
{
    return (double)*(const uint64_t *)((const char *)object + page->member);
}

static void write_xdp_counter(void *context, const struct dataplane_counter *counter)
{
    const struct page *page = context;
    write_sample(page,
                 LABELS("interface", interface_name(page->daemon, counter->ifindex), "reason",
                        counter->reason, "action", counter->action),
                 chosen_member(page, counter));
}

static void write_xdp(struct page *page, const char *name, const char *help, size_t member)
{
    begin_family(page, COUNTER, name, help);
    page->member = member;
    dataplane_visit_counters(page->daemon->dataplane, write_xdp_counter, page);
}

static void write_loss(void *context, const struct dataplane_loss *loss)
{
    const struct page *page = context;
    write_sample(
        page,
        LABELS("interface", interface_name(page->daemon, loss->ifindex), "reason", loss->reason),
        (double)loss->packets);
}

static void write_map(void *context, const struct dataplane_map_use *use)
{
    write_sample(context, LABELS("map", use->name), chosen_member(context, use));
}

static void write_maps(struct page *page, const char *name, const char *help, size_t member)
{
    begin_family(page, GAUGE, name, help);
    page->member = member;
    dataplane_visit_maps(page->daemon->dataplane, write_map, page);
}

static void write_interfaces(struct page *page)
{
    const struct daemon *daemon = page->daemon;
    begin_family(page, GAUGE, "interface_up",
                 "Whether the interface is up, with its real XDP mode.");
    VEC_FOR_EACH (interface, &daemon->interfaces) {
        const struct kernel_link *link = kernel_link(daemon->kernel, interface->ifindex);
        if (!link || link->info.loopback)
            continue;
        enum xdp_mode mode = dataplane_status(daemon->dataplane, interface->ifindex).mode;
        write_sample(page, LABELS("interface", link->info.name, "xdp", xdp_mode_names[mode]),
                     link->info.up);
    }
}

static void write_neighbor(void *context, const struct neighbor_info *neighbor)
{
    const struct page *page = context;
    const char *interface = neighbor_interface(page->daemon, neighbor);
    write_sample(page,
                 LABELS("protocol", protocols[neighbor->protocol].name, "interface", interface,
                        "address", ip_text(&neighbor->address).s, "router_id",
                        quad_text(neighbor->router_id).s),
                 neighbor_is_up(neighbor));
}

static void write_routes(struct page *page)
{
    begin_family(page, GAUGE, "routes", "Routes in the routing table.");
    const struct rib *rib = page->daemon->rib;
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        int family = ipv6 ? AF_INET6 : AF_INET;
        const char *name = ipv6 ? "ipv6" : "ipv4";
        for (int source = 0; source < SOURCE_COUNT; source++)
            write_sample(page, LABELS("family", name, "source", route_sources[source].name),
                         (double)rib_route_count(rib, family, source));
        write_sample(page, LABELS("family", name, "source", "stale"),
                     (double)rib_stale_count(rib, family));
    }
}

static void write_ospf(struct page *page)
{
    static const struct {
        enum type type;
        const char *name, *help;
    } families[] = {
        {GAUGE, "ospf_lsas", "LSAs in the link-state database."},
        {COUNTER, "spf_runs", "Runs of Dijkstra's algorithm."},
        {COUNTER, "spf_seconds", "Time spent on those runs."},
        {GAUGE, "spf_last_seconds", "Time that the last run took."},
    };
    for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
        begin_family(page, families[i].type, families[i].name, families[i].help);
        for (int protocol = PROTOCOL_OSPF2; protocol <= PROTOCOL_OSPF3; protocol++) {
            const struct engine *engine = router_engine(page->daemon->router, protocol);
            if (!engine)
                continue;
            struct ospf_status status = ospf_status(engine);
            double values[] = {(double)status.lsa_count, (double)status.spf_runs,
                               (double)status.spf_total / SEC, (double)status.spf_last / SEC};
            write_sample(page, LABELS("protocol", protocols[protocol].name), values[i]);
        }
    }
}

static void write_event(void *context, const char *part, const char *name, uint64_t value)
{
    write_sample(context, LABELS("part", part, "event", name), (double)value);
}

static void write_daemon(struct page *page)
{
    struct daemon *daemon = page->daemon;
    begin_family(page, GAUGE, "build_info", "The version that is running.");
    write_sample(page, LABELS("version", SPRY_VERSION), 1);
    begin_family(page, GAUGE, "start_time_seconds", "When the daemon started, since 1970.");
    write_sample(page, NULL, (double)(daemon->started + daemon->host.wall_clock_offset) / SEC);
    begin_family(page, GAUGE, "settled", "Whether all routes are computed and installed.");
    write_sample(page, NULL, daemon_is_settled(daemon));
    begin_family(page, GAUGE, "last_reload_successful", "Whether the last reload was accepted.");
    write_sample(page, NULL, !daemon->reload_error);
    begin_family(page, COUNTER, "events",
                 "What the protocols and the kernel interface have counted.");
    visit_part_counters(daemon, write_event, page);
}

char *exposition_text(struct daemon *daemon, enum exposition_format format)
{
    char *text = NULL;
    size_t size;
    struct page page = {.daemon = daemon, .format = format, .out = open_memstream(&text, &size)};
    write_daemon(&page);
    write_xdp(&page, "xdp_packets", "Packets that XDP received, by what it did and why.",
              offsetof(struct dataplane_counter, packets));
    write_xdp(&page, "xdp_bytes", "Bytes of those packets.",
              offsetof(struct dataplane_counter, bytes));
    begin_family(&page, COUNTER, "xdp_lost_packets",
                 "Packets that XDP forwarded and the outgoing interface did not send.");
    dataplane_visit_losses(daemon->dataplane, write_loss, &page);
    write_interfaces(&page);
    begin_family(&page, GAUGE, "neighbor_up", "Whether the neighbour is in its working state.");
    router_visit_neighbors(daemon->router, write_neighbor, &page);
    write_routes(&page);
    write_ospf(&page);
    write_maps(&page, "map_used", "How much of the map is in use.",
               offsetof(struct dataplane_map_use, used));
    write_maps(&page, "map_capacity", "How much the map can hold.",
               offsetof(struct dataplane_map_use, capacity));
    write_maps(&page, "map_bytes", "Memory that the map takes.",
               offsetof(struct dataplane_map_use, bytes));
    fputs("# EOF\n", page.out);
    fclose(page.out);
    return text;
}
