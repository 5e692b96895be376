/* Which address an interface speaks from, as addresses come and go and daemons start. */
#include <unistd.h>

#include "base/files.h"
#include "spryd/host/address_memory.h"
#include "tests/support/unit.h"

#define OWN "198.18.1.1/24"
#define VRRP "198.18.1.254/24"
#define SERVICE "198.18.1.100/32"
#define MINUTE (60 * SEC)

static char folder[64];
static char *path;
static struct address_memory *memory;

static void restart(void)
{
    address_memory_free(memory);
    memory = address_memory_new(folder);
}

static int set_up(void **state)
{
    strcpy(folder, "/tmp/spry-test-XXXXXX");
    assert_non_null(mkdtemp(folder));
    path = xasprintf("%s/addresses.json", folder);
    memory = address_memory_new(folder);
    return 0;
}

static int tear_down(void **state)
{
    address_memory_free(memory);
    unlink(path);
    free(path);
    return rmdir(folder);
}

/* `listed` is in the kernel's order. */
static void assert_own(usec_t now, const char *expected, const char *const *listed)
{
    struct link_info link = {.ifindex = 2, .name = "eth0"};
    for (; *listed; listed++) {
        AUTO_FREE char *text = xstrdup(*listed);
        char *slash = strchr(text, '/');
        *slash = '\0';
        VEC_PUSH(&link.addresses,
                 (struct link_address){address_of(text), .len = strtoul(slash + 1, NULL, 10)});
    }
    address_memory_mark(memory, &link, now);
    const struct link_address *own = link_own_address(&link, AF_INET);
    assert_string_equal(prefix_text(&(struct prefix){own->local, own->len}).s, expected);
    link_info_free(&link);
}

#define EXPECT(now, expected, ...) assert_own(now, expected, (const char *[]){__VA_ARGS__, NULL})

TEST(the_own_address_is_awaited_across_a_restart)
{
    EXPECT(0, OWN, OWN, VRRP);
    assert_int_not_equal(access(path, F_OK), 0);
    EXPECT(MINUTE, VRRP, VRRP);
    restart();
    EXPECT(0, VRRP, VRRP);
    EXPECT(59 * MINUTE, OWN, VRRP, OWN);
    EXPECT(999 * MINUTE, OWN, VRRP, OWN);
    EXPECT(999 * MINUTE, OWN, OWN);
    assert_int_not_equal(access(path, F_OK), 0);
}

TEST(after_an_hour_the_interface_counts_as_renumbered)
{
    EXPECT(0, OWN, OWN);
    EXPECT(MINUTE, "198.18.2.1/24", "198.18.2.1/24");
    EXPECT(62 * MINUTE, "198.18.2.1/24", "198.18.2.1/24", OWN);
}

TEST(a_service_address_that_came_first_is_not_the_one_remembered)
{
    EXPECT(0, SERVICE, SERVICE);
    EXPECT(0, OWN, SERVICE, OWN);
    EXPECT(0, VRRP, SERVICE, VRRP);
    EXPECT(0, OWN, SERVICE, VRRP, OWN);
}

TEST(a_file_that_is_damaged_or_of_another_version_is_ignored)
{
    const char *const texts[] = {
        "",
        "[1",
        "{\"version\": 1, \"addresses\": [7, {\"interface\": \"eth0\", \"address\": \"x\"}]}",
        "{\"version\": 2, \"addresses\": [{\"interface\": \"eth0\", \"address\": "
        "\"198.18.1.254\"}]}",
    };
    for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
        struct error error;
        assert_true(replace_file(path, texts[i], &error));
        restart();
        EXPECT(0, OWN, OWN, VRRP);
    }
}

int main(void)
{
#define WITH_FOLDER(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        WITH_FOLDER(the_own_address_is_awaited_across_a_restart),
        WITH_FOLDER(after_an_hour_the_interface_counts_as_renumbered),
        WITH_FOLDER(a_service_address_that_came_first_is_not_the_one_remembered),
        WITH_FOLDER(a_file_that_is_damaged_or_of_another_version_is_ignored),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
