/* The tokens of the Graph Modelling Language. */
#pragma once

#include "base/lines.h"

enum gml_token { GML_END, GML_OPEN, GML_CLOSE, GML_WORD, GML_STRING };

/* Starts as `{.lines = lines}`; `text` is the caller's to free. */
struct gml_lexer {
    struct lines *lines;
    const char *at; /* within the present line */
    enum gml_token token;
    VEC(char) text; /* of a word or string: UTF-8 with a final zero, entities replaced */
};

bool gml_next(struct gml_lexer *lexer, struct error *error);
