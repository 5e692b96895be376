#include "base/usage.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/parse.h"

void usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\nTry '%s --help'.\n", program_invocation_short_name);
    exit(EXIT_USAGE);
}

static _Noreturn void refuse_option(const char *word, const struct option *known)
{
    VEC(char *) names = {0};
    for (; known->name; known++)
        VEC_PUSH(&names, xasprintf("--%s", known->name));
    VEC_PUSH(&names, NULL);
    struct error error;
    char *name = xasprintf("%.*s", (int)strcspn(word, "="), word);
    int index = parse_choice(name, "option", (const char *const *)names.items, &error);
    if (index >= 0)
        usage_error("write '%s' as %s", word, names.items[index]);
    usage_error("%s", error.text);
}

int next_option(int argc, char **argv, const char *letters, const struct option *known)
{
    int option = getopt_long(argc, argv, letters, known, NULL);
    if (option == ':')
        usage_error("%s needs a value", argv[optind - 1]);
    bool is_long = option == '?' && strncmp(argv[optind - 1], "--", 2) == 0 &&
                   (!optopt || strchr(argv[optind - 1], '='));
    if (option == '?')
        refuse_option(is_long ? argv[optind - 1] : (char[]){'-', (char)optopt, '\0'}, known);
    return option;
}
