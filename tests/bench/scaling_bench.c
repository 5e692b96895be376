/* The whole table on two cores at once, and with more next hops than a narrow table can name. */
#include <err.h>
#include <pthread.h>

#include "tests/bench/result.h"
#include "tests/bench/workload.h"

#define MANY_HOPS 1000
/* Long enough that the two cores' runs overlap nearly throughout. */
#define PASSES_TOGETHER 16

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

static void compare_hops(const struct runner *few)
{
    struct workload workload;
    open_whole(&workload, few->workload.family, MANY_HOPS);
    struct contestant spry = load_checked(&workload);
    sample_list with_many = {0};
    sample_list with_few = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        VEC_PUSH(&with_many, feeder_time(workload.feeder, fib_program_fd(spry.fib), 2));
        VEC_PUSH(&with_few, feeder_time(few->workload.feeder, few->program_fd, 2));
    }
    AUTO_FREE char *work =
        xasprintf("%s, full table, %d next hops", family_name(workload.family), MANY_HOPS);
    result_print(&(struct result){work, "ns", &with_many, "Spry, 16 next hops", .base = &with_few});
    VEC_FREE(&with_many);
    VEC_FREE(&with_few);
    contestant_free(&spry);
    workload_close(&workload);
}

int main(void)
{
    workload_enter_testnet("scaling");
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct runner runner = {0};
        if (open_whole(&runner.workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS)) {
            struct contestant spry = load_checked(&runner.workload);
            runner.program_fd = fib_program_fd(spry.fib);
            compare_cores(&runner);
            compare_hops(&runner);
            contestant_free(&spry);
        }
        workload_close(&runner.workload);
    }
    return EXIT_SUCCESS;
}
