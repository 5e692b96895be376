/*
 * The one writer of results. A view builds JSON values once; the report prints them as tables for
 * people or as one JSON object for scripts. Rows stream, so a table may be of any length.
 * Every function that takes a json_t takes over the reference.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/addr.h"

struct report;

struct report *report_open(FILE *out, bool as_json);
void report_close(struct report *report);

/* A "key: value" line, or a member of the JSON object. */
void report_field(struct report *report, const char *key, json_t *value);
/* report_field() for each member of an object. */
void report_fields(struct report *report, json_t *object);
/* A member of the JSON object that the text leaves out. */
void report_detail(struct report *report, const char *key, json_t *value);
/* A line of text that the JSON leaves out. */
void report_note(struct report *report, const char *format, ...) PRINTF_LIKE(2, 3);

/*
 * Starts a table, or the JSON array `key`; whatever is reported next, other than a row, ends it.
 * `columns` names, with spaces between, the members of a row that the text shows. A column named
 * with a leading `?` is left out when it is empty. A cell shows an array with commas, an object as
 * its values with spaces, and null as "-".
 */
void report_table(struct report *report, const char *key, const char *columns);
void report_row(struct report *report, json_t *row);
/* A whole table from an array of rows. The text leaves out one that is empty. */
void report_rows(struct report *report, const char *key, const char *columns, json_t *rows);

/* Like json_string(), but NULL gives null and bytes that are not UTF-8 are replaced. */
json_t *json_text(const char *text);
/* Null for no address. */
json_t *json_address(const struct ip_addr *addr);
json_t *json_prefix(const struct prefix *prefix);
json_t *json_quad(uint32_t id);
json_t *json_count(uint64_t count);
