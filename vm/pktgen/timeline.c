#include "vm/pktgen/timeline.h"

#include <math.h>

#define SHORTEST_INTERVAL 0.1 /* seconds */
#define MAX_INTERVALS 600
#define MAX_OUTAGES 1000
/* Fewer packets in a row than this are loss, but no outage. */
#define OUTAGE_PACKETS 3

static bool has_arrived(const uint64_t *seen, uint64_t number)
{
    return seen[number / 64] >> number % 64 & 1;
}

static json_t *seconds(uint64_t packets, double period)
{
    return json_real(round((double)packets * period * 1e3) / 1e3);
}

static json_t *list_intervals(const uint64_t *seen, uint64_t sent, double period)
{
    uint64_t size = MAX(MAX(llround(SHORTEST_INTERVAL / period), 1), howmany(sent, MAX_INTERVALS));
    json_t *rows = json_array();
    for (uint64_t before = 0; before < sent; before += size) {
        uint64_t count = MIN(size, sent - before), lost = 0;
        for (uint64_t i = 1; i <= count; i++)
            lost += !has_arrived(seen, before + i);
        json_array_append_new(rows, json_pack("{so so so}", "time_s", seconds(before, period),
                                              "sent", json_count(count), "lost", json_count(lost)));
    }
    return rows;
}

json_t *timeline_of(const uint64_t *seen, uint64_t sent, double period)
{
    json_t *outages = json_array();
    uint64_t count = 0;
    for (uint64_t first = 1, end; first <= sent; first = end + 1) {
        for (end = first; end <= sent && !has_arrived(seen, end);)
            end++;
        if (end - first >= OUTAGE_PACKETS && count++ < MAX_OUTAGES)
            json_array_append_new(
                outages, json_pack("{so sf so sb}", "time_s", seconds(first - 1, period),
                                   "duration_ms", round((double)(end - first) * period * 1e6) / 1e3,
                                   "lost", json_count(end - first), "ended", end <= sent));
    }
    return json_pack("{so so so}", "intervals", list_intervals(seen, sent, period), "outages",
                     outages, "outage_count", json_count(count));
}
