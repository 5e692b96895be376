/* Which route wins, and what listeners hear. */
#include "tests/support/unit.h"

#include "rib/rib.h"

#define NONE (-1)

static struct rib *rib;
static struct prefix prefix;
static struct {
    int calls, best, own;
} heard;

static void listen_in(void *context, const struct prefix *changed, const struct rib_choice *before,
                      const struct rib_choice *after)
{
    assert_int_equal(before->best ? before->best->source : NONE, heard.best);
    heard.calls++;
    heard.best = after->best ? after->best->source : NONE;
    heard.own = after->own ? after->own->source : NONE;
}

static void start(void)
{
    static struct rib_listener listener = {.changed = listen_in};
    rib = rib_new();
    rib_listen(rib, &listener);
    prefix = prefix_of("198.18.0.0/24");
    heard.calls = 0;
    heard.best = heard.own = NONE;
}

static void offer(enum route_source source, uint32_t metric)
{
    struct route route = {.source = source, .metric = metric};
    route.group = group_intern(
        rib_groups(rib),
        &(struct group_spec){.hops = &(struct nexthop){.ifindex = source + 1}, .hop_count = 1});
    rib_offer(rib, &prefix, &route);
    group_release(route.group);
}

#define assert_choice(wanted_best, wanted_own) \
    (assert_int_equal(heard.best, wanted_best), assert_int_equal(heard.own, wanted_own))

TEST(the_loser_takes_over_when_the_winner_goes)
{
    start();
    offer(SOURCE_RIP, 1);
    offer(SOURCE_STATIC, 900);
    offer(SOURCE_OSPF, 50);
    offer(SOURCE_CONNECTED, 600);
    assert_choice(SOURCE_CONNECTED, NONE);
    rib_withdraw(rib, &prefix, SOURCE_CONNECTED, 600);
    assert_choice(SOURCE_STATIC, SOURCE_STATIC);
    rib_withdraw(rib, &prefix, SOURCE_STATIC, 0);
    assert_choice(SOURCE_OSPF, SOURCE_OSPF);
    rib_withdraw(rib, &prefix, SOURCE_OSPF, 0);
    assert_choice(SOURCE_RIP, SOURCE_RIP);
    rib_withdraw(rib, &prefix, SOURCE_RIP, 0);
    assert_choice(NONE, NONE);
    assert_int_equal(rib_prefix_count(rib), 0);
    assert_int_equal(group_set_count(rib_groups(rib)), 0);
    rib_free(rib);
}

TEST(other_programs_routes_compete_by_kernel_metric)
{
    start();
    offer(SOURCE_OSPF, 5000);
    offer(SOURCE_KERNEL, RIB_KERNEL_METRIC + 1);
    assert_choice(SOURCE_OSPF, SOURCE_OSPF);
    offer(SOURCE_KERNEL, RIB_KERNEL_METRIC - 1);
    assert_choice(SOURCE_KERNEL, SOURCE_OSPF);
    offer(SOURCE_KERNEL, RIB_KERNEL_METRIC);
    assert_choice(SOURCE_KERNEL, NONE);
    assert_int_equal(rib_route_count(rib, AF_INET, SOURCE_KERNEL), 3);
    rib_free(rib);
}

TEST(only_a_change_of_choice_is_told)
{
    start();
    offer(SOURCE_OSPF, 10);
    offer(SOURCE_OSPF, 10);
    offer(SOURCE_RIP, 2);
    assert_int_equal(heard.calls, 1);
    offer(SOURCE_OSPF, 11);
    assert_int_equal(heard.calls, 2);
    rib_free(rib);
}

TEST(a_sweep_keeps_what_was_offered_again)
{
    start();
    offer(SOURCE_KERNEL, 1);
    offer(SOURCE_KERNEL, 2);
    offer(SOURCE_OSPF, 1);
    rib_mark(rib, AF_INET, SOURCE_KERNEL);
    offer(SOURCE_KERNEL, 2);
    rib_sweep(rib, AF_INET, SOURCE_KERNEL);
    rib_withdraw_all(rib, AF_INET6, SOURCE_OSPF);
    assert_null(rib_find(rib, &prefix, SOURCE_KERNEL, 1));
    assert_non_null(rib_find(rib, &prefix, SOURCE_KERNEL, 2));
    assert_non_null(rib_find(rib, &prefix, SOURCE_OSPF, 0));
    rib_free(rib);
}

TEST(groups_with_the_same_hops_are_one)
{
    struct group_set *set = group_set_new();
    struct nexthop a = {.ifindex = 2}, b = {.ifindex = 3, .weight = 1},
                   backup = {.ifindex = 1, .flags = NEXTHOP_BACKUP};
    const struct nexthop_group *one = group_intern(
        set, &(struct group_spec){.hops = (struct nexthop[]){backup, b, a, b}, .hop_count = 4});
    const struct nexthop_group *other = group_intern(
        set, &(struct group_spec){.hops = (struct nexthop[]){a, b, backup}, .hop_count = 3});
    assert_ptr_equal(one, other);
    assert_int_equal(one->primary_count, 2);
    assert_int_equal(one->hops[2].ifindex, 1);
    group_release(one);
    group_release(other);
    assert_int_equal(group_set_count(set), 0);
    group_set_free(set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_loser_takes_over_when_the_winner_goes),
        cmocka_unit_test(other_programs_routes_compete_by_kernel_metric),
        cmocka_unit_test(only_a_change_of_choice_is_told),
        cmocka_unit_test(a_sweep_keeps_what_was_offered_again),
        cmocka_unit_test(groups_with_the_same_hops_are_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
