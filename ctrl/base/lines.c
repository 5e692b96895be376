#include "base/lines.h"

#include <ctype.h>

#include "base/files.h"
#include "base/utf8.h"

#define UTF8_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

enum encoding { BYTES, UTF16_LITTLE, UTF16_BIG };

/* UTF-16 shows in its mark or, without one, in the zero half of a first ASCII character. */
static enum encoding detect_encoding(const uint8_t *data, size_t size)
{
    if (size < 2 || size % 2 != 0)
        return BYTES;
    if ((data[0] == 0xff && data[1] == 0xfe) || (data[0] != 0 && data[1] == 0))
        return UTF16_LITTLE;
    if ((data[0] == 0xfe && data[1] == 0xff) || (data[0] == 0 && data[1] != 0))
        return UTF16_BIG;
    return BYTES;
}

static uint32_t unit_at(const uint8_t *at, enum encoding encoding)
{
    return encoding == UTF16_BIG ? at[0] << 8 | at[1] : at[1] << 8 | at[0];
}

/* A surrogate without its partner comes out as bytes that are not UTF-8, to be refused later. */
static char *decode_utf16(char *out, const uint8_t *data, size_t size, enum encoding encoding)
{
    for (size_t i = 0; i < size; i += 2) {
        uint32_t code = unit_at(data + i, encoding);
        uint32_t low = i + 2 < size ? unit_at(data + i + 2, encoding) : 0;
        if ((code & 0xfc00) == 0xd800 && (low & 0xfc00) == 0xdc00) {
            code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
            i += 2;
        }
        out = utf8_put(out, code);
    }
    return out;
}

static char *to_utf8(const uint8_t *data, size_t size, size_t *text_size)
{
    enum encoding encoding = detect_encoding(data, size);
    char *text = xmalloc((encoding == BYTES ? size : size / 2 * 3) + 1);
    char *end = text;
    if (encoding != BYTES)
        end = decode_utf16(text, data, size, encoding);
    else if (size > 0)
        end = mempcpy(text, data, size);
    *end = '\0';
    *text_size = (size_t)(end - text);
    return text;
}

/* The start of the line after the one that ends at `end`. */
static char *skip_line_end(char *end)
{
    /* A file that was converted twice has CR CR LF. */
    static const char *const ends[] = {"\r\r\n", "\r\n", "\r", "\n"};
    for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
        if (strncmp(end, ends[i], strlen(ends[i])) == 0)
            return end + strlen(ends[i]);
    }
    return end;
}

/* Files that were joined have a mark at the start of each. */
static char *skip_marks(char *text)
{
    while (strncmp(text, UTF8_MARK, strlen(UTF8_MARK)) == 0)
        text += strlen(UTF8_MARK);
    return text;
}

static bool check_text(struct lines *lines, size_t size, struct error *error)
{
    const char *text_end = lines->text + size;
    for (char *line = lines->text; line < text_end;) {
        lines->number++;
        char *end = line + strcspn(line, "\r\n");
        if (*end == '\0' && end < text_end)
            return fail(error,
                        "a zero byte: this is not text in UTF-8 or UTF-16 (is it compressed?)");
        if ((size_t)(end - line) > LINES_MAX_LINE_SIZE)
            return fail(error, "the line is longer than %zu bytes", LINES_MAX_LINE_SIZE);
        line = skip_line_end(end);
    }
    lines->number = 0;
    return true;
}

bool lines_open_memory(struct lines *lines, const char *name, const void *data, size_t size,
                       struct error *error)
{
    *lines = (struct lines){0};
    if (size > LINES_MAX_FILE_SIZE)
        return fail(error, "%s: the file is larger than %zu MiB", name, LINES_MAX_FILE_SIZE >> 20);
    lines->name = xstrdup(name);
    lines->text = to_utf8(data, size, &size);
    lines->next = skip_marks(lines->text);
    if (check_text(lines, size, error))
        return true;
    lines_blame(lines, error);
    lines_close(lines);
    return false;
}

bool lines_open(struct lines *lines, const char *path, struct error *error)
{
    *lines = (struct lines){0};
    size_t size;
    AUTO_FREE char *data = read_file_start(path, LINES_MAX_FILE_SIZE, &size);
    return data ? lines_open_memory(lines, path, data, size, error) : fail_errno(error, "%s", path);
}

size_t blank_size(const char *text)
{
    if (strncmp(text, NO_BREAK_SPACE, 2) == 0)
        return 2;
    return isspace((unsigned char)*text) ? 1 : 0;
}

