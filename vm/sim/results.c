#include "vm/sim/results.h"

#include <math.h>

#include "vm/os/cli.h"
#include "vm/sim/forward.h"
#include "vm/sim/infinity.h"
#include "vm/sim/load.h"
#include "vm/sim/tables.h"

/* Text shows this many; JSON has all. */
#define FAULTS_SHOWN 5
#define SHIFTS_SHOWN 10

static const char *const fault_names[FAULT_KINDS] = {"loop", "black hole"};

static json_t *event_text(const struct outcome *outcome)
{
    const struct topo_event *events = outcome->events;
    if (outcome->event_count < 2)
        return json_text(outcome->event_count ? events[0].text : "start");
    if (outcome->event_count == 2)
        return json_sprintf("%s; %s", events[0].text, events[1].text);
    return json_sprintf("%s; and %zu more", events[0].text, outcome->event_count - 1);
}

json_t *describe_outcome(const struct outcome *outcome)
{
    size_t counts[FAULT_KINDS] = {0};
    VEC_FOR_EACH (fault, &outcome->faults)
        counts[fault->kind]++;
    return json_pack("{sb so so so so so}", "converged", outcome->converged, "convergence_ms",
                     outcome->converged ? json_ms(outcome->took) : json_null(), "messages",
                     json_count(outcome->sent.messages), "bytes", json_count(outcome->sent.bytes),
                     "loops", json_count(counts[FAULT_LOOP]), "black_holes",
                     json_count(counts[FAULT_BLACK_HOLE]));
}

static void report_events(struct report *report, const outcome_list *outcomes)
{
    report_table(report, "events", "time_s event " OUTCOME_COLUMNS);
    VEC_FOR_EACH (outcome, outcomes) {
        json_t *row =
            json_pack("{so so}", "time_s", json_seconds(outcome->at), "event", event_text(outcome));
        json_object_update_new(row, describe_outcome(outcome));
        report_row(report, row);
    }
}

static json_t *describe_fault(const struct fault *fault)
{
    json_t *routers = json_array();
    VEC_FOR_EACH (router, &fault->routers)
        json_array_append_new(routers, json_text((*router)->name));
    return json_pack("{so ss so so so so sb}", "time_s", json_seconds(fault->start), "fault",
                     fault_names[fault->kind], "destination", json_text(fault->destination->name),
                     "at", routers, "sources", json_count(fault->sources), "duration_ms",
                     json_ms(fault->duration), "ended", !fault->lasting);
}

static void report_faults(struct report *report, const outcome_list *outcomes, bool json)
{
    size_t total = 0, shown = 0;
    VEC_FOR_EACH (outcome, outcomes)
        total += outcome->faults.count;
    if (total == 0 && !json)
        return;
    report_table(report, "faults", "time_s fault destination at sources duration_ms ended");
    VEC_FOR_EACH (outcome, outcomes) {
        for (size_t i = 0; i < outcome->faults.count && (json || i < FAULTS_SHOWN); i++, shown++)
            report_row(report, describe_fault(&outcome->faults.items[i]));
    }
    if (shown < total)
        report_note(report, "These are the longest of %zu; --json lists them all.", total);
}

static json_t *describe_shift(const struct load_shift *shift, bool json)
{
    json_t *loads = json_array();
    VEC_FOR_EACH (load, &shift->loads) {
        const struct topo_link *link = load->port->link;
        AUTO_FREE char *to = link->is_lan
                                 ? link_name(link)
                                 : xstrdup(link->ports[load->port == link->ports].node->name);
        const char *from = load->port->node->name;
        json_array_append_new(
            loads, json ? json_pack("{ss ss sf}", "from", from, "to", to, "load", load->share)
                        : json_sprintf("%s>%s %.0f%%", from, to, 100 * load->share));
    }
    return json_pack("{so so}", "time_s", json_seconds(shift->at), "loads", loads);
}

