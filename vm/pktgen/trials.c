/* Trials, and RFC 2544's search (section 26.1) for the highest rate at which none is lost. */
#include <float.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include "linux/loop/loop.h"
#include "vm/os/process.h"
#include "vm/pktgen/pktgen.h"

#define WARM_UP_PATIENCE (20 * SEC)
#define MAX_SEARCH_TRIALS 16
/* The search ends once it knows the rate to within this share of it. */
#define SEARCH_RESOLUTION 0.02
/* A generator that comes this near to a rate has reached it. */
#define NEAR_ENOUGH 0.97

double asked_rate(const struct rig *rig, const struct workload *workload)
{
    return workload->rate *
           (workload->pace == PACE_SHARE ? line_packet_rate(rig->line_rate, workload) : 1);
}

/* Of all directions together. */
static bool count_arrivals(struct rig *rig, bool reset, uint64_t *count, struct error *error)
{
    *count = 0;
    RIG_FOR_EACH_DIRECTION (direction, rig) {
        json_t *answer = end_ask(&direction->sink,
                                 reset ? json_pack("{sb}", "reset", true) : json_object(), error);
        if (!answer)
            return false;
        *count += (uint64_t)number_in(answer, "packets");
        json_decref(answer);
    }
    return true;
}

static bool await_last_arrivals(struct rig *rig, struct error *error)
{
    uint64_t count, before = UINT64_MAX;
    bool ok = count_arrivals(rig, false, &count, error);
    for (int looks = 0; ok && looks < 20 && count != before; looks++) {
        before = count;
        ok = (pause_for(rig->settling) || fail(error, "interrupted")) &&
             count_arrivals(rig, false, &count, error);
    }
    return ok;
}

static void put_workload(const struct workload *workload)
{
    AUTO_FREE char *size = xasprintf("%u bytes", frame_size(workload->size, workload->family));
    fprintf(stderr, "%s, %s, %u flow%s: ", topo_family_names[workload->family],
            workload->size == IMIX ? "imix" : size, workload->flows, plural(workload->flows));
}

/* Shows arrivals on a terminal until the first sender has its answer. */
static bool await_sender(struct rig *rig, const struct workload *workload, struct error *error)
{
    struct pollfd answered = {.fd = fileno(rig->senders->answers), .events = POLLIN};
    uint64_t count = 0;
    for (int seconds = 1; !was_interrupted() && poll(&answered, 1, 1000) == 0; seconds++) {
        uint64_t before = count;
        if (!isatty(STDERR_FILENO))
            continue;
        if (!count_arrivals(rig, false, &count, error))
            return false;
        put_workload(workload);
        fprintf(stderr, "%d s, %lu packets/s arrive\033[K\r", seconds,
                (unsigned long)(count - before));
    }
    fputs(isatty(STDERR_FILENO) ? "\033[K" : "", stderr);
    return !was_interrupted() || fail(error, "interrupted");
}

struct trial {
    const struct workload *workload;
    double rate;
    usec_t duration;
    bool is_warm_up;
};

static json_t *describe_stream(const struct rig *rig, const struct direction *direction,
                               const struct trial *trial)
{
    const struct workload *workload = trial->workload;
    const char *family = topo_family_names[workload->family];
    json_t *destinations = rig->destinations ? json_prefix(&direction->blocks[workload->family])
                                             : json_text(text_in(direction->in, family));
    return json_pack(
        "{ss si si si ss so ss sf sf si sb sb}", "port", text_in(direction->out, "interface"),
        "family", workload->family, "size", workload->size, "flows", workload->flows, "source",
        text_in(direction->out, family), "destinations", destinations, "via", direction->via.s,
        "rate", trial->rate, "seconds", (double)trial->duration / SEC, "threads", rig->threads,
        "probes", rig->latency, "numbered", rig->timeline);
}

