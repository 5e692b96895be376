#include "vm/sim/grid.h"

#include <stdarg.h>

#include "base/utf8.h"

#define COLUMN_GAP 2

void grid_add(struct grid *grid, const char *format, ...)
{
    char *cell;
    va_list arguments;
    va_start(arguments, format);
    if (vasprintf(&cell, format, arguments) < 0)
        abort();
    va_end(arguments);
    VEC_PUSH(&grid->cells, cell);
}

void grid_flush(struct grid *grid, FILE *out)
{
    AUTO_FREE size_t *widths = xcalloc(grid->columns, sizeof(*widths));
    for (size_t i = 0; i < grid->cells.count; i++)
        widths[i % grid->columns] =
            MAX(widths[i % grid->columns], utf8_width(grid->cells.items[i]));
    for (size_t i = 0; i < grid->cells.count; i++) {
        AUTO_FREE char *cell = grid->cells.items[i];
        size_t column = i % grid->columns;
        if (column == grid->columns - 1)
            fprintf(out, "%s\n", cell);
        else
            fprintf(out, "%s%*s", cell, (int)(widths[column] - utf8_width(cell) + COLUMN_GAP), "");
    }
    VEC_FREE(&grid->cells);
}
