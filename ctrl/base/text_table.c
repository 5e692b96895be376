#include "base/text_table.h"

#include <ctype.h>

#include "base/utf8.h"
#include "base/vec.h"

/* This many rows are held back to size the columns. Later ones are printed as they come. */
#define MEASURED_ROWS 500
#define COLUMN_GAP 2
#define EMPTY_CELL "-"

struct column {
    const char *key;
    size_t width;
    bool hidden;
};

struct text_table {
    FILE *out;
    char *keys;
    VEC(struct column) columns;
    VEC(char *) cells; /* row after row, the heading first */
    bool measured;
};

typedef VEC(char) text_buffer;

static void append_text(text_buffer *buffer, const char *text)
{
    for (; *text; text++)
        VEC_PUSH(buffer, iscntrl((unsigned char)*text) ? '?' : *text);
}

static void append_value(text_buffer *buffer, const json_t *value);

static void append_part(text_buffer *buffer, size_t start, const char *separator,
                        const json_t *part)
{
    if (json_is_null(part))
        return;
    if (buffer->count > start)
        append_text(buffer, separator);
    append_value(buffer, part);
}

static void append_value(text_buffer *buffer, const json_t *value)
{
    char number[32] = "";
    size_t start = buffer->count;
    if (json_is_array(value)) {
        for (size_t i = 0; i < json_array_size(value); i++)
            append_part(buffer, start, ", ", json_array_get(value, i));
    } else if (json_is_object(value)) {
        json_t *object = (json_t *)value;
        for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
            append_part(buffer, start, " ", json_object_iter_value(at));
    } else if (json_is_string(value)) {
        append_text(buffer, json_string_value(value));
    } else if (json_is_boolean(value)) {
        append_text(buffer, json_is_true(value) ? "yes" : "no");
    } else if (json_is_integer(value)) {
        snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    } else if (json_is_real(value)) {
        snprintf(number, sizeof(number), "%.12g", json_real_value(value));
    }
    append_text(buffer, number);
}

char *cell_text(const json_t *value)
{
    text_buffer buffer = {0};
    append_value(&buffer, value);
    if (buffer.count == 0)
        append_text(&buffer, EMPTY_CELL);
    VEC_PUSH(&buffer, '\0');
    return buffer.items;
}

static char *heading_of(const char *key)
{
    char *heading = xstrdup(key);
    for (char *c = heading; *c; c++)
        *c = (char)(*c == '_' ? '-' : toupper((unsigned char)*c));
    return heading;
}

struct text_table *text_table_open(FILE *out, const char *columns)
{
    struct text_table *table = NEW(struct text_table);
    table->out = out;
    table->keys = xstrdup(columns);
    char *rest;
    for (char *key = strtok_r(table->keys, " ", &rest); key; key = strtok_r(NULL, " ", &rest)) {
        bool optional = *key == '?';
        key += optional;
        VEC_PUSH(&table->columns, (struct column){key, strlen(key), optional});
        VEC_PUSH(&table->cells, heading_of(key));
    }
    return table;
}

static void print_row(const struct text_table *table, char **cells)
{
    size_t padding = 0;
    VEC_FOR_EACH (column, &table->columns) {
        AUTO_FREE char *cell = *cells++;
        if (column->hidden)
            continue;
        fprintf(table->out, "%*s%s", (int)padding, "", cell);
        padding = column->width - MIN(column->width, utf8_width(cell)) + COLUMN_GAP;
    }
    fputc('\n', table->out);
}

static void print_held_rows(struct text_table *table)
{
    for (size_t i = 0; i < table->cells.count; i += table->columns.count)
        print_row(table, table->cells.items + i);
    table->cells.count = 0;
}

void text_table_add(struct text_table *table, const json_t *row)
{
    VEC_FOR_EACH (column, &table->columns) {
        char *cell = cell_text(json_object_get(row, column->key));
        column->width = MAX(column->width, utf8_width(cell));
        column->hidden &= strcmp(cell, EMPTY_CELL) == 0;
        VEC_PUSH(&table->cells, cell);
    }
    if (!table->measured && table->cells.count > MEASURED_ROWS * table->columns.count) {
        table->measured = true;
        /* A later row may fill a column that is empty so far. */
        VEC_FOR_EACH (column, &table->columns)
            column->hidden = false;
    }
    if (table->measured)
        print_held_rows(table);
}

void text_table_close(struct text_table *table)
{
    print_held_rows(table);
    VEC_FREE(&table->cells);
    VEC_FREE(&table->columns);
    free(table->keys);
    free(table);
}
