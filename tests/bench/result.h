/* Prints a benchmark's results as the lines of JSON that run.py reads. */
#pragma once

#include "base/vec.h"

typedef VEC(double) sample_list;

/* The members are those of a row in run.py. Any but the first three may be left at zero. */
struct result {
    const char *work;
    const char *unit;
    const sample_list *spry;
    const char *baseline;
    const sample_list *base;
    double ratio;
    double limit;
    bool higher;
    const char *curve;
    double x;
};

void result_print(const struct result *result);
void result_skipped(const char *work, const char *why);

/* How many interleaved rounds to measure: $SPRY_ROUNDS, or 5. */
int bench_rounds(void);
double bench_seconds(void);
/* Keeps the calling thread on the nth of the CPUs that the process began with, if there is one. */
bool bench_pin(int nth);
void bench_unpin(void);
