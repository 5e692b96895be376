/*
 * The one reader of text files: configurations, topologies and route lists. It takes files as
 * people save them (a byte-order mark, UTF-16, CRLF or CR, no final newline) and gives UTF-8 lines.
 */
#pragma once

#include "base/error.h"
#include "base/vec.h"

#define LINES_MAX_FILE_SIZE ((size_t)256 << 20)
#define LINES_MAX_LINE_SIZE ((size_t)1 << 20)

struct lines {
    char *name;
    unsigned number; /* of the line last returned */
    char *text;
    char *next;
};

bool lines_open(struct lines *lines, const char *path, struct error *error);
bool lines_open_memory(struct lines *lines, const char *name, const void *data, size_t size,
                       struct error *error);
/* The next line, trimmed, or NULL at the end. It may be changed, and lasts until lines_close(). */
char *lines_next(struct lines *lines);
/* Puts "FILE:LINE: " before the message that is in `error`, and returns false. */
bool lines_blame(const struct lines *lines, struct error *error);
void lines_close(struct lines *lines);

/* The size of the blank that starts `text`, or 0. Text pasted from a page has no-break spaces. */
size_t blank_size(const char *text);
char *skip_blanks(const char *text);
/* The size of what comes before the first blank or the first of `ends`. */
size_t word_size(const char *text, const char *ends);

typedef VEC(char *) word_list;

/*
 * Splits `line` in place at blanks and at any of `separators`, and appends the words. An unquoted
 * `#` or `;` starts a comment. Quotes group and are removed, also inside a word (key="a b");
 * within double quotes, \" and \\ stand for " and \. Bytes that are not UTF-8 are an error, except
 * in a comment. No message repeats the line, which may hold a secret.
 */
bool split_words(char *line, const char *separators, word_list *words, struct error *error);
/* A comment begins in the middle of a word, which for a secret is more likely a missing quote. */
bool has_comment_within_word(const char *line);
/* With a space between each two. To be freed. */
char *join_words(char *const *words, size_t count);
