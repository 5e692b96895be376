/*
 * A match that cannot be decided sends its packets both ways. A run of rules is evaluated as two
 * halves, which keeps the formulas shallow, and once for each state that packets enter it in.
 */
#include "admission/evaluate.h"

#include <netinet/in.h>

#include <linux/netfilter_ipv4.h>

#define MAX_JUMP_DEPTH 32 /* the kernel's limit is 16 */
#define MAX_STATES 32     /* with more, marks become unknown */
#define MAX_TIED_CHAINS 5 /* whose every order is tried */

struct evaluation {
    struct evaluator *evaluator;
    struct diagrams *all;
    enum goal goal;
    struct view view;
    const struct chain *base;
    unsigned depth;
    struct hash_table runs; /* of the present base chain */
};

struct run {
    const struct chain *chain;
    uint32_t first, count;
    struct packet_state state;
    uint32_t padding;
};

struct known_run {
    struct hash_node node;
    struct run run;
    struct outcome outcome;
};

/* A rule that is being evaluated: `packets` have come as far as the present statement. */
struct progress {
    const struct chain *chain;
    const struct rule *rule;
    struct packet_state state;
    packet_set packets;
};

static bool same_state(const struct packet_state *a, const struct packet_state *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

static void add_exit(struct evaluation *evaluation, struct outcome *outcome, struct exit exit)
{
    if (exit.packets == NO_PACKETS)
        return;
    VEC_FOR_EACH (known, &outcome->exits) {
        if (known->kind == exit.kind && same_state(&known->state, &exit.state)) {
            known->packets = formula_or(evaluation->all, known->packets, exit.packets);
            return;
        }
    }
    if (outcome->exits.count >= MAX_STATES && exit.state.unknown_mark_bits != UINT32_MAX) {
        exit.state.mark = 0;
        exit.state.unknown_mark_bits = UINT32_MAX;
        add_exit(evaluation, outcome, exit);
    } else {
        VEC_PUSH(&outcome->exits, exit);
    }
}

/* Adds what happens to `packets` in `part`. */
static void add_outcome(struct evaluation *evaluation, struct outcome *outcome, packet_set packets,
                        const struct outcome *part)
{
    struct diagrams *all = evaluation->all;
    outcome->found = formula_or(all, outcome->found, formula_and(all, packets, part->found));
    VEC_FOR_EACH (exit, &part->exits)
        add_exit(evaluation, outcome,
                 (struct exit){exit->kind, exit->state, formula_and(all, packets, exit->packets)});
}

/* Where all that is not found comes out one way, that way needs no condition. */
static void widen_only_exit(struct outcome *outcome)
{
    if (outcome->exits.count == 1)
        outcome->exits.items[0].packets = ALL_PACKETS;
}

static bool is_sought(const struct evaluation *evaluation, enum obstacle_kind kind,
                      const struct packet_state *state)
{
    if (evaluation->goal == GOAL_KERNEL)
        return true;
    if (evaluation->goal == GOAL_DROP_IF_UNTRACKED)
        return kind != OBSTACLE_EFFECT;
    if (state->untracked)
        return false;
    if (kind == OBSTACLE_NAT || (kind == OBSTACLE_UNKNOWN && evaluation->evaluator->tracks))
        return true;
    return evaluation->goal == GOAL_TRACKING &&
           (kind == OBSTACLE_TRACKING || state->decided_by_state);
}

static void meet(struct evaluation *evaluation, struct outcome *outcome, const struct progress *at,
                 enum obstacle_kind kind)
{
    if (at->packets == NO_PACKETS || !is_sought(evaluation, kind, &at->state))
        return;
    if (evaluation->goal == GOAL_TRACKING && (kind == OBSTACLE_DROP || kind == OBSTACLE_EFFECT))
        kind = OBSTACLE_TRACKING;
    packet_set label =
        evidence_label(evaluation->evaluator->evidence,
                       (struct obstacle){kind, at->chain->name, at->rule ? at->rule->handle : 0});
    outcome->found = formula_or(evaluation->all, outcome->found,
                                formula_and(evaluation->all, at->packets, label));
}

/* ---- One rule */

static const struct outcome *run_rules(struct evaluation *evaluation, const struct chain *chain,
                                       size_t first, size_t count, struct packet_state state);
static void run_statements(struct evaluation *evaluation, struct outcome *outcome,
                           struct progress at, size_t index);

static struct match_result test(struct evaluation *evaluation, const struct match *match,
                                const struct packet_state *state)
{
    return match_packets(&evaluation->evaluator->matcher, match, evaluation->view,
                         evaluation->base->hook, state);
}

static bool is_up_to_tracking(const struct evaluation *evaluation, const struct match *match,
                              struct match_result result)
{
    return evaluation->goal == GOAL_TRACKING && result.possible != result.certain &&
           match_reads_tracking(match);
}

/* Sends on to the next rule what may fail a test, and leaves in `at` what may pass it. */
static void split(struct evaluation *evaluation, struct outcome *outcome, struct progress *at,
                  struct match_result result, bool by_tracking)
{
    struct diagrams *all = evaluation->all;
    packet_set failing = set_not(by_tracking ? result.possible : result.certain);
    add_exit(evaluation, outcome,
             (struct exit){EXIT_NEXT, at->state, formula_and(all, at->packets, failing)});
    at->packets = formula_and(all, at->packets, result.possible);
    at->state.decided_by_state |= by_tracking;
    if (by_tracking)
        add_exit(evaluation, outcome, (struct exit){EXIT_NEXT, at->state, at->packets});
}

/* Matches in a row count as one, so that tracking decides nothing for packets that fail another. */
static size_t run_matches(struct evaluation *evaluation, struct outcome *outcome,
                          struct progress *at, size_t index)
{
    struct match_result together = {ALL_PACKETS, ALL_PACKETS};
    bool by_tracking = false;
    const struct statement *statements = at->rule->statements.items;
    for (; index < at->rule->statements.count && statements[index].kind == STATEMENT_MATCH &&
           together.possible != NO_PACKETS;
         index++) {
        struct match_result result = test(evaluation, statements[index].match, &at->state);
        by_tracking |= is_up_to_tracking(evaluation, statements[index].match, result);
        together.possible = formula_and(evaluation->all, together.possible, result.possible);
        together.certain = formula_and(evaluation->all, together.certain, result.certain);
    }
    split(evaluation, outcome, at, together, by_tracking);
    return index;
}

static void set_mark(struct packet_state *state, const struct key_byte bytes[4])
{
    uint8_t old[4], old_unknown[4], mark[4], unknown[4];
    memcpy(old, &state->mark, sizeof(old));
    memcpy(old_unknown, &state->unknown_mark_bits, sizeof(old_unknown));
    for (int i = 0; i < 4; i++) {
        bool from_mark = bytes[i].source == KEY_MARK;
        unsigned from = bytes[i].offset % 4;
        unknown[i] = bytes[i].mask & (from_mark                         ? old_unknown[from]
                                      : bytes[i].source == KEY_CONSTANT ? 0
                                                                        : UINT8_MAX);
        mark[i] = (((from_mark ? old[from] : 0) & bytes[i].mask) ^ bytes[i].flip) & ~unknown[i];
    }
    memcpy(&state->mark, mark, sizeof(mark));
    memcpy(&state->unknown_mark_bits, unknown, sizeof(unknown));
}

static void run_jump(struct evaluation *evaluation, struct outcome *outcome,
                     const struct progress *at, const struct statement *jump)
{
    struct diagrams *all = evaluation->all;
    if (evaluation->depth == MAX_JUMP_DEPTH) {
        all->exhausted = true;
        return;
    }
    evaluation->depth++;
    const struct outcome *inner =
        run_rules(evaluation, jump->target, 0, jump->target->rules.count, at->state);
    evaluation->depth--;
    struct outcome seen = {inner->found};
    VEC_FOR_EACH (exit, &inner->exits) {
        struct exit outer = *exit;
        if (outer.kind != EXIT_ACCEPT)
            outer.kind = jump->kind == STATEMENT_JUMP ? EXIT_NEXT : EXIT_RETURN;
        add_exit(evaluation, &seen, outer);
    }
    if (evaluation->goal == GOAL_KERNEL)
        widen_only_exit(&seen);
    add_outcome(evaluation, outcome, at->packets, &seen);
    VEC_FREE(&seen.exits);
}

/* nft_notrack_eval() after the tracker's hook changes only packets that it found invalid. */
static bool precedes_tracker(const struct chain *base)
{
    return base->hook == HOOK_INGRESS ||
           (base->hook == HOOK_PREROUTING && !base->is_nat && base->priority < NF_IP_PRI_CONNTRACK);
}

/* True if the rule goes on after the statement. */
static bool run_action(struct evaluation *evaluation, struct outcome *outcome, struct progress *at,
                       const struct statement *action)
{
    switch (action->kind) {
    case STATEMENT_ACCEPT:
        add_exit(evaluation, outcome, (struct exit){EXIT_ACCEPT, at->state, at->packets});
        return false;
    case STATEMENT_RETURN:
        add_exit(evaluation, outcome, (struct exit){EXIT_RETURN, at->state, at->packets});
        return false;
    case STATEMENT_JUMP:
    case STATEMENT_GOTO:
        run_jump(evaluation, outcome, at, action);
        return false;
    case STATEMENT_DROP:
        meet(evaluation, outcome, at, OBSTACLE_DROP);
        return false;
    case STATEMENT_SNAT:
    case STATEMENT_DNAT:
    case STATEMENT_LOCAL_NAT:
        meet(evaluation, outcome, at, OBSTACLE_NAT);
        return false;
    case STATEMENT_SET_MARK:
        if (at->state.decided_by_state)
            meet(evaluation, outcome, at, OBSTACLE_TRACKING);
        set_mark(&at->state, action->mark);
        return true;
    case STATEMENT_NOTRACK:
        if (precedes_tracker(evaluation->base))
            at->state.untracked = true;
        else if (!at->state.untracked)
            meet(evaluation, outcome, at, OBSTACLE_TRACKING);
        return true;
    case STATEMENT_NEEDS_HEADER:
        if (evaluation->view.is_truncated)
            meet(evaluation, outcome, at, OBSTACLE_DROP);
        return true;
    case STATEMENT_EFFECT:
    case STATEMENT_TRACK:
        meet(evaluation, outcome, at,
             action->kind == STATEMENT_TRACK ? OBSTACLE_TRACKING : OBSTACLE_EFFECT);
        return true;
    case STATEMENT_UNKNOWN:
        meet(evaluation, outcome, at, OBSTACLE_UNKNOWN);
        add_exit(evaluation, outcome, (struct exit){EXIT_ACCEPT, at->state, at->packets});
        add_exit(evaluation, outcome, (struct exit){EXIT_NEXT, at->state, at->packets});
        return true;
    default:
        add_exit(evaluation, outcome, (struct exit){EXIT_NEXT, at->state, at->packets});
        return false;
    }
}

/* Returns what matches any of the branches. Halves them, like rules. */
static struct match_result run_branches(struct evaluation *evaluation, struct outcome *outcome,
                                        struct progress at, size_t index,
                                        const struct branch *branches, size_t count)
{
    struct diagrams *all = evaluation->all;
    if (count > 1) {
        struct outcome second = {0};
        struct match_result a = run_branches(evaluation, outcome, at, index, branches, count / 2);
        struct match_result b =
            run_branches(evaluation, &second, at, index, branches + count / 2, count - count / 2);
        add_outcome(evaluation, outcome, ALL_PACKETS, &second);
        VEC_FREE(&second.exits);
        return (struct match_result){formula_or(all, a.possible, b.possible),
                                     formula_or(all, a.certain, b.certain)};
    }
    if (count == 0)
        return (struct match_result){NO_PACKETS, NO_PACKETS};
    struct match_result result = test(evaluation, branches->match, &at.state);
    at.packets = formula_and(all, at.packets, result.possible);
    at.state.decided_by_state |= is_up_to_tracking(evaluation, branches->match, result);
    if (at.packets != NO_PACKETS && run_action(evaluation, outcome, &at, &branches->action))
        run_statements(evaluation, outcome, at, index + 1);
    return result;
}

/* Leaves in `at` what may match no branch. True if the rule goes on for that. */
static bool run_map(struct evaluation *evaluation, struct outcome *outcome, struct progress *at,
                    size_t index)
{
    const struct statement *map = &at->rule->statements.items[index];
    const struct branch *branches = map->branches.items;
    size_t count = map->branches.count;
    const struct branch *otherwise =
        count && !branches[count - 1].match ? &branches[--count] : NULL;
    struct match_result any = run_branches(evaluation, outcome, *at, index, branches, count);
    at->packets = formula_and(evaluation->all, at->packets, set_not(any.certain));
    at->state.decided_by_state |= count && is_up_to_tracking(evaluation, branches->match, any);
    return at->packets != NO_PACKETS &&
           run_action(evaluation, outcome, at,
                      otherwise ? &otherwise->action : &(struct statement){STATEMENT_CONTINUE});
}

static void run_statements(struct evaluation *evaluation, struct outcome *outcome,
                           struct progress at, size_t index)
{
    while (index < at.rule->statements.count && at.packets != NO_PACKETS) {
        const struct statement *statement = &at.rule->statements.items[index];
        if (!diagrams_spend(evaluation->all, 64))
            return;
        if (statement->kind == STATEMENT_MATCH)
            index = run_matches(evaluation, outcome, &at, index);
        else if (statement->kind == STATEMENT_MAP ? run_map(evaluation, outcome, &at, index)
                                                  : run_action(evaluation, outcome, &at, statement))
            index++;
        else
            return;
    }
    add_exit(evaluation, outcome, (struct exit){EXIT_NEXT, at.state, at.packets});
}

/* ---- Chains */

static void run_halves(struct evaluation *evaluation, struct outcome *outcome,
                       const struct run *run)
{
    size_t half = run->count / 2;
    const struct outcome *first = run_rules(evaluation, run->chain, run->first, half, run->state);
    outcome->found = first->found;
    VEC_FOR_EACH (exit, &first->exits) {
        if (exit->kind == EXIT_NEXT)
            add_outcome(evaluation, outcome, exit->packets,
                        run_rules(evaluation, run->chain, run->first + half, run->count - half,
                                  exit->state));
        else
            add_exit(evaluation, outcome, *exit);
    }
}

static const struct outcome *run_rules(struct evaluation *evaluation, const struct chain *chain,
                                       size_t first, size_t count, struct packet_state state)
{
    struct run run = {chain, first, count, state};
    uint32_t hash = hash_bytes(&run, sizeof(run));
    HASH_FOR_EACH_MATCH (known, &evaluation->runs, hash, struct known_run, node)
        if (memcmp(&known->run, &run, sizeof(run)) == 0)
            return &known->outcome;

    struct known_run *known = NEW(struct known_run);
    known->run = run;
    if (count == 0)
        add_exit(evaluation, &known->outcome, (struct exit){EXIT_NEXT, state, ALL_PACKETS});
    else if (count == 1)
        run_statements(evaluation, &known->outcome,
                       (struct progress){chain, &chain->rules.items[first], state, ALL_PACKETS}, 0);
    else if (diagrams_spend(evaluation->all, 256))
        run_halves(evaluation, &known->outcome, &run);
    if (evaluation->goal == GOAL_KERNEL)
        widen_only_exit(&known->outcome);
    hash_insert(&evaluation->runs, &known->node, hash);
    return &known->outcome;
}

static void forget_runs(struct evaluation *evaluation)
{
    HASH_FOR_EACH (known, &evaluation->runs, struct known_run, node) {
        VEC_FREE(&known->outcome.exits);
        free(known);
    }
    hash_free(&evaluation->runs);
    evaluation->runs = (struct hash_table){0};
}

/* A NAT chain sees only the first packet of a tracked connection; a device's chain, its own. */
static struct match_result packets_entering(struct evaluation *evaluation, const struct chain *base,
                                            const struct packet_state *state)
{
    const struct rule_environment *environment = evaluation->evaluator->matcher.environment;
    if (base->is_nat) {
        bool skips = state->untracked || evaluation->view.is_icmp_error;
        return (struct match_result){skips ? NO_PACKETS : ALL_PACKETS, NO_PACKETS};
    }
    if (base->hook != HOOK_INGRESS && base->hook != HOOK_EGRESS)
        return (struct match_result){ALL_PACKETS, ALL_PACKETS};
    bool by_ingress = (base->hook == HOOK_INGRESS) != evaluation->view.reversed;
    packet_set packets = NO_PACKETS;
    for (size_t i = 0; i < environment->port_count; i++)
        VEC_FOR_EACH (device, &base->devices)
            if (device_pattern_matches(device, environment->ports[i].name))
                packets =
                    diagram_or(evaluation->all, packets,
                               packets_with_ifindex(evaluation->all,
                                                    by_ingress ? VARIABLE_INGRESS : VARIABLE_EGRESS,
                                                    environment->ports[i].ifindex));
    return (struct match_result){packets, packets};
}

/* All exits are EXIT_NEXT: on to the next base chain. */
static struct outcome run_base_chain(struct evaluation *evaluation, const struct chain *base,
                                     struct packet_state state)
{
    struct diagrams *all = evaluation->all;
    struct outcome outcome = {0};
    struct match_result entering = packets_entering(evaluation, base, &state);
    add_exit(evaluation, &outcome, (struct exit){EXIT_NEXT, state, set_not(entering.certain)});
    if (entering.possible == NO_PACKETS)
        return outcome;

    evaluation->base = base;
    state.decided_by_state = base->is_nat && evaluation->goal == GOAL_TRACKING;
    const struct outcome *inner = run_rules(evaluation, base, 0, base->rules.count, state);
    outcome.found = formula_and(all, entering.possible, inner->found);
    VEC_FOR_EACH (exit, &inner->exits) {
        struct progress at = {base, NULL, exit->state,
                              formula_and(all, entering.possible, exit->packets)};
        if (exit->kind != EXIT_ACCEPT && base->drops) {
            meet(evaluation, &outcome, &at, OBSTACLE_DROP);
        } else {
            at.state.decided_by_state = false;
            add_exit(evaluation, &outcome, (struct exit){EXIT_NEXT, at.state, at.packets});
        }
    }
    widen_only_exit(&outcome);
    forget_runs(evaluation);
    return outcome;
}

/* ---- Hooks */

/*
 * Chains of equal priority run in the order of their making, which cannot be read. That matters
 * only if one of them changes the state: then each of those in `left` is tried first.
 */
static struct outcome run_tied_chains(struct evaluation *evaluation,
                                      const struct chain *const *chains, size_t count,
                                      uint32_t left, struct packet_state state)
{
    struct outcome outcome = {0};
    AUTO_FREE struct outcome *firsts = xcalloc(count, sizeof(*firsts));
    bool changes = false;
    for (size_t i = 0; i < count; i++) {
        if (i >= MAX_TIED_CHAINS || left >> i & 1)
            firsts[i] = run_base_chain(evaluation, chains[i], state);
        VEC_FOR_EACH (exit, &firsts[i].exits)
            changes |= !same_state(&exit->state, &state);
        outcome.found = formula_or(evaluation->all, outcome.found, firsts[i].found);
    }
    evaluation->all->exhausted |= changes && count > MAX_TIED_CHAINS;
    if (!changes)
        add_exit(evaluation, &outcome, (struct exit){EXIT_NEXT, state, ALL_PACKETS});
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; changes && !evaluation->all->exhausted && j < firsts[i].exits.count;
             j++) {
            const struct exit *exit = &firsts[i].exits.items[j];
            struct outcome rest =
                run_tied_chains(evaluation, chains, count, left & ~(1U << i), exit->state);
            add_outcome(evaluation, &outcome, exit->packets, &rest);
            VEC_FREE(&rest.exits);
        }
        VEC_FREE(&firsts[i].exits);
    }
    return outcome;
}

