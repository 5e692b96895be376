#include "vm/cli.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/parse.h"

static const struct flag *find_flag(const struct flag *flags, const char *word, struct error *error)
{
    argument_list names = {0};
    for (const struct flag *flag = flags; flag->name; flag++)
        VEC_PUSH(&names, flag->name);
    VEC_PUSH(&names, "--help");
    VEC_PUSH(&names, NULL);
    AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(word, "="), word);
    int index = parse_choice(name, "option", names.items, error);
    VEC_FREE(&names);
    if (index >= 0 && !flags[index].name)
        fail(error, "unknown option '%s'", word);
    return index >= 0 && flags[index].name ? &flags[index] : NULL;
}

/* Moves `*at` past a value that is a word of its own. */
static bool take_flag(char ***at, const struct flag *flags, struct error *error)
{
    const struct flag *flag = find_flag(flags, **at, error);
    const char *equals = strchr(**at, '=');
    if (!flag)
        return false;
    if (flag->given) {
        *flag->given = true;
        return !equals || fail(error, "%s takes no value", flag->name);
    }
    const char *value = equals ? equals + 1 : *++*at;
    if (!value)
        return fail(error, "%s needs a value", flag->name);
    if (flag->values)
        VEC_PUSH(flag->values, value);
    else
        *flag->value = value;
    return true;
}

bool take_flags(int *argc, char **argv, const struct flag *flags, int free_operands,
                struct error *error)
{
    int kept = 1;
    bool in_flags = true;
    for (char **at = argv + 1; *at; at++) {
        if (in_flags && strcmp(*at, "--") == 0) {
            in_flags = false;
        } else if (in_flags && (*at)[0] == '-' && (*at)[1]) {
            if (!take_flag(&at, flags, error))
                return false;
        } else {
            in_flags &= free_operands < 0 || kept <= free_operands;
            argv[kept++] = *at;
        }
    }
    argv[ *argc = kept] = NULL;
    return true;
}

int exit_failure(const struct error *error)
{
    fflush(stdout);
    fprintf(stderr, "sprylab: %s\n", error->text);
    return EXIT_FAILURE;
}

int exit_usage(const char *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("sprylab: ", stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\nSee `sprylab %s%s--help`.\n", command, *command ? " " : "");
    return EXIT_USAGE;
}