char *skip_blanks(const char *text)
{
    while (blank_size(text) > 0)
        text += blank_size(text);
    return (char *)text;
}

char *lines_next(struct lines *lines)
{
    char *line = lines->next;
    if (*line == '\0')
        return NULL;
    char *end = line + strcspn(line, "\r\n");
    lines->next = skip_line_end(end);
    lines->number++;
    while (end > line && isspace((unsigned char)end[-1]))
        end--;
    *end = '\0';
    return skip_blanks(skip_marks(line));
}

bool lines_blame(const struct lines *lines, struct error *error)
{
    return fail_within(error, "%s:%u", lines->name, lines->number);
}

void lines_close(struct lines *lines)
{
    free(lines->name);
    free(lines->text);
    *lines = (struct lines){0};
}

static bool ends_line(char c)
{
    return c == '\0' || c == '#' || c == ';';
}

static size_t gap_size(const char *text, const char *separators)
{
    return *text && strchr(separators, *text) ? 1 : blank_size(text);
}

size_t word_size(const char *text, const char *ends)
{
    size_t size = 0;
    while (text[size] && gap_size(text + size, ends) == 0)
        size++;
    return size;
}

/* Copies what stands between the quotes at `*in`, and moves both ends past it. */
static bool copy_quoted(char **in, char **out)
{
    char quote = *(*in)++;
    for (; **in != quote; (*in)++) {
        if (**in == '\0')
            return false;
        if (quote == '"' && **in == '\\' && ((*in)[1] == '"' || (*in)[1] == '\\'))
            (*in)++;
        *(*out)++ = **in;
    }
    (*in)++;
    return true;
}

/* A word processor puts these in place of plain ones. */
static bool is_typographic_quote(const char *text)
{
    static const char *const quotes[] = {"\u201c", "\u201d", "\u201e", "\u2018", "\u201a"};
    for (size_t i = 0; (unsigned char)*text >= 0x80 && i < ARRAY_SIZE(quotes); i++) {
        if (strncmp(text, quotes[i], strlen(quotes[i])) == 0)
            return true;
    }
    return false;
}

/* Unquotes the word at `*in` where it stands, moves past it, and returns its new end or NULL. */
static char *take_word(char **in, const char *separators, struct error *error)
{
    char *start = *in;
    char *out = start;
    while (!ends_line(**in) && gap_size(*in, separators) == 0) {
        /* Within a word, as in O'Hare, a single quote is just an apostrophe. */
        bool begins_value = out == start || out[-1] == '=';
        if (begins_value && is_typographic_quote(*in)) {
            fail(error, "a word is in typographic quotes; use plain ones (\")");
            return NULL;
        }
        if (**in != '"' && !(**in == '\'' && begins_value)) {
            *out++ = *(*in)++;
        } else if (!copy_quoted(in, &out)) {
            fail(error, "a quote is opened and not closed");
            return NULL;
        }
    }
    return out;
}

static char *skip_gaps(char *text, const char *separators)
{
    while (gap_size(text, separators) > 0)
        text += gap_size(text, separators);
    return text;
}

bool split_words(char *line, const char *separators, word_list *words, struct error *error)
{
    line = skip_gaps(line, separators);
    for (bool more = !ends_line(*line); more;) {
        char *word = line;
        char *end = take_word(&line, separators, error);
        if (!end)
            return false;
        line = skip_gaps(line, separators);
        more = !ends_line(*line);
        *end = '\0';
        if (!utf8_is_valid(word))
            return fail(error, "a word is not in UTF-8; save the file as UTF-8");
        VEC_PUSH(words, word);
    }
    return true;
}

bool has_comment_within_word(const char *line)
{
    if (!strpbrk(line, "#;"))
        return false;
    struct error reported_later;
    AUTO_FREE char *copy = xstrdup(line);
    for (char *at = skip_blanks(copy); !ends_line(*at); at = skip_blanks(at)) {
        const char *end = take_word(&at, "", &reported_later);
        if (!end)
            return false;
        bool ends_in_quote = end != at && strchr("\"'", line[at - copy - 1]);
        if (*at && ends_line(*at))
            return !ends_in_quote;
    }
    return false;
}

char *join_words(char *const *words, size_t count)
{
    size_t size = 1;
    for (size_t i = 0; i < count; i++)
        size += strlen(words[i]) + 1;
    char *text = xcalloc(size, 1), *end = text;
    for (size_t i = 0; i < count; i++)
        end = stpcpy(stpcpy(end, i > 0 ? " " : ""), words[i]);
    return text;
}