/* NAT chains run from one hook of the kernel's, whatever their own priority. */
static int64_t rank_of(const struct chain *chain)
{
    int32_t nat = chain->hook == HOOK_PREROUTING ? NF_IP_PRI_NAT_DST : NF_IP_PRI_NAT_SRC;
    return ((int64_t)chain->hook << 33) + (chain->is_nat ? nat : chain->priority);
}

static int compare_chains(const void *a, const void *b)
{
    return COMPARE(rank_of(*(const struct chain *const *)a),
                   rank_of(*(const struct chain *const *)b));
}

/* Those whose ingress or egress is a port that marks pass through. */
static packet_set packets_keeping_marks(const struct evaluation *evaluation, enum variable side)
{
    const struct rule_environment *environment = evaluation->evaluator->matcher.environment;
    packet_set packets = NO_PACKETS;
    for (size_t i = 0; i < environment->port_count; i++)
        if (environment->ports[i].arrives_marked)
            packets = diagram_or(
                evaluation->all, packets,
                packets_with_ifindex(evaluation->all, side, environment->ports[i].ifindex));
    return packets;
}

/* A veth hands a mark on to a peer in the same namespace, but XDP's frames carry none. */
static void find_departing_marks(const struct evaluation *evaluation, struct outcome *outcome)
{
    struct diagrams *all = evaluation->all;
    packet_set leaving = packets_keeping_marks(evaluation, VARIABLE_EGRESS);
    VEC_FOR_EACH (exit, &outcome->exits)
        if (exit->state.mark || exit->state.unknown_mark_bits)
            outcome->found =
                formula_or(all, outcome->found, formula_and(all, leaving, exit->packets));
}

