/* Time per packet for random destinations, as the table grows, beside the usual forwarders. */
#include "tests/bench/baselines.h"
#include "tests/bench/release.h"
#include "tests/bench/result.h"

enum forwarder { SPRY, FIB_LOOKUP, LPM_TRIE, NO_LOOKUP, RELEASE, FORWARDER_COUNT };

static const char *const names[FORWARDER_COUNT] = {"Spry", "bpf_fib_lookup", "LPM_TRIE",
                                                   "no lookup", "the release"};

#define SMALL_TABLE 1000
#define LARGE_TABLE 100000

/* How many times as fast as the baseline Spry is to be, or 0. */
static double asked_ratio(const struct workload *workload, enum forwarder base)
{
    bool ipv4 = workload->family == AF_INET;
    bool full = workload->used == workload->routes.count && workload->used > LARGE_TABLE;
    if (!full && workload->used != SMALL_TABLE)
        return 0;
    if (base == RELEASE)
        return full && !ipv4 ? 1.3 : 1;
    if (base == FIB_LOOKUP)
        return full ? (ipv4 ? 12 : 10) : (ipv4 ? 1.5 : 4);
    return 0;
}

static void report(const struct workload *workload, const sample_list *times, int count)
{
    const char *family = family_name(workload->family);
    bool whole = workload->used == workload->routes.count;
    AUTO_FREE char *work =
        xasprintf("%s, %zu routes%s", family, workload->used, whole ? " (full table)" : "");
    for (int base = FIB_LOOKUP; base < count; base++)
        result_print(&(struct result){work, "ns", &times[SPRY], names[base], &times[base],
                                      .ratio = asked_ratio(workload, base), .curve = family,
                                      .x = (double)workload->used});
}

static void measure(struct workload *workload, const int *programs)
{
    int count = programs[RELEASE] < 0 ? RELEASE : FORWARDER_COUNT;
    sample_list times[FORWARDER_COUNT] = {0};
    for (int forwarder = 0; forwarder < count; forwarder++)
        if (forwarder != NO_LOOKUP)
            workload_check(workload, names[forwarder], programs[forwarder]);
    for (int round = 0; round < bench_rounds(); round++)
        for (int forwarder = 0; forwarder < count; forwarder++)
            VEC_PUSH(&times[forwarder], feeder_time(workload->feeder, programs[forwarder], 1));
    report(workload, times, count);
    for (int forwarder = 0; forwarder < count; forwarder++)
        VEC_FREE(&times[forwarder]);
}

static void grow_to(size_t count, struct workload *workload, struct contestant *spry,
                    const struct baselines_bpf *baselines)
{
    size_t first = workload->used;
    fprintf(stderr, "%zu %s routes\n", count, family_name(workload->family));
    workload_use(workload, count);
    contestant_load(spry, workload, first);
    kernel_load(workload, first);
    for (size_t i = first; i < count; i++)
        baselines_set_lpm(baselines, &workload->routes.items[i].prefix,
                          workload->routes.items[i].hop);
}

static void run_family(int family, const struct baselines_bpf *baselines)
{
    struct contestant spry = contestant_new();
    struct release *release = release_new();
    struct workload workload;
    workload_open(&workload, family, WORKLOAD_HOPS);
    if (workload.routes.count == 0)
        result_skipped(family_name(family), "the list has no such routes");
    for (size_t count = SMALL_TABLE; workload.used < workload.routes.count; count *= 10) {
        size_t first = workload.used;
        grow_to(MIN(count, workload.routes.count), &workload, &spry, baselines);
        measure(&workload,
                (int[FORWARDER_COUNT]){
                    [SPRY] = fib_program_fd(spry.fib),
                    [FIB_LOOKUP] = bpf_program__fd(baselines->progs.by_fib_lookup),
                    [LPM_TRIE] = bpf_program__fd(baselines->progs.by_lpm_trie),
                    [NO_LOOKUP] = bpf_program__fd(baselines->progs.no_lookup),
                    [RELEASE] = release ? release_load(release, &workload, first, 1) : -1,
                });
    }
    workload_close(&workload);
    contestant_free(&spry);
    release_free(release);
}

int main(void)
{
    workload_enter_testnet("time per packet");
    kernel_prepare();
    struct baselines_bpf *baselines = baselines_new();
    baseline_set_workload_hops(baselines->bss->hops, baselines->maps.devices);
    run_family(AF_INET, baselines);
    run_family(AF_INET6, baselines);
    baselines_bpf__destroy(baselines);
    return EXIT_SUCCESS;
}
