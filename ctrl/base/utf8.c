#include "base/utf8.h"

#include <locale.h>
#include <wchar.h>

static bool is_continuation(char byte)
{
    return (byte & 0xc0) == 0x80;
}

/* Returns the character's size, or 0. */
static size_t decode(const char *text, uint32_t *code)
{
    static const uint32_t lowest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    uint8_t first = (uint8_t)text[0];
    *code = first;
    if (first < 0x80)
        return 1;
    if (first < 0xc0 || first >= 0xf8)
        return 0;
    size_t size = first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
    *code = first & 0x7f >> size;
    for (size_t i = 1; i < size; i++) {
        if (!is_continuation(text[i]))
            return 0;
        *code = *code << 6 | (text[i] & 0x3f);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code >= lowest[size] && *code <= 0x10ffff && !surrogate ? size : 0;
}

size_t utf8_char_size(const char *text)
{
    uint32_t code;
    return decode(text, &code);
}

bool utf8_is_valid(const char *text)
{
    for (size_t size; *text; text += size) {
        size = utf8_char_size(text);
        if (size == 0)
            return false;
    }
    return true;
}

/* The C library knows widths only in a UTF-8 locale, which the user's need not be. */
static size_t width_beyond_ascii(uint32_t code)
{
    static _Thread_local locale_t unicode;
    if (!unicode)
        unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
    locale_t before = uselocale(unicode);
    int width = wcwidth((wchar_t)code);
    uselocale(before);
    return width < 0 ? 1 : (size_t)width;
}

size_t utf8_width(const char *text)
{
    size_t width = 0;
    while (*text) {
        uint32_t code;
        size_t size = decode(text, &code);
        width += size > 1 ? width_beyond_ascii(code) : 1;
        text += MAX(size, 1);
    }
    return width;
}

char *utf8_put(char *out, uint32_t code)
{
    int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    uint32_t marker = following ? 0xff80U >> following : 0;
    *out++ = (char)(marker | code >> 6 * following);
    while (following-- > 0)
        *out++ = (char)(0x80 | (code >> 6 * following & 0x3f));
    return out;
}