static void report_traffic(struct report *report, const struct sim_load *load, bool json)
{
    if (load->sim->topology->traffic.count == 0)
        return;
    report_table(report, "traffic", "time_s loads");
    for (size_t i = 0; i < load->shifts.count; i++) {
        if (json || i < SHIFTS_SHOWN - 1 || i == load->shifts.count - 1)
            report_row(report, describe_shift(&load->shifts.items[i], json));
    }
    if (load->shift_count > SHIFTS_SHOWN)
        report_note(report, "These are the first and the last of %zu moves of traffic.",
                    load->shift_count);
    report_detail(report, "traffic_moves", json_count(load->shift_count));
}

struct problem_search {
    const struct sim_node *node;
    json_t *rows;
};

static void note_problem(void *context, const struct neighbor_info *neighbor)
{
    struct problem_search *search = context;
    const struct topo_port *port = sim_port(search->node, neighbor->ifindex);
    const struct topo_port *peer = port ? forward_port_with(port->link, &neighbor->address) : NULL;
    if (neighbor->problem)
        json_array_append_new(
            search->rows,
            json_pack("{ss so ss so}", "router", search->node->topo->name, "neighbor",
                      peer ? json_text(peer->node->name) : json_address(&neighbor->address),
                      "protocol", protocols[neighbor->protocol].name, "problem",
                      json_text(neighbor->problem)));
}

static void report_problems(struct report *report, const struct sim *sim)
{
    json_t *rows = json_array();
    SIM_FOR_EACH_ROUTER (node, sim) {
        if (node->router)
            router_visit_neighbors(node->router, note_problem,
                                   &(struct problem_search){node, rows});
    }
    report_rows(report, "problems", "router neighbor protocol problem", rows);
}

static void report_lasting_faults(struct report *report, const struct outcome *last)
{
    size_t counts[FAULT_KINDS] = {0};
    VEC_FOR_EACH (fault, &last->faults)
        counts[fault->kind] += fault->lasting;
    report_detail(report, "lasting_loops", json_count(counts[FAULT_LOOP]));
    report_detail(report, "lasting_black_holes", json_count(counts[FAULT_BLACK_HOLE]));
    if (counts[FAULT_LOOP] + counts[FAULT_BLACK_HOLE] > 0)
        report_note(report,
                    "Packets are still being lost at the end: %zu loop%s, %zu black hole%s.",
                    counts[FAULT_LOOP], plural(counts[FAULT_LOOP]), counts[FAULT_BLACK_HOLE],
                    plural(counts[FAULT_BLACK_HOLE]));
}

static void report_summary(struct report *report, const struct sim *sim, bool converged)
{
    struct table_summary tables = summarise_tables(sim);
    double coverage = tables.routed ? (double)tables.protected / (double)tables.routed : 0;
    report_fields(
        report,
        json_pack("{sb so so so so so so so so sf}", "converged", converged, "seed",
                  json_count(sim->options.seed), "simulated_s", json_seconds(sim->timers.now),
                  "messages", json_count(sim->sent.messages), "bytes", json_count(sim->sent.bytes),
                  "largest_table", json_count(tables.largest), "router_pairs",
                  json_count(tables.pairs), "unreachable_pairs",
                  json_count(tables.pairs - tables.routed), "protected_pairs",
                  json_count(tables.protected), "coverage_percent", round(1000 * coverage) / 10));
    if (tables.routed < tables.pairs)
        infinity_advise(report, sim);
}

void report_run(struct report *report, const struct sim *sim, const outcome_list *outcomes,
                bool json)
{
    report_events(report, outcomes);
    report_faults(report, outcomes, json);
    report_traffic(report, sim->load, json);
    report_problems(report, sim);
    const struct outcome *last = &outcomes->items[outcomes->count - 1];
    report_summary(report, sim, last->converged);
    report_lasting_faults(report, last);
}
