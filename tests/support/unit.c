#include "tests/support/unit.h"

#include "base/alloc.h"

struct ip_addr address_of(const char *text)
{
    struct ip_addr addr;
    assert_true(ip_parse(text, &addr));
    return addr;
}

struct prefix prefix_of(const char *text)
{
    struct prefix prefix;
    assert_true(prefix_parse(text, &prefix));
    return prefix;
}

void assert_contains(const char *text, const char *part)
{
    if (!text || !strstr(text, part))
        fail_msg("\"%s\" is not in \"%s\"", part, text ? text : "(null)");
}

char *corpus_path_or_skip(const char *name)
{
    const char *corpus = getenv("SPRY_CORPUS");
    if (!corpus) {
        print_message("skipped: SPRY_CORPUS does not name a folder with %s\n", name);
        skip();
    }
    return xasprintf("%s/%s", corpus, name);
}
