#include "vm/import/gml_lexer.h"

#include <ctype.h>

#include "base/utf8.h"

#define MAX_CODE_POINT 0x10ffff

static void push_code_point(struct gml_lexer *lexer, unsigned long code)
{
    char bytes[4];
    const char *end = utf8_put(bytes, (uint32_t)code);
    for (const char *byte = bytes; byte < end; byte++)
        VEC_PUSH(&lexer->text, *byte);
}

/* HTML's names for the Latin-1 letters, in order from U+00C0. */
static const char *const letters[] = {
    "Agrave", "Aacute", "Acirc",  "Atilde", "Auml",   "Aring",  "AElig", "Ccedil",
    "Egrave", "Eacute", "Ecirc",  "Euml",   "Igrave", "Iacute", "Icirc", "Iuml",
    "ETH",    "Ntilde", "Ograve", "Oacute", "Ocirc",  "Otilde", "Ouml",  "times",
    "Oslash", "Ugrave", "Uacute", "Ucirc",  "Uuml",   "Yacute", "THORN", "szlig",
    "agrave", "aacute", "acirc",  "atilde", "auml",   "aring",  "aelig", "ccedil",
    "egrave", "eacute", "ecirc",  "euml",   "igrave", "iacute", "icirc", "iuml",
    "eth",    "ntilde", "ograve", "oacute", "ocirc",  "otilde", "ouml",  "divide",
    "oslash", "ugrave", "uacute", "ucirc",  "uuml",   "yacute", "thorn", "yuml"};

static unsigned long read_letter(const char **at)
{
    for (size_t i = 0; i < ARRAY_SIZE(letters); i++) {
        size_t length = strlen(letters[i]);
        if (strncmp(*at + 1, letters[i], length) == 0 && (*at)[1 + length] == ';') {
            *at += length + 2;
            return 0xc0 + i;
        }
    }
    return 0;
}

/* Reads &amp;, &#252; and their like. Gives 0, and reads nothing, at any other text. */
static unsigned long read_entity(const char **at)
{
    static const struct {
        const char *name;
        char value;
    } named[] = {{"&amp;", '&'}, {"&quot;", '"'}, {"&apos;", '\''}, {"&lt;", '<'}, {"&gt;", '>'}};
    for (size_t i = 0; i < ARRAY_SIZE(named); i++) {
        if (strncmp(*at, named[i].name, strlen(named[i].name)) == 0) {
            *at += strlen(named[i].name);
            return (unsigned long)named[i].value;
        }
    }
    if (strncmp(*at, "&#", 2) != 0)
        return read_letter(at);
    bool hex = (*at)[2] == 'x';
    char *end;
    unsigned long code = strtoul(*at + 2 + hex, &end, hex ? 16 : 10);
    if (!isxdigit((unsigned char)(*at)[2 + hex]) || *end != ';' || code == 0 ||
        code > MAX_CODE_POINT)
        return 0;
    *at = end + 1;
    return code;
}

/* GML is defined as Latin-1, but today's tools write UTF-8. */
static void take_text(struct gml_lexer *lexer, size_t size)
{
    for (const char *end = lexer->at + size; lexer->at < end;) {
        unsigned long entity = *lexer->at == '&' ? read_entity(&lexer->at) : 0;
        size_t utf8_size = entity ? 0 : utf8_char_size(lexer->at);
        if (utf8_size == 0)
            push_code_point(lexer, entity ? entity : (uint8_t)*lexer->at++);
        while (utf8_size-- > 0)
            VEC_PUSH(&lexer->text, *lexer->at++);
    }
}

static bool read_string(struct gml_lexer *lexer, struct error *error)
{
    unsigned first_line = lexer->lines->number;
    for (lexer->at++; lexer->at; lexer->at = lines_next(lexer->lines)) {
        take_text(lexer, strcspn(lexer->at, "\""));
        if (*lexer->at == '"') {
            lexer->at++;
            return true;
        }
        VEC_PUSH(&lexer->text, ' ');
    }
    return fail(error, "the string that starts on line %u has no closing quote", first_line);
}

static bool find_token(struct gml_lexer *lexer)
{
    for (;;) {
        if (lexer->at)
            lexer->at = skip_blanks(lexer->at);
        if (lexer->at && *lexer->at && *lexer->at != '#')
            return true;
        lexer->at = lines_next(lexer->lines);
        if (!lexer->at)
            return false;
    }
}

bool gml_next(struct gml_lexer *lexer, struct error *error)
{
    bool ok = true;
    lexer->text.count = 0;
    if (!find_token(lexer)) {
        lexer->token = GML_END;
    } else if (*lexer->at == '[' || *lexer->at == ']') {
        lexer->token = *lexer->at++ == '[' ? GML_OPEN : GML_CLOSE;
    } else if (*lexer->at == '"') {
        lexer->token = GML_STRING;
        ok = read_string(lexer, error);
    } else {
        lexer->token = GML_WORD;
        take_text(lexer, word_size(lexer->at, "[]\""));
    }
    VEC_PUSH(&lexer->text, '\0');
    return ok;
}
