#include "vm/os/cli.h"

#include <stdio.h>

#include "base/usage.h"

static const struct flag *find_flag(const struct flag *flags, const char *word, struct error *error)
{
    argument_list names = {0};
    for (const struct flag *flag = flags; flag->name; flag++)
        VEC_PUSH(&names, flag->name);
    VEC_PUSH(&names, "--help");
    VEC_PUSH(&names, NULL);
    int index = option_named(word, names.items, error);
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
    *argc = kept;
    argv[kept] = NULL;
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
    print_usage_error(command, format, arguments);
    va_end(arguments);
    return EXIT_USAGE;
}

bool takes_only(const struct flag *flags, int argc, char **argv)
{
    struct error error;
    if (take_flags(&argc, argv, flags, -1, &error) &&
        (argc == 1 || fail(&error, "%s does not take '%s'", argv[0], argv[1])))
        return true;
    exit_usage(argv[0], "%s", error.text);
    return false;
}
