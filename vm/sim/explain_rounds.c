#include "rip/rip.h"
#include "vm/sim/explain.h"
#include "vm/sim/grid.h"
#include "vm/sim/progress.h"
#include "vm/sim/working.h"

/* Long enough for a large table to leave in its bursts, and for redistribution to act. */
#define HALF_ROUND SEC
#define MAX_ROUNDS 1000

struct rounds {
    struct sim *sim;
    const struct sim_node *node;
    bool toward;
    struct report *report; /* for JSON; text goes to the grid */
    struct grid grid;
    struct working working;
    FILE *steps;       /* the text of the working, which follows the grid */
    const char *event; /* the last one, or NULL */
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

static uint64_t digest_vector(const struct sim_node *from, uint64_t digest)
{
    SIM_FOR_EACH_ROUTER (to, from->sim)
        digest = rng_next(&(struct rng){digest + table_cost(from, to->topo)});
    return digest;
}

static uint64_t digest_costs(const struct sim *sim)
{
    uint64_t digest = 0;
    SIM_FOR_EACH_ROUTER (from, sim)
        digest = digest_vector(from, digest);
    return digest;
}

/* The text has the working of the first round, and of each that changes the node's own vector. */
static void add_round(struct rounds *rounds, unsigned round, bool shows_working)
{
    AUTO_FREE char *label = xasprintf("%u", round);
    json_t *row = json_pack("{si}", "round", round);
    if (!rounds->toward)
        json_object_set_new(row, "heard", working_json(&rounds->working));
    add_row(rounds, label, row);
    if (!rounds->steps || !shows_working)
        return;
    if (rounds->event)
        fprintf(rounds->steps, "\nAfter %s:\n", rounds->event);
    rounds->event = NULL;
    AUTO_FREE char *heading = xasprintf("ROUND %u", round);
    working_print(&rounds->working, heading, rounds->steps);
}

/* The vectors for round `first` have been sent. Ends with those of a round that changes nothing. */
static void run_rounds(struct rounds *rounds, unsigned first)
{
    struct sim *sim = rounds->sim;
    for (unsigned round = first; round < MAX_ROUNDS; round++) {
        uint64_t before = digest_costs(sim), own = digest_vector(rounds->node, 0);
        working_clear(&rounds->working);
        sim_release_packets(sim);
        pass_time(sim);
        bool changed = digest_costs(sim) != before;
        if (changed || round == first)
            add_round(rounds, round, round == first || digest_vector(rounds->node, 0) != own);
        progress_show("round %u", round);
        send_vectors(sim);
        if (!changed && round > first)
            return;
    }
}

/* An event strikes just after the vectors have left, so that they hold no news of it. */
static void run_all(struct rounds *rounds)
{
    rounds->working.node = rounds->node;
    rounds->sim->options.on_arrival = (struct sim_tap){working_hear, &rounds->working};
    pass_time(rounds->sim);
    send_vectors(rounds->sim);
    run_rounds(rounds, 0);
    const struct topo_event *event = rounds->sim->topology->events.items;
    for (size_t left = rounds->sim->topology->events.count; left > 0; left--, event++) {
        sim_apply(rounds->sim, event);
        rounds->event = event->text;
        add_row(rounds, event->text, json_pack("{so}", "event", json_text(event->text)));
        if (left == 1 || event[1].at != event->at)
            run_rounds(rounds, 1);
    }
    rounds->sim->options.on_arrival = (struct sim_tap){0};
    working_clear(&rounds->working);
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
    AUTO_FREE char *steps = NULL;
    size_t size;
    rounds.steps = toward ? NULL : open_memstream(&steps, &size);
    run_all(&rounds);
    progress_end();
    printf(toward ? "Each router's cost to %s" : "%s's cost to each router", node->topo->name);
    printf(" after each round, in which all exchange their vectors at once.\n\n");
    grid_flush(&rounds.grid, stdout);
    if (rounds.steps && fclose(rounds.steps) == 0)
        printf(
            "\nThe working: each neighbour's vector, plus the link's cost; the least sum wins.\n%s",
            steps);
}
