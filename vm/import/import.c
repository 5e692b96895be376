#include "vm/import/import.h"

#include <ctype.h>
#include <strings.h>

static bool ends_with(const char *name, const char *ending)
{
    const char *dot = strrchr(name, '.');
    return dot && strcasecmp(dot, ending) == 0;
}

static const char *skip_blanks_and_comments(const char *text)
{
    for (;;) {
        text = skip_blanks(text);
        if (*text != '#')
            return text;
        text += strcspn(text, "\r\n");
    }
}

/* The first character of the next word, if the text starts with `word`; else 0. */
static char after(const char *text, const char *word)
{
    size_t length = strlen(word);
    return strncasecmp(text, word, length) == 0 ? *skip_blanks_and_comments(text + length) : 0;
}

static bool refuse_format(struct topology *topology, struct lines *lines, struct error *error)
{
    return fail(
        error,
        "%s:1: GraphML, XML and DOT cannot be read; use a topology, GML, Repetita or containerlab",
        lines->name);
}

topology_reader *import_reader_for(const struct lines *lines)
{
    if (ends_with(lines->name, ".gml"))
        return import_gml;
    if (ends_with(lines->name, ".graph"))
        return import_repetita;
    if (ends_with(lines->name, ".yml") || ends_with(lines->name, ".yaml"))
        return import_containerlab;
    if (ends_with(lines->name, ".topo") || !lines->next)
        return topology_read;
    const char *start = skip_blanks_and_comments(lines->next);
    if (after(start, "graph") == '[' || after(start, "Creator") == '"')
        return import_gml;
    if (strncmp(start, "topology:\n", 10) == 0 || strstr(start, "\ntopology:\n") ||
        strstr(start, "\ntopology:\r"))
        return import_containerlab;
    if (after(start, "<?xml") || after(start, "<graphml") || ends_with(lines->name, ".dot") ||
        ends_with(lines->name, ".gv"))
        return refuse_format;
    if (strncmp(start, "NODES", 5) == 0 && blank_size(start + 5) > 0 &&
        isdigit((unsigned char)after(start, "NODES")))
        return import_repetita;
    return topology_read;
}
