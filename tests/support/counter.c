#include "tests/support/counter.h"

#include "tests/support/unit.h"

struct counter_query {
    const char *name;
    uint64_t value;
};

static void match_counter(void *context, const char *name, uint64_t value)
{
    struct counter_query *query = context;
    if (strcmp(name, query->name) == 0)
        query->value = value;
}

uint64_t engine_counter(const struct engine *engine, const char *name)
{
    struct counter_query query = {name, UINT64_MAX};
    engine->ops->visit_counters(engine, match_counter, &query);
    assert_int_not_equal(query.value, UINT64_MAX);
    return query.value;
}
