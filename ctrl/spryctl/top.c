#include "spryctl/top.h"

#include <math.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/report.h"
#include "control/client.h"
#include "linux/loop/loop.h"

#define CLEAR_SCREEN "\033[H\033[2J"

struct reading {
    json_t *counters;
    usec_t time;
};

static bool same_member(const json_t *a, const json_t *b, const char *key)
{
    const json_t *value = json_object_get(a, key);
    return !value || json_equal(value, json_object_get(b, key));
}

/* NULL for a counter that is new, or was still zero. */
static const json_t *earlier_row(const json_t *rows, const json_t *row)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *other = json_array_get(rows, i);
        if (same_member(row, other, "interface") && same_member(row, other, "reason"))
            return other;
    }
    return NULL;
}

static double rise(const json_t *row, const json_t *earlier, const char *key)
{
    return MAX(0, json_number_value(json_object_get(row, key)) -
                      json_number_value(json_object_get(earlier, key)));
}

static const char *count_key(const json_t *row)
{
    return json_object_get(row, "lost") ? "lost" : "packets";
}

static json_t *rate_row(const json_t *row, const json_t *earlier, double seconds)
{
    json_t *rates = json_deep_copy(row);
    json_object_del(rates, "bytes");
    json_object_set_new(rates, "pps",
                        json_integer(llround(rise(row, earlier, count_key(row)) / seconds)));
    if (json_object_get(row, "bytes"))
        json_object_set_new(
            rates, "mbps", json_real(round(rise(row, earlier, "bytes") * 8 / seconds / 1e4) / 100));
    return rates;
}

static json_t *rates_of(const struct reading *before, const struct reading *now, const char *table)
{
    json_t *rates = json_array();
    const json_t *rows = json_object_get(now->counters, table);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const json_t *earlier = earlier_row(json_object_get(before->counters, table), row);
        if (json_integer_value(json_object_get(row, count_key(row))) > 0)
            json_array_append_new(rates,
                                  rate_row(row, earlier, (double)(now->time - before->time) / SEC));
    }
    return rates;
}

/* False, with errno, if it could not be written. */
static bool print_frame(const struct reading *before, const struct reading *now, bool as_json)
{
    json_t *frame =
        json_pack("{so so so}", "interfaces", rates_of(before, now, "interfaces"), "forwarding",
                  rates_of(before, now, "forwarding"), "losses", rates_of(before, now, "losses"));
    if (as_json) {
        json_dumpf(frame, stdout, JSON_REAL_PRECISION(12));
        putchar('\n');
    } else {
        fputs(isatty(STDOUT_FILENO) ? CLEAR_SCREEN : "\n", stdout);
        struct report *report = report_open(stdout, false);
        report_note(report, "Packets that reached XDP, each second. Ctrl-C ends this.");
        report_rows(report, "interfaces", "interface pps mbps packets",
                    json_incref(json_object_get(frame, "interfaces")));
        report_rows(report, "forwarding", "interface reason action pps mbps packets",
                    json_incref(json_object_get(frame, "forwarding")));
        if (json_array_size(json_object_get(frame, "losses")) > 0)
            report_rows(report, "losses", "interface reason pps lost",
                        json_incref(json_object_get(frame, "losses")));
        report_close(report);
    }
    json_decref(frame);
    return fflush(stdout) == 0 && !ferror(stdout);
}

static struct reading take_reading(const char *socket_path, struct error *error)
{
    json_t *counters = control_show(socket_path, "counters", error);
    return (struct reading){counters, clock_monotonic()};
}

int top_run(const char *socket_path, bool as_json, struct error *error)
{
    struct reading before = take_reading(socket_path, error);
    int status = EXIT_FAILURE;
    for (bool is_read = true; before.counters && is_read;) {
        sleep(1);
        struct reading now = take_reading(socket_path, error);
        is_read = !now.counters || print_frame(&before, &now, as_json);
        if (!is_read)
            status = control_output_failed(error);
        json_decref(before.counters);
        before = now;
    }
    json_decref(before.counters);
    return status;
}
