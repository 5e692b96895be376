#include "base/usage.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "base/parse.h"

void print_usage_error(const char *command, const char *format, va_list arguments)
{
    const char *program = program_invocation_short_name;
    fprintf(stderr, "%s: ", program);
    vfprintf(stderr, format, arguments);
    fprintf(stderr, "\nTry '%s %s%s--help'.\n", program, command, *command ? " " : "");
}

void usage_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_usage_error("", format, arguments);
    va_end(arguments);
    exit(EXIT_USAGE);
}

int finish_output(int status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    /* A failure has had its message. A reader that closes its pipe, as head(1) does, is content. */
    struct pollfd output = {.fd = STDOUT_FILENO};
    if (status != EXIT_SUCCESS || (poll(&output, 1, 0) > 0 && output.revents & POLLERR))
        return status;
    fprintf(stderr, "%s: cannot write the output: %m\n", program_invocation_short_name);
    return EXIT_FAILURE;
}

int option_named(const char *word, const char *const *names, struct error *error)
{
    AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(word, "="), word);
    return parse_choice(name, "option", names, error);
}

static _Noreturn void refuse_option(const char *word, const struct option *known)
{
    VEC(const char *) names = {0};
    for (; known->name; known++)
        VEC_PUSH(&names, xasprintf("--%s", known->name));
    VEC_PUSH(&names, NULL);
    struct error error;
    int index = option_named(word, names.items, &error);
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
