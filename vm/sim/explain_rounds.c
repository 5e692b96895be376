#include "rip/rip.h"
#include "vm/sim/explain.h"
#include "vm/sim/grid.h"
#include "vm/sim/progress.h"
#include "vm/sim/tables.h"

/* Long enough for a large table to leave in its bursts, and for redistribution to act. */
#define HALF_ROUND SEC
#define MAX_ROUNDS 1000

struct rounds {
    struct sim *sim;
    const struct sim_node *node;
    bool toward;
    struct report *report; /* for JSON; text goes to the grid */
    struct grid grid;
};

static void add_row(struct rounds *rounds, const char *label, json_t *row)
{
    json_t *vector = json_object();
    if (!rounds->report)
        grid_add(&rounds->grid, "%s", label);
    SIM_FOR_EACH_ROUTER (other, rounds->sim) {
        const struct sim_node *from = rounds->toward ? other : rounds->node;
        const struct topo_node *to = rounds->toward ? rounds->node->topo : other->topo;
        uint32_t cost = from->topo == to ? 0 : table_cost(from, to);
        if (!rounds->report)
            grid_add(&rounds->grid, cost == NO_COST ? "-" : "%u", cost);
        else if (cost != NO_COST)
            json_object_set_new(
                vector, other->topo->name,
                json_pack("{so so}", "cost", json_count(cost), "via", table_via(from, to)));
    }
    json_object_set_new(row, "vector", vector);
    if (rounds->report)
        report_row(rounds->report, row);
    else
        json_decref(row);
}

static void pass_time(struct sim *sim)
{
    timer_queue_advance(&sim->timers, sim->timers.now + HALF_ROUND);
}

/* What a router sends on its own, such as a request or its answer, belongs to no round. */
static void send_vectors(struct sim *sim)
{
    sim_discard_packets(sim);
    SIM_FOR_EACH_ROUTER (node, sim) {
        for (enum protocol protocol = PROTOCOL_RIP; protocol <= PROTOCOL_RIPNG; protocol++) {
            if (node->router && router_engine(node->router, protocol))
                rip_announce(router_engine(node->router, protocol));
        }
    }
    pass_time(sim);
}

static uint64_t digest_costs(const struct sim *sim)
{
    uint64_t digest = 0;
    SIM_FOR_EACH_ROUTER (from, sim) {
        SIM_FOR_EACH_ROUTER (to, sim)
            digest = rng_next(&(struct rng){digest + table_cost(from, to->topo)});
    }
    return digest;
}

/* The vectors for round `first` have been sent. Ends with those of a round that changes nothing. */
static void run_rounds(struct rounds *rounds, unsigned first)
{
    struct sim *sim = rounds->sim;
    for (unsigned round = first; round < MAX_ROUNDS; round++) {
        uint64_t before = digest_costs(sim);
        sim_release_packets(sim);
        pass_time(sim);
        bool changed = digest_costs(sim) != before;
        AUTO_FREE char *label = xasprintf("%u", round);
        if (changed || round == first)
            add_row(rounds, label, json_pack("{si}", "round", round));
        progress_show("round %u", round);
        send_vectors(sim);
        if (!changed && round > first)
            return;
    }
}

/* An event strikes just after the vectors have left, so that they hold no news of it. */
static void run_all(struct rounds *rounds)
{
    pass_time(rounds->sim);
    send_vectors(rounds->sim);
    run_rounds(rounds, 0);
    const struct topo_event *event = rounds->sim->topology->events.items;
    for (size_t left = rounds->sim->topology->events.count; left > 0; left--, event++) {
        sim_apply(rounds->sim, event);
        add_row(rounds, event->text, json_pack("{so}", "event", json_text(event->text)));
        if (left == 1 || event[1].at != event->at)
            run_rounds(rounds, 1);
    }
}

void explain_rounds(const struct sim_node *node, bool toward, bool json)
{
    struct rounds rounds = {.sim = node->sim, .node = node, .toward = toward, .grid.columns = 1};
    if (json) {
        rounds.report = report_open(stdout, true);
        report_field(rounds.report, toward ? "destination" : "router", json_text(node->topo->name));
        report_table(rounds.report, "rounds", "");
        run_all(&rounds);
        report_close(rounds.report);
        return;
    }
    grid_add(&rounds.grid, "ROUND");
    SIM_FOR_EACH_ROUTER (other, node->sim) {
        grid_add(&rounds.grid, "%s", other->topo->name);
        rounds.grid.columns++;
    }
    run_all(&rounds);
    progress_end();
    printf(toward ? "Each router's cost to %s" : "%s's cost to each router", node->topo->name);
    printf(" after each round, in which all exchange their vectors at once.\n\n");
    grid_flush(&rounds.grid, stdout);
}
