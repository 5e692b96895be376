/* Measured costs, in virtual time. */
#include "cost/meter.h"
#include "tests/support/unit.h"

static struct timer_queue timers;
static struct rng rng;
static struct cost_meter *meter;
static unsigned changes;
static uint32_t largest_step, last_cost;
static usec_t changed_at;

static void changed(__attribute__((unused)) void *context, uint32_t cost)
{
    assert_int_not_equal(cost, last_cost);
    largest_step = MAX(largest_step, (uint32_t)abs((int)cost - (int)last_cost));
    last_cost = cost;
    changed_at = timers.now;
    changes++;
}

static void start(struct cost_params params)
{
    cost_meter_free(meter);
    meter = cost_meter_new(&params, &timers, &rng, changed, NULL);
    last_cost = cost_meter_cost(meter);
    changes = largest_step = 0;
}

/* One sample a second, each off by up to `jitter` of the value. Returns the cost. */
static uint32_t feed(double value, double jitter, int seconds)
{
    for (int i = 0; i < seconds; i++) {
        cost_meter_sample(meter, value * (1 + jitter * (2 * rng_unit(&rng) - 1)));
        timer_queue_advance(&timers, timers.now + SEC);
    }
    return cost_meter_cost(meter);
}

TEST(delay_costs_its_milliseconds_up_and_down)
{
    start((struct cost_params){.source = COST_DELAY});
    assert_int_equal(feed(5000, 0, 8), 5);
    assert_int_equal(feed(50000, 0, 8), 50);
    assert_int_equal(feed(5000, 0, 10), 5);
    assert_int_equal(changes, 3);
    assert_int_equal(feed(2000, 0, 30), 2);
    assert_int_equal(feed(20, 0, 30), 1);
}

TEST(a_fifth_of_jitter_changes_nothing_in_an_hour)
{
    for (int delay = 400; delay < 300000; delay += delay / 7) {
        start((struct cost_params){.source = COST_DELAY});
        feed(delay, 0.2, 60);
        changes = 0;
        feed(delay, 0.2, 3600);
        if (changes)
            fail_msg("%u changes at %d us", changes, delay);
    }
}

TEST(a_lone_spike_is_ignored)
{
    start((struct cost_params){.source = COST_DELAY});
    feed(900000, 0, 1);
    feed(5000, 0, 10);
    feed(900000, 0, 1);
    assert_int_equal(feed(5000, 0, 10), 5);
    assert_int_equal(changes, 1);
}

TEST(costs_keep_to_their_bounds)
{
    struct cost_params delay = {.source = COST_DELAY, .min = 20, .max = 40};

    start(delay);
    assert_int_equal(cost_meter_cost(meter), 20);
    assert_int_equal(feed(9e6, 0, 30), 40);
    assert_int_equal(feed(1, 0, 120), 20);

    start(cost_params_for_rip(&(struct cost_params){0}, 16));
    assert_int_equal(feed(10000, 0, 10), 2);
    assert_int_equal(feed(9e6, 0, 30), 5);
}

TEST(load_raises_the_cost_in_steps_and_gives_it_all_back)
{
    start((struct cost_params){.source = COST_LOAD});
    feed(0.4, 0.2, 600);
    assert_int_equal(changes, 0);
    assert_in_range(feed(1, 0, 120), 24, 30);
    assert_int_equal(feed(0, 0, 120), 10);
    assert_in_range(largest_step, 1, 5);
}

TEST(undamped_load_is_the_cost_at_once)
{
    start((struct cost_params){.source = COST_LOAD, .undamped = true});
    assert_int_equal(feed(0.5, 0, 1), 51);
    assert_int_equal(feed(0, 0, 1), 1);
}

TEST(bandwidth_divides_the_reference)
{
    start((struct cost_params){.source = COST_BANDWIDTH});
    assert_int_equal(feed(1000, 0, 1), 100);
    assert_int_equal(feed(25000, 0, 3), 4);
    assert_int_equal(feed(400000, 0, 3), 1);
    assert_int_equal(feed(1, 0, 3), 65535);
}

TEST(routers_that_see_the_same_do_not_advertise_together)
{
    usec_t earliest = TIME_NEVER, latest = 0;

    for (int router = 0; router < 20; router++) {
        usec_t began = timers.now;
        start((struct cost_params){.source = COST_DELAY});
        feed(30000, 0, 10);
        earliest = MIN(earliest, changed_at - began);
        latest = MAX(latest, changed_at - began);
    }
    assert_true(latest - earliest > 2 * SEC);
}

static int clean_up(__attribute__((unused)) void **state)
{
    cost_meter_free(meter);
    timer_queue_free(&timers);
    return 0;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(delay_costs_its_milliseconds_up_and_down),
        cmocka_unit_test(a_fifth_of_jitter_changes_nothing_in_an_hour),
        cmocka_unit_test(a_lone_spike_is_ignored),
        cmocka_unit_test(costs_keep_to_their_bounds),
        cmocka_unit_test(load_raises_the_cost_in_steps_and_gives_it_all_back),
        cmocka_unit_test(undamped_load_is_the_cost_at_once),
        cmocka_unit_test(bandwidth_divides_the_reference),
        cmocka_unit_test(routers_that_see_the_same_do_not_advertise_together),
    };
    return cmocka_run_group_tests_name("cost", tests, NULL, clean_up);
}
