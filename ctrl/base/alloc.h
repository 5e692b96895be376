/* Allocation that cannot fail: out of memory ends the program, and the kernel keeps forwarding. */
#pragma once

#include <stdlib.h>

#include "base/util.h"

#define NEVER_NULL __attribute__((returns_nonnull, warn_unused_result))

void *xmalloc(size_t size) NEVER_NULL;
void *xcalloc(size_t count, size_t size) NEVER_NULL;
void *xreallocarray(void *memory, size_t count, size_t size) NEVER_NULL;
void *xmemdup(const void *memory, size_t size) NEVER_NULL;
char *xstrdup(const char *text) NEVER_NULL;
char *xasprintf(const char *format, ...) PRINTF_LIKE(1, 2) NEVER_NULL;

/* One zeroed object. */
#define NEW(type) ((type *)xcalloc(1, sizeof(type)))

/* Frees a local pointer when it leaves scope: `AUTO_FREE char *path = xasprintf(...)`. */
#define AUTO_FREE __attribute__((cleanup(free_pointee)))

static inline void free_pointee(void *pointer)
{
    free(*(void **)pointer);
}
