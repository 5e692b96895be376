/* The limits that the manual states: a file that reaches one is read, and one more is refused. */
#include "tests/support/unit.h"

#include <stdio.h>

#include "config/config.h"
#include "vm/import/load.h"

static struct error error;

struct limit {
    const char *start;
    const char *before_number; /* this, a number and `after_number` are repeated */
    const char *after_number;
    unsigned most;
    const char *refusal;
};

static char *text_with(const struct limit *limit, unsigned count)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs(limit->start, out);
    for (unsigned i = 1; i <= count; i++)
        fprintf(out, "%s%u%s", limit->before_number, i, limit->after_number);
    fclose(out);
    return text;
}

static bool is_config(const char *text)
{
    struct config *config = config_parse("f", text, strlen(text), &error);
    config_free(config);
    return config != NULL;
}

static bool is_topology(const char *text)
{
    struct topology *topology = topology_load_text("f", text, strlen(text), NULL, 0, &error);
    topology_free(topology);
    return topology != NULL;
}

static void assert_limit(const struct limit *limit, bool (*is_read)(const char *text))
{
    AUTO_FREE char *full = text_with(limit, limit->most);
    AUTO_FREE char *over = text_with(limit, limit->most + 1);
    if (!is_read(full))
        fail_msg("%s", error.text);
    assert_false(is_read(over));
    assert_contains(error.text, limit->refusal);
}

TEST(a_configuration_has_limits)
{
    static const struct limit limits[] = {
        {"", "#", "\n", 2000000, "f:2000001: more than 2000000 lines"},
        {"", "[interface e", "]\n", 20000, "f:20001: more than 20000 sections"},
        {"", "[interface e", "*]\n", 1000, "f:1001: more than 1000 sections with globs"},
        {"[ospf]\n", "filter = deny tag ", "\n", 10000, "f:10002: filter: more than 10000"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
        assert_limit(&limits[i], is_config);
}

TEST(a_topology_has_limits)
{
    static const struct limit limits[] = {
        {"a b\n", "#", "\n", 1999999, "f:2000001: more than 2000000 lines"},
        {"", "host h", "\n", 30000, "f:30001: a topology may have at most 30000 nodes"},
        {"host a b\n", "a b #", "\n", 30000, "f:30002: a topology may have at most 30000 links"},
        {"lan", " r", "", 1000, "f:1: a LAN must have 1 to 1000 nodes"},
        {"host a b c d e f g h i j k l m n\n", "lan a b c d e f g h i j k l m n #", "\n", 7142,
         "f:7144: a topology's links may have at most 100000 ends"},
        {"a b\n", "at ", " link a b up\n", 100000,
         "f:100002: a topology may have at most 100000 events"},
    };
    for (size_t i = 0; i < ARRAY_SIZE(limits); i++)
        assert_limit(&limits[i], is_topology);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_configuration_has_limits),
        cmocka_unit_test(a_topology_has_limits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
