/* `show counters` and `clear counters` */
#include "linux/sockets/protocol_sockets.h"
#include "spryd/host/bfd_thread.h"
#include "spryd/host/interfaces.h"
#include "spryd/views/views.h"

struct part {
    const char *name;
    part_counter_visitor *visit;
    void *context;
};

static void visit_in_part(void *context, const char *name, uint64_t value)
{
    const struct part *part = context;
    part->visit(part->context, part->name, name, value);
}

void visit_part_counters(struct daemon *daemon, part_counter_visitor *visit, void *context)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        const struct engine *engine = router_engine(daemon->router, protocol);
        if (engine)
            engine->ops->visit_counters(engine, visit_in_part,
                                        &(struct part){protocols[protocol].name, visit, context});
    }
    for (enum bfd_counter i = 0; daemon->bfd_thread && i < BFD_COUNTER_COUNT; i++)
        visit(context, "bfd", bfd_counter_names[i], bfd_thread_counter(daemon->bfd_thread, i));
    const struct kernel_counters *kernel = kernel_counters(daemon->kernel);
    visit(context, "kernel", "routes_written", kernel->routes_written);
    visit(context, "kernel", "routes_refused", kernel->routes_refused);
    visit(context, "kernel", "overruns", kernel->overruns);
    visit(context, "kernel", "resyncs", kernel->resyncs);
    visit(context, "kernel", "send_errors", protocol_sockets_send_errors(daemon->sockets));
}

struct tally {
    const struct daemon *daemon;
    struct report *report;
    json_t *clearing; /* while clearing, it takes the counts, and there is no report */
    bool with_zeros;  /* scripts get every counter, and people those that have counted */
    VEC(struct dataplane_counter) totals;
};

/* Since the last clearing. A count that has fallen has begun again by itself. */
static uint64_t net_count(const struct tally *tally, const char *table, uint32_t ifindex,
                          const char *name, uint64_t count)
{
    if (count == 0)
        return 0;
    AUTO_FREE char *key = xasprintf("%s %u %s", table, ifindex, name);
    if (tally->clearing) {
        json_object_set_new(tally->clearing, key, json_count(count));
        return 0;
    }
    uint64_t cleared =
        (uint64_t)json_integer_value(json_object_get(tally->daemon->cleared_counts, key));
    return count < cleared ? count : count - cleared;
}

static void add_xdp_row(void *context, const struct dataplane_counter *counter)
{
    struct tally *tally = context;
    uint64_t packets =
        net_count(tally, "packets", counter->ifindex, counter->reason, counter->packets);
    uint64_t bytes = net_count(tally, "bytes", counter->ifindex, counter->reason, counter->bytes);
    if (tally->totals.count == 0 ||
        tally->totals.items[tally->totals.count - 1].ifindex != counter->ifindex)
        VEC_PUSH(&tally->totals, (struct dataplane_counter){.ifindex = counter->ifindex});
    tally->totals.items[tally->totals.count - 1].packets += packets;
    tally->totals.items[tally->totals.count - 1].bytes += bytes;
    if (packets > 0 || tally->with_zeros)
        report_row(tally->report,
                   json_pack("{so ss ss so so}", "interface",
                             json_text(interface_name(tally->daemon, counter->ifindex)), "reason",
                             counter->reason, "action", counter->action, "packets",
                             json_count(packets), "bytes", json_count(bytes)));
}

static json_t *describe_totals(const struct tally *tally)
{
    json_t *rows = json_array();
    VEC_FOR_EACH (total, &tally->totals)
        json_array_append_new(
            rows, json_pack("{so so so}", "interface",
                            json_text(interface_name(tally->daemon, total->ifindex)), "packets",
                            json_count(total->packets), "bytes", json_count(total->bytes)));
    return rows;
}

static void add_loss_row(void *context, const struct dataplane_loss *loss)
{
    const struct tally *tally = context;
    uint64_t lost = net_count(tally, "lost", loss->ifindex, loss->reason, loss->packets);
    if (lost > 0 || tally->with_zeros)
        report_row(tally->report, json_pack("{so ss so}", "interface",
                                            json_text(interface_name(tally->daemon, loss->ifindex)),
                                            "reason", loss->reason, "lost", json_count(lost)));
}

static void add_part_row(void *context, const char *part, const char *name, uint64_t value)
{
    const struct tally *tally = context;
    value = net_count(tally, part, 0, name, value);
    if (value > 0 || tally->with_zeros)
        report_row(tally->report, json_pack("{ss ss so}", "part", part, "counter", name, "value",
                                            json_count(value)));
}

void show_counters(struct daemon *daemon, struct reply *reply)
{
    struct tally tally = {
        .daemon = daemon, .report = reply_report(reply), .with_zeros = reply->request.as_json};
    report_table(tally.report, "forwarding", "interface reason action packets bytes");
    dataplane_visit_counters(daemon->dataplane, add_xdp_row, &tally);
    report_detail(tally.report, "interfaces", describe_totals(&tally));
    report_table(tally.report, "losses", "interface reason lost");
    dataplane_visit_losses(daemon->dataplane, add_loss_row, &tally);
    report_table(tally.report, "daemon", "part counter value");
    visit_part_counters(daemon, add_part_row, &tally);
    VEC_FREE(&tally.totals);
}

void clear_counters(struct daemon *daemon, struct reply *reply)
{
    struct tally tally = {.daemon = daemon, .clearing = json_object()};
    dataplane_visit_counters(daemon->dataplane, add_xdp_row, &tally);
    dataplane_visit_losses(daemon->dataplane, add_loss_row, &tally);
    visit_part_counters(daemon, add_part_row, &tally);
    VEC_FREE(&tally.totals);
    json_decref(daemon->cleared_counts);
    daemon->cleared_counts = tally.clearing;
    report_note(reply_report(reply), "Cleared.");
    report_detail(reply_report(reply), "cleared", json_true());
}