struct outcome evaluate(struct evaluator *evaluator, enum goal goal, struct view view,
                        enum hook last)
{
    struct evaluation evaluation = {evaluator, evaluator->matcher.all, goal, view};
    VEC(const struct chain *) bases = {0};
    VEC_FOR_EACH (chain, &evaluator->ruleset->chains)
        if ((*chain)->hook <= last && chain_is_for(*chain, evaluator->matcher.family) &&
            ((*chain)->drops || (*chain)->rules.count > 0))
            VEC_PUSH(&bases, *chain);
    VEC_SORT(&bases, compare_chains);

    struct outcome outcome = {0};
    struct packet_state start = {.untracked = goal == GOAL_DROP_IF_UNTRACKED};
    packet_set marked =
        packets_keeping_marks(&evaluation, view.reversed ? VARIABLE_EGRESS : VARIABLE_INGRESS);
    add_exit(&evaluation, &outcome, (struct exit){EXIT_NEXT, start, set_not(marked)});
    start.unknown_mark_bits = UINT32_MAX;
    add_exit(&evaluation, &outcome, (struct exit){EXIT_NEXT, start, marked});
    for (size_t first = 0, end = 0; first < bases.count; first = end) {
        while (end < bases.count && rank_of(bases.items[end]) == rank_of(bases.items[first]))
            end++;
        struct outcome after = {outcome.found};
        VEC_FOR_EACH (exit, &outcome.exits) {
            struct outcome part = run_tied_chains(&evaluation, bases.items + first, end - first,
                                                  UINT32_MAX, exit->state);
            add_outcome(&evaluation, &after, exit->packets, &part);
            VEC_FREE(&part.exits);
        }
        widen_only_exit(&after);
        VEC_FREE(&outcome.exits);
        outcome = after;
    }
    VEC_FREE(&bases);
    if (goal == GOAL_KERNEL && last == HOOK_EGRESS)
        find_departing_marks(&evaluation, &outcome);
    return outcome;
}