/* All are set up before any is started, so that they start together. */
static bool start_senders(struct rig *rig, const struct trial *trial, struct error *error)
{
    for (struct end *end = rig->senders; end < rig->senders + MAX_DIRECTIONS && end->pid; end++) {
        json_t *streams = json_array();
        RIG_FOR_EACH_DIRECTION (direction, rig)
            if (direction->sender == end)
                json_array_append_new(streams, describe_stream(rig, direction, trial));
        json_t *answer = end_ask(end, json_pack("{so}", "streams", streams), error);
        if (!answer)
            return false;
        json_decref(answer);
    }
    for (struct end *end = rig->senders; end < rig->senders + MAX_DIRECTIONS && end->pid; end++)
        end_tell(end, json_object());
    return true;
}

/* Appends a result for each direction. */
static bool collect_senders(struct rig *rig, json_t *streams, struct error *error)
{
    for (struct end *end = rig->senders; end < rig->senders + MAX_DIRECTIONS && end->pid; end++) {
        json_t *answer = end_listen(end, error);
        if (!answer)
            return false;
        json_array_extend(streams, answer);
        json_decref(answer);
    }
    return true;
}

static bool take_tally(struct end *sink, json_t *stream, bool with_timeline, struct tally *tally,
                       struct error *error)
{
    json_t *answer =
        end_ask(sink, json_pack("{sO*}", "timeline", with_timeline ? stream : NULL), error);
    *tally = (struct tally){.seconds = number_in(stream, "seconds"),
                            .sent = (uint64_t)number_in(stream, "sent"),
                            .received = (uint64_t)number_in(answer, "packets"),
                            .reordered = (uint64_t)number_in(answer, "reordered"),
                            .lost_carrier = json_is_true(json_object_get(stream, "lost_carrier")),
                            .timeline = json_incref(json_object_get(answer, "timeline"))};
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        tally->latencies[i] =
            json_integer_value(json_array_get(json_object_get(answer, "latencies"), i));
    json_decref(answer);
    return answer;
}

/* A timeline counts from its first packet, which leaves a while after pktgen is told to start. */
static void start_playing(struct rig *rig, struct job *player)
{
    struct error reported_later;
    uint64_t count = 0;
    for (usec_t end = clock_monotonic() + WARM_UP_PATIENCE; clock_monotonic() < end;)
        if (!count_arrivals(rig, false, &count, &reported_later) || count > 0 ||
            !pause_for(2 * MSEC))
            break;
    job_start(player, exec_program, ARGV(own_path(), "play", "--no-wait"), NULL);
}

static bool run_trial(struct rig *rig, const struct trial *trial, struct outcome *outcome,
                      struct error *error)
{
    uint64_t none;
    if (!count_arrivals(rig, true, &none, error) || !start_senders(rig, trial, error))
        return false;
    struct job player = {0};
    if (rig->plays && !trial->is_warm_up)
        start_playing(rig, &player);
    json_t *streams = json_array();
    bool ok = await_sender(rig, trial->workload, error) && collect_senders(rig, streams, error) &&
              await_last_arrivals(rig, error);
    *outcome = (struct outcome){.asked = trial->rate, .trials = 1};
    for (size_t i = 0; ok && i < rig->direction_count; i++)
        ok = take_tally(&rig->directions[i].sink, json_array_get(streams, i),
                        rig->timeline && !trial->is_warm_up, &outcome->tallies[i], error);
    json_decref(streams);
    if (player.pid > 0 && !ok)
        kill(player.pid, SIGTERM);
    return (!player.pid || job_finish(&player, NULL, NULL, ok ? error : &(struct error){""})) && ok;
}

bool rig_warm_up(struct rig *rig, int family, struct error *error)
{
    const char *name = topo_family_names[family];
    if (!text_in(rig->directions->out, name) || !text_in(rig->directions->in, name))
        return fail(error, "both ports need an %s address", name);
    struct trial few = {&(struct workload){family, MIN_FRAME, 1}, 100, 100 * MSEC, true};
    const struct direction *silent = rig->directions;
    for (usec_t end = clock_monotonic() + WARM_UP_PATIENCE; silent && clock_monotonic() < end;) {
        struct outcome outcome;
        if (!run_trial(rig, &few, &outcome, error))
            return false;
        silent = NULL;
        for (size_t i = 0; i < rig->direction_count; i++)
            silent = outcome.tallies[i].received ? silent : &rig->directions[i];
    }
    if (silent && rig->destinations)
        return fail(error,
                    "nothing that is sent to %s arrives; check the cables, and that the "
                    "router has the test's routes",
                    prefix_text(&silent->blocks[family]).s);
    return !silent || fail(error,
                           "nothing that is sent to %s arrives; check the cables, and the "
                           "router's route to that address",
                           text_in(silent->in, name));
}

