/* The text form of a report's tables: JSON rows in aligned columns. */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* See report_table() for `columns`. */
struct text_table *text_table_open(FILE *out, const char *columns);
void text_table_add(struct text_table *table, const json_t *row);
void text_table_close(struct text_table *table);

/* A value as a cell shows it, to be freed. Control characters become "?". */
char *cell_text(const json_t *value);
