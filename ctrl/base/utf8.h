/* Checking and measuring UTF-8 text. */
#pragma once

#include "base/util.h"

/* The size of the character that starts `text`, or 0 when those bytes are not UTF-8. */
size_t utf8_char_size(const char *text);
bool utf8_is_valid(const char *text);
/* In a terminal's columns: a Chinese character takes two, and a combining accent none. */
size_t utf8_width(const char *text);
/* Writes one character, of up to four bytes, and returns the end. */
char *utf8_put(char *out, uint32_t code);
