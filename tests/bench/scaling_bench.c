/* The whole table on two cores at once, and with what a router of the Internet has besides. */
#include <err.h>
#include <pthread.h>

#include "tests/bench/release.h"
#include "tests/bench/result.h"
#include "tests/bench/workload.h"

#define MANY_HOPS 1000
/* Long enough that the two cores' runs overlap nearly throughout. */
#define PASSES_TOGETHER 6

struct runner {
    struct workload workload;
    int program_fd;
    int core;
    double nanoseconds;
};

static void *run_on_core(void *context)
{
    struct runner *runner = context;
    bench_pin(runner->core);
    runner->nanoseconds = feeder_time(runner->workload.feeder, runner->program_fd, PASSES_TOGETHER);
    return NULL;
}

/* Millions of packets a second, from all the runners together. */
static double rate_of(struct runner *runners, int count)
{
    pthread_t threads[2];
    double rate = 0;
    for (int i = 0; i < count; i++)
        if (pthread_create(&threads[i], NULL, run_on_core, &runners[i]) != 0)
            errx(EXIT_FAILURE, "cannot start a thread");
    for (int i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
        rate += 1e3 / runners[i].nanoseconds;
    }
    return rate;
}

static bool open_whole(struct workload *workload, int family, unsigned hop_count)
{
    workload_open(workload, family, hop_count);
    if (workload->routes.count > 0)
        workload_use(workload, workload->routes.count);
    return workload->used > 0;
}

static struct contestant load_checked(struct workload *workload)
{
    struct contestant spry = contestant_new();
    contestant_load(&spry, workload, 0);
    workload_check(workload, "Spry", fib_program_fd(spry.fib));
    return spry;
}

/* The cores share the program and the maps, and have flows of their own. */
static void compare_cores(const struct runner *first)
{
    int family = first->workload.family;
    AUTO_FREE char *work = xasprintf("%s, full table, two cores", family_name(family));
    if (!bench_pin(1) || !bench_pin(0)) {
        result_skipped(work, "there is only one");
        return;
    }
    struct runner runners[2] = {*first, {.program_fd = first->program_fd, .core = 1}};
    open_whole(&runners[1].workload, family, WORKLOAD_HOPS);
    runners[1].workload.seed++;
    workload_use(&runners[1].workload, runners[1].workload.used);

    sample_list one = {0};
    sample_list two = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        VEC_PUSH(&one, rate_of(runners, 1));
        VEC_PUSH(&two, rate_of(runners, 2));
    }
    result_print(&(struct result){work, "Mpps", &two, "Spry, one core", &one, .higher = true});
    VEC_FREE(&one);
    VEC_FREE(&two);
    workload_close(&runners[1].workload);
}

struct side {
    struct workload *workload;
    int program_fd;
};

static void compare(const char *what, struct side with, const char *baseline, struct side base,
                    double ratio)
{
    sample_list times = {0};
    sample_list base_times = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        VEC_PUSH(&times, feeder_time(with.workload->feeder, with.program_fd, 1));
        VEC_PUSH(&base_times, feeder_time(base.workload->feeder, base.program_fd, 1));
    }
    AUTO_FREE char *work =
        xasprintf("%s, full table, %s", family_name(with.workload->family), what);
    result_print(&(struct result){work, "ns", &times, baseline, &base_times, ratio});
    VEC_FREE(&times);
    VEC_FREE(&base_times);
}

static struct side side_of(struct workload *workload, struct contestant *spry)
{
    contestant_commit(spry);
    workload_check_forwarded(workload, "Spry", fib_program_fd(spry->fib));
    return (struct side){workload, fib_program_fd(spry->fib)};
}

static void use_loose_rp_filter(struct contestant *spry)
{
    struct fib_interface interface = plain_interface(1);
    interface.rp_filter = FIB_RP_LOOSE;
    fib_set_interface(spry->fib, &interface);
}

static void set_route(struct contestant *spry, const struct prefix *prefix, unsigned first_hop,
                      unsigned hop_count)
{
    const struct nexthop_group *group =
        contestant_group(spry, prefix->addr.family, first_hop, hop_count);
    fib_set_route(spry->fib, prefix, group);
    group_release(group);
}

static void compare_rp_filter(struct side plain)
{
    struct contestant spry = load_checked(plain.workload);
    use_loose_rp_filter(&spry);
    compare("loose rp_filter", side_of(plain.workload, &spry), "Spry, without", plain, 1 / 1.3);
    set_route(&spry, &(struct prefix){.addr.family = AF_INET}, 2, 1);
    compare("loose rp_filter, default route", side_of(plain.workload, &spry), "Spry, without",
            plain, 1 / 1.15);
    contestant_free(&spry);
}

/* Many neighbours, two equal paths for every route, and loose rp_filter. */
static void compare_typical(struct workload *workload, struct contestant *spry, struct side best)
{
    VEC_FOR_EACH (route, &workload->routes)
        set_route(spry, &route->prefix, route->hop, 2);
    use_loose_rp_filter(spry);
    struct side typical = side_of(workload, spry);
    compare("typical router", typical, "Spry, best case", best, 0);
    struct release *release = release_new();
    if (!release)
        return;
    release_use_loose_rp_filter(release);
    struct side released = {workload, release_load(release, workload, 0, 2)};
    workload_check_forwarded(workload, "the release", released.program_fd);
    compare("typical router", typical, "the release", released, 0);
    release_free(release);
}

static void compare_hops(struct side few, double *megabytes)
{
    struct workload workload;
    open_whole(&workload, few.workload->family, MANY_HOPS);
    struct contestant spry = load_checked(&workload);
    *megabytes += (double)fib_usage(spry.fib).used_bytes / 1e6;
    compare("1000 next hops", side_of(&workload, &spry), "Spry, 16 next hops", few, 1 / 1.35);
    compare_typical(&workload, &spry, few);
    contestant_free(&spry);
    workload_close(&workload);
}

int main(void)
{
    workload_enter_testnet("scaling");
    sample_list megabytes = {0};
    VEC_PUSH(&megabytes, 0);
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct runner runner = {0};
        if (open_whole(&runner.workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS)) {
            struct contestant spry = load_checked(&runner.workload);
            runner.program_fd = fib_program_fd(spry.fib);
            compare_cores(&runner);
            struct side plain = {&runner.workload, runner.program_fd};
            compare_hops(plain, megabytes.items);
            if (!ipv6)
                compare_rp_filter(plain);
            contestant_free(&spry);
        }
        workload_close(&runner.workload);
    }
    result_print(
        &(struct result){"both full tables, 1000 next hops, size", "MB", &megabytes, .limit = 32});
    VEC_FREE(&megabytes);
    return EXIT_SUCCESS;
}
