/* cmocka, after the headers that it needs, and what every unit test wants beside it. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* cmocka's macro would hide the function of base/error.h; tests use fail_msg(). */
#undef fail
#undef fail_msg
#define fail_msg(...) \
    (print_error(__VA_ARGS__), print_error("\n"), _fail(__FILE__, __LINE__), __builtin_trap())

#include "base/addr.h"

/* A test function that needs no fixture. */
#define TEST(name) static void name(void **state)

/* These fail the test on text that does not parse. */
struct ip_addr address_of(const char *text);
struct prefix prefix_of(const char *text);

void assert_contains(const char *text, const char *part);

/* The path of a file under $SPRY_CORPUS, to be freed. Without one it skips the test. */
char *corpus_path_or_skip(const char *name);
