/* Trials, and RFC 2544's search (section 26.1) for the highest rate at which none is lost. */
#include <poll.h>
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

const struct imix_part imix_parts[3] = {{64, 7}, {594, 4}, {1518, 1}};

uint32_t frame_size(uint32_t size, int family)
{
    return family == TOPO_IPV6 ? MAX(size, MIN_IPV6_FRAME) : size;
}

double mean_frame_size(const struct workload *workload)
{
    if (workload->size != IMIX)
        return frame_size(workload->size, workload->family);
    double bytes = 0, frames = 0;
    for (size_t i = 0; i < ARRAY_SIZE(imix_parts); i++) {
        bytes += frame_size(imix_parts[i].size, workload->family) * imix_parts[i].weight;
        frames += imix_parts[i].weight;
    }
    return bytes / frames;
}

double line_packet_rate(const struct rig *rig, const struct workload *workload)
{
    return rig->line_rate / (8 * (mean_frame_size(workload) + FRAME_OVERHEAD));
}

static bool count_arrivals(struct rig *rig, uint64_t *count, struct error *error)
{
    end_tell(&rig->sink, json_object());
    json_t *answer = end_listen(&rig->sink, error);
    *count = json_integer_value(json_object_get(answer, "packets"));
    json_decref(answer);
    return answer;
}

static bool count_last_arrivals(struct rig *rig, uint64_t *count, struct error *error)
{
    uint64_t before;
    bool ok = count_arrivals(rig, count, error);
    for (int looks = 0; ok && looks < 20; looks++) {
        before = *count;
        ok = (pause_for(rig->settling) || fail(error, "interrupted")) &&
             count_arrivals(rig, count, error);
        if (*count == before)
            break;
    }
    return ok;
}

static const char *address_at(const struct end *end, int family)
{
    return json_string_value(json_array_get(json_object_get(end->greeting, "addresses"), family));
}

static void put_workload(const struct workload *workload)
{
    AUTO_FREE char *size = xasprintf("%u bytes", frame_size(workload->size, workload->family));
    fprintf(stderr, "%s, %s, %u flow%s: ", topo_family_names[workload->family],
            workload->size == IMIX ? "imix" : size, workload->flows, plural(workload->flows));
}

/* Shows arrivals on a terminal until the sender has its answer. */
static bool await_sender(struct rig *rig, const struct workload *workload, uint64_t count,
                         struct error *error)
{
    struct pollfd answered = {.fd = fileno(rig->sender.answers), .events = POLLIN};
    for (int seconds = 1; !was_interrupted() && poll(&answered, 1, 1000) == 0; seconds++) {
        uint64_t before = count;
        if (!isatty(STDERR_FILENO))
            continue;
        if (!count_arrivals(rig, &count, error))
            return false;
        put_workload(workload);
        fprintf(stderr, "%d s, %lu packets/s arrive\033[K\r", seconds,
                (unsigned long)(count - before));
    }
    fputs(isatty(STDERR_FILENO) ? "\033[K" : "", stderr);
    return !was_interrupted() || fail(error, "interrupted");
}

static bool run_trial(struct rig *rig, const struct workload *workload, double rate,
                      usec_t duration, struct outcome *outcome, struct error *error)
{
    uint64_t before, after;
    if (!count_arrivals(rig, &before, error))
        return false;
    end_tell(&rig->sender,
             json_pack("{si si si ss ss ss sf sf si}", "family", workload->family, "size",
                       workload->size, "flows", workload->flows, "source",
                       address_at(&rig->sender, workload->family), "destination",
                       address_at(&rig->sink, workload->family), "via", rig->via, "rate", rate,
                       "seconds", (double)duration / SEC, "threads", rig->threads));
    json_t *sent =
        await_sender(rig, workload, before, error) ? end_listen(&rig->sender, error) : NULL;
    bool ok = sent && count_last_arrivals(rig, &after, error);
    if (ok)
        *outcome = (struct outcome){.workload = *workload,
                                    .asked = rate,
                                    .seconds = json_number_value(json_object_get(sent, "seconds")),
                                    .sent = json_integer_value(json_object_get(sent, "sent")),
                                    .received = after - before,
                                    .trials = 1};
    json_decref(sent);
    return ok;
}

bool rig_warm_up(struct rig *rig, int family, struct error *error)
{
    if (!address_at(&rig->sender, family) || !address_at(&rig->sink, family))
        return fail(error, "both ports need an %s address", topo_family_names[family]);
    struct workload few = {family, MIN_FRAME, 1};
    struct outcome outcome = {0};
    for (usec_t end = clock_monotonic() + WARM_UP_PATIENCE; clock_monotonic() < end;) {
        if (!run_trial(rig, &few, 100, 100 * MSEC, &outcome, error))
            return false;
        if (outcome.received > 0)
            return true;
    }
    return fail(error,
                "nothing that is sent to %s arrives; check the cables, and the router's "
                "route to that address",
                address_at(&rig->sink, family));
}

static double sent_rate(const struct outcome *outcome)
{
    return outcome->seconds > 0 ? (double)outcome->sent / outcome->seconds : 0;
}

/* A packet too many fails as well, since it may hide a lost one. */
static bool is_lossless(const struct outcome *outcome)
{
    return outcome->received == outcome->sent;
}

static void find_limit(const struct rig *rig, struct outcome *outcome)
{
    bool as_asked = outcome->asked > 0 && sent_rate(outcome) >= NEAR_ENOUGH * outcome->asked;
    bool fills_line = sent_rate(outcome) >= NEAR_ENOUGH * line_packet_rate(rig, &outcome->workload);
    outcome->generator_limited = !as_asked && !fills_line;
    if (!is_lossless(outcome))
        outcome->limit = "loss";
    else if (!as_asked)
        outcome->limit = fills_line ? "line" : "generator";
}

static bool run_and_tell(struct rig *rig, const struct workload *workload, double rate,
                         struct outcome *outcome, struct error *error)
{
    if (!run_trial(rig, workload, rate, rig->duration, outcome, error))
        return false;
    /* pktgen's clock leaves out the pauses before the first packets and after the last. */
    if (rate > 0)
        outcome->seconds = MAX(outcome->seconds, (double)outcome->sent / rate);
    find_limit(rig, outcome);
    put_workload(workload);
    fprintf(stderr, "%.0f packets/s sent, %lu of %lu lost\n", sent_rate(outcome),
            (unsigned long)(outcome->sent - MIN(outcome->received, outcome->sent)),
            (unsigned long)outcome->sent);
    return outcome->sent > 0 || fail(error, "pktgen sent nothing; is the port up?");
}

/* `best` comes in as the lossy trial at full rate. If all rates lose, it ends as the slowest. */
static bool search(struct rig *rig, struct outcome *best, struct error *error)
{
    struct workload workload = best->workload;
    double passed = 0, failed = sent_rate(best);
    unsigned trials = 1;
    for (; trials < MAX_SEARCH_TRIALS && failed - passed > SEARCH_RESOLUTION * failed &&
           failed * (double)rig->duration / SEC > 20;
         trials++) {
        struct outcome trial;
        double rate = (passed + failed) / 2;
        if (!run_and_tell(rig, &workload, rate, &trial, error))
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
    double rate = rig->pace == PACE_FIXED   ? rig->rate
                  : rig->pace == PACE_SHARE ? rig->rate * line_packet_rate(rig, workload)
                                            : 0;
    return run_and_tell(rig, workload, rate, outcome, error) &&
           (rig->pace != PACE_SEARCH || is_lossless(outcome) || search(rig, outcome, error));
}
