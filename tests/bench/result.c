#include "tests/bench/result.h"

#include <jansson.h>
#include <sched.h>
#include <time.h>

static json_t *json_samples(const sample_list *samples)
{
    if (!samples)
        return NULL;
    json_t *array = json_array();
    VEC_FOR_EACH (sample, samples)
        json_array_append_new(array, json_real(*sample));
    return array;
}

static json_t *json_unless_zero(double number)
{
    return number != 0 ? json_real(number) : NULL;
}

static void print_row(json_t *row)
{
    json_dumpf(row, stdout, JSON_REAL_PRECISION(7));
    putchar('\n');
    fflush(stdout);
    json_decref(row);
}

void result_print(const struct result *result)
{
    print_row(json_pack("{ss ss so ss* so* so* so* so* ss* so*}", "work", result->work, "unit",
                        result->unit, "spry", json_samples(result->spry), "baseline",
                        result->baseline, "base", json_samples(result->base), "ratio",
                        json_unless_zero(result->ratio), "limit", json_unless_zero(result->limit),
                        "higher", result->higher ? json_true() : NULL, "curve", result->curve, "x",
                        json_unless_zero(result->x)));
}

void result_skipped(const char *work, const char *why)
{
    print_row(json_pack("{ss ss}", "work", work, "skipped", why));
}

int bench_rounds(void)
{
    const char *text = getenv("SPRY_ROUNDS");
    long rounds = text ? strtol(text, NULL, 10) : 5;
    return CLAMP(rounds, 1, 1000);
}

double bench_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static cpu_set_t allowed;

void bench_unpin(void)
{
    sched_setaffinity(0, sizeof(allowed), &allowed);
}

bool bench_pin(int nth)
{
    if (CPU_COUNT(&allowed) == 0)
        sched_getaffinity(0, sizeof(allowed), &allowed);
    /* From the last one down, since the first tends to take the machine's interrupts. */
    for (int cpu = CPU_SETSIZE - 1; cpu >= 0; cpu--) {
        if (CPU_ISSET(cpu, &allowed) && nth-- == 0) {
            cpu_set_t one;
            CPU_ZERO(&one);
            CPU_SET(cpu, &one);
            return sched_setaffinity(0, sizeof(one), &one) == 0;
        }
    }
    return false;
}
