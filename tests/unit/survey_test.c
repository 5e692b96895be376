/* The judge behind `sprylab check`, on routes that are written down here. */
#include "tests/support/unit.h"

#include <stdio.h>

#include "vm/import/load.h"
#include "vm/lab/survey.h"

#define SQUARE "default protocols=ospf2\na b\nb d\na c\nc d\n"

/* `steps` such as "ab bd" are the routes toward d. Returns the first problem on a's way there. */
static const char *judge(const char *text, const char *steps, bool exact)
{
    struct error error;
    struct topology *t = topology_load_text("t", text, strlen(text), NULL, 0, &error);
    if (!t)
        fail_msg("%s", error.text);
    struct seen_hop hops[4][4];
    struct task_result seen[4] = {0};
    for (const char *step = steps; *step; step += 2 + (step[2] == ' ')) {
        const struct topo_node *from = topology_find(t, (char[]){step[0], 0}, NULL);
        const struct topo_node *to = topology_find(t, (char[]){step[1], 0}, NULL);
        struct task_result *result = &seen[from->index];
        result->output = (char *)hops[from->index];
        hops[from->index][result->size / sizeof(struct seen_hop)] =
            (struct seen_hop){topology_find(t, "d", NULL)->index, topo_port_toward(from, to)->index,
                              TOPO_IPV4, 32, topo_port_toward(to, from)->address[TOPO_IPV4]};
        result->size += sizeof(struct seen_hop);
    }
    struct survey survey;
    survey_routes(t, seen, &survey);
    assert_int_equal(survey.exact, exact);

    static char found[100];
    found[0] = '\0';
    for (size_t i = 0; i < json_array_size(survey.problems); i++) {
        const char *from, *to, *problem;
        json_unpack(json_array_get(survey.problems, i), "{ss ss ss}", "from", &from, "to", &to,
                    "problem", &problem);
        if (*from == 'a' && *to == 'd')
            snprintf(found, sizeof(found), "%s", problem);
    }
    survey_free(&survey);
    topology_free(t);
    return found;
}

TEST(a_flat_network_needs_every_shortest_path_and_no_other)
{
    assert_string_equal(judge(SQUARE, "ab ac", true), "");
    assert_string_equal(judge(SQUARE, "ab", true), "via b; the shortest path is via b, c");
    assert_string_equal(judge(SQUARE "router c cost=2", "ab ac", true),
                        "via b, c; the shortest path is via b");
    assert_string_equal(judge(SQUARE, "", true), "no route; the shortest path is via b, c");
}

TEST(under_policy_every_branch_must_arrive)
{
    const char *drained = SQUARE "config b [router] drain=yes";
    assert_string_equal(judge(drained, "ac cd", false), "");
    assert_string_equal(judge(drained, "ab ac cd", false), "the path ends before it gets there");
    assert_string_equal(judge(drained, "ab ac ba cd", false), "the path loops");
}

TEST(rip_reaches_only_so_far)
{
    assert_string_equal(judge(SQUARE "default protocols=rip cost=7", "ab ac", true), "");
    assert_string_equal(judge(SQUARE "default protocols=rip cost=8", "", false), "no route");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_flat_network_needs_every_shortest_path_and_no_other),
        cmocka_unit_test(under_policy_every_branch_must_arrive),
        cmocka_unit_test(rip_reaches_only_so_far),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
