#include "base/report.h"

#include <ctype.h>
#include <stdarg.h>

#include "base/text_table.h"
#include "base/utf8.h"
#include "base/vec.h"

#define DUMP_FLAGS (JSON_ENCODE_ANY | JSON_REAL_PRECISION(12))
#define REPLACEMENT_CHARACTER 0xfffd

enum block { BLOCK_NONE, BLOCK_FIELDS, BLOCK_TABLE, BLOCK_NOTES };

struct report {
    FILE *out;
    bool as_json;
    enum block block; /* the one being written */
    size_t row_count;
    struct text_table *table;
    json_t *fields; /* text: held back to be aligned */
};

static void print_fields(struct report *report)
{
    const char *key;
    json_t *value;
    size_t width = 0;
    json_object_foreach (report->fields, key, value)
        width = MAX(width, strlen(key));
    json_object_foreach (report->fields, key, value) {
        AUTO_FREE char *cell = cell_text(value);
        for (const char *c = key; *c; c++)
            fputc(*c == '_' ? ' ' : *c, report->out);
        fprintf(report->out, ": %*s%s\n", (int)(width - strlen(key)), "", cell);
    }
    json_object_clear(report->fields);
}

static void end_block(struct report *report)
{
    if (report->block == BLOCK_TABLE && report->as_json)
        fputs(report->row_count > 0 ? "\n  ]" : "]", report->out);
    else if (report->block == BLOCK_TABLE)
        text_table_close(report->table);
    else
        print_fields(report);
}

/* In text, a blank line stands between blocks. */
static void begin_text(struct report *report, enum block block)
{
    if (report->block != BLOCK_NONE && (report->block != block || block == BLOCK_TABLE)) {
        end_block(report);
        fputc('\n', report->out);
    }
    report->block = block;
}

static void dump(struct report *report, json_t *value)
{
    /* jansson writes to a stream in tiny pieces, so small values go through a buffer. */
    char buffer[1024];
    size_t size = json_dumpb(value ? value : json_null(), buffer, sizeof(buffer), DUMP_FLAGS);
    if (size <= sizeof(buffer))
        fwrite(buffer, 1, size, report->out);
    else
        json_dumpf(value, report->out, DUMP_FLAGS);
    json_decref(value);
}

static void begin_member(struct report *report, enum block block, const char *key)
{
    end_block(report);
    fputs(report->block == BLOCK_NONE ? "{\n  " : ",\n  ", report->out);
    dump(report, json_text(key));
    fputs(": ", report->out);
    report->block = block;
}

struct report *report_open(FILE *out, bool as_json)
{
    struct report *report = NEW(struct report);
    *report = (struct report){.out = out, .as_json = as_json, .fields = json_object()};
    return report;
}

void report_close(struct report *report)
{
    end_block(report);
    if (report->as_json)
        fputs(report->block == BLOCK_NONE ? "{}\n" : "\n}\n", report->out);
    fflush(report->out);
    json_decref(report->fields);
    free(report);
}

void report_field(struct report *report, const char *key, json_t *value)
{
    if (report->as_json) {
        begin_member(report, BLOCK_FIELDS, key);
        dump(report, value);
    } else {
        begin_text(report, BLOCK_FIELDS);
        json_object_set_new(report->fields, key, value ? value : json_null());
    }
}

void report_fields(struct report *report, json_t *object)
{
    const char *key;
    json_t *value;
    json_object_foreach (object, key, value)
        report_field(report, key, json_incref(value));
    json_decref(object);
}

void report_detail(struct report *report, const char *key, json_t *value)
{
    if (report->as_json)
        report_field(report, key, value);
    else
        json_decref(value);
}

void report_note(struct report *report, const char *format, ...)
{
    if (report->as_json)
        return;
    begin_text(report, BLOCK_NOTES);
    va_list arguments;
    va_start(arguments, format);
    AUTO_FREE char *note = NULL;
    int size = vasprintf(&note, format, arguments);
    va_end(arguments);
    for (int i = 0; i < size; i++)
        fputc(iscntrl((unsigned char)note[i]) && !strchr("\n\t", note[i]) ? '?' : note[i],
              report->out);
    fputc('\n', report->out);
}

void report_table(struct report *report, const char *key, const char *columns)
{
    if (report->as_json) {
        begin_member(report, BLOCK_TABLE, key);
        fputc('[', report->out);
        report->row_count = 0;
    } else {
        begin_text(report, BLOCK_TABLE);
        report->table = text_table_open(report->out, columns);
    }
}

void report_row(struct report *report, json_t *row)
{
    if (report->as_json) {
        fputs(report->row_count++ > 0 ? ",\n    " : "\n    ", report->out);
        dump(report, row);
    } else {
        text_table_add(report->table, row);
        json_decref(row);
    }
}

void report_rows(struct report *report, const char *key, const char *columns, json_t *rows)
{
    if (report->as_json || json_array_size(rows) > 0)
        report_table(report, key, columns);
    for (size_t i = 0; i < json_array_size(rows); i++)
        report_row(report, json_incref(json_array_get(rows, i)));
    json_decref(rows);
}

json_t *json_text(const char *text)
{
    if (!text)
        return json_null();
    if (utf8_is_valid(text))
        return json_string_nocheck(text);
    AUTO_FREE char *mended = xmalloc(3 * strlen(text));
    char *end = mended;
    while (*text) {
        size_t size = utf8_char_size(text);
        end = size > 0 ? mempcpy(end, text, size) : utf8_put(end, REPLACEMENT_CHARACTER);
        text += MAX(size, 1);
    }
    return json_stringn(mended, (size_t)(end - mended));
}

json_t *json_address(const struct ip_addr *addr)
{
    return addr->family == AF_UNSPEC ? json_null() : json_string_nocheck(ip_text(addr).s);
}

json_t *json_prefix(const struct prefix *prefix)
{
    return json_string_nocheck(prefix_text(prefix).s);
}

json_t *json_quad(uint32_t id)
{
    return json_string_nocheck(quad_text(id).s);
}

json_t *json_count(uint64_t count)
{
    return json_integer((json_int_t)MIN(count, INT64_MAX));
}
