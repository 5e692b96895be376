/* Small macros that every folder uses. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/param.h> /* first, since its MIN and MAX are replaced below */

/* Each argument is evaluated once, so it may be a call such as a reading of the clock. */
#undef MIN
#undef MAX
#define MIN(a, b) PICK(<, a, b, __COUNTER__)
#define MAX(a, b) PICK(>, a, b, __COUNTER__)
#define PICK(order, a, b, unique) PICK_NAMED(order, a, b, unique)
#define PICK_NAMED(order, a, b, unique) \
    ({ \
        __typeof__(true ? (a) : (b)) first##unique = (a), second##unique = (b); \
        first##unique order second##unique ? first##unique : second##unique; \
    })

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define CLAMP(value, low, high) MIN(MAX(value, low), high)
/* -1, 0 or 1, without the overflow of a subtraction. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))
#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* The exit status for wrong usage, beside EXIT_SUCCESS and EXIT_FAILURE. */
#define EXIT_USAGE 2
