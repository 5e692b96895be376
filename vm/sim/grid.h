/* A table whose headings are users' names, which a report's columns cannot be. */
#pragma once

#include <stdio.h>

#include "base/vec.h"

/* Starts as `{.columns = N}`. */
struct grid {
    size_t columns;
    VEC(char *) cells;
};

/* Cells fill it row by row. */
void grid_add(struct grid *grid, const char *format, ...) PRINTF_LIKE(2, 3);
/* Prints it aligned, and empties it. */
void grid_flush(struct grid *grid, FILE *out);