/* Of the slower direction. */
static double sent_rate(const struct rig *rig, const struct outcome *outcome)
{
    double least = DBL_MAX;
    for (const struct tally *tally = outcome->tallies;
         tally < outcome->tallies + rig->direction_count; tally++)
        least = MIN(least, tally->seconds > 0 ? (double)tally->sent / tally->seconds : 0);
    return least;
}

/* A packet too many fails as well, since it may hide a lost one. */
static bool is_lossless(const struct outcome *outcome)
{
    for (size_t i = 0; i < MAX_DIRECTIONS; i++)
        if (outcome->tallies[i].received != outcome->tallies[i].sent)
            return false;
    return true;
}

static void find_limit(const struct rig *rig, const struct workload *workload,
                       struct outcome *outcome)
{
    double rate = sent_rate(rig, outcome);
    bool as_asked = outcome->asked > 0 && rate >= NEAR_ENOUGH * outcome->asked;
    bool fills_line = rate >= NEAR_ENOUGH * line_packet_rate(rig->line_rate, workload);
    outcome->generator_limited = !as_asked && !fills_line;
    if (!is_lossless(outcome))
        outcome->limit = "loss";
    else if (!as_asked)
        outcome->limit = fills_line ? "line" : "generator";
}

static bool run_and_tell(struct rig *rig, const struct workload *workload, double rate,
                         struct outcome *outcome, struct error *error)
{
    if (!run_trial(rig, &(struct trial){workload, rate, rig->duration}, outcome, error))
        return false;
    for (struct tally *tally = outcome->tallies; tally < outcome->tallies + rig->direction_count;
         tally++) {
        const struct direction *direction = &rig->directions[tally - outcome->tallies];
        if (tally->lost_carrier)
            return fail(error, "%s%s%s lost its carrier, and pktgen stops for good at that%s",
                        text_in(direction->out, "interface"), rig->lab ? " of " : "",
                        rig->lab ? direction->from : "",
                        rig->lab ? "; cut a sender's link with `loss 100%` instead" : "");
        if (tally->sent == 0)
            return fail(error, "pktgen sent nothing; is the port up?");
        /* pktgen's clock leaves out the pauses before the first packets and after the last. */
        tally->seconds = MAX(tally->seconds, rate > 0 ? (double)tally->sent / rate : 1e-6);
        put_workload(workload);
        fprintf(stderr, "%.0f packets/s sent, %lu of %lu lost\n",
                (double)tally->sent / tally->seconds,
                (unsigned long)(tally->sent - MIN(tally->received, tally->sent)),
                (unsigned long)tally->sent);
    }
    find_limit(rig, workload, outcome);
    return true;
}

/* `best` comes in as the lossy trial at full rate. If all rates lose, it ends as the slowest. */
static bool search(struct rig *rig, const struct workload *workload, struct outcome *best,
                   struct error *error)
{
    double passed = 0, failed = sent_rate(rig, best);
    unsigned trials = 1;
    for (; trials < MAX_SEARCH_TRIALS && failed - passed > SEARCH_RESOLUTION * failed &&
           failed * (double)rig->duration / SEC > 20;
         trials++) {
        struct outcome trial;
        double rate = (passed + failed) / 2;
        if (!run_and_tell(rig, workload, rate, &trial, error))
            return false;
        *(is_lossless(&trial) ? &passed : &failed) = rate;
        if (is_lossless(&trial) || !is_lossless(best))
            *best = trial;
    }
    best->trials = trials;
    best->limit = "loss";
    return true;
}

bool rig_measure(struct rig *rig, const struct workload *workload, struct outcome *outcome,
                 struct error *error)
{
    return run_and_tell(rig, workload, asked_rate(rig, workload), outcome, error) &&
           (workload->pace != PACE_SEARCH || is_lossless(outcome) ||
            search(rig, workload, outcome, error));
}
