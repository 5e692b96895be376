/* spryctl: shows and steers a running spryd. */
#include <signal.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/usage.h"
#include "control/client.h"
#include "control/paths.h"
#include "spryctl/capture.h"
#include "spryctl/top.h"

#define RESTART_POLL_US 20000
#define RESTART_POLLS 3000

/* Those of `trace`, which the daemon reads. Their codes for getopt are their indexes plus 1. */
static const char *const flow_options[] = {"in", "proto", "sport", "dport"};

struct options {
    const char *socket;
    const char *since;
    const char *flow[ARRAY_SIZE(flow_options)];
    struct capture_options capture;
    bool as_json;
};

static void print_help(void)
{
    puts("Usage: spryctl [-s SOCKET] [--json] COMMAND\n\nShows and steers a running "
         "spryd.\n\nCommands:");
    for (int id = 0; id < COMMAND_COUNT; id++) {
        AUTO_FREE char *usage = command_usage(id);
        printf("  %-29s  %s\n", usage, commands[id].summary);
    }
    puts("\nOptions:\n"
         "  -s, --socket SOCKET    default: $SPRY_SOCKET, or this network namespace's daemon\n"
         "      --json             JSON for scripts; monitor and top print an object a line\n"
         "  -h, --help\n"
         "      --version\n"
         "\nOptions of trace:\n"
         "      --in IFACE         default: the interface that leads back to SOURCE\n"
         "      --proto PROTOCOL   tcp, udp (the default) or icmp\n"
         "      --sport N          default 49152\n"
         "      --dport N          default 33434\n"
         "\nOptions of capture:\n"
         "  -i IFACE               only what arrives or leaves there\n"
         "  -c COUNT               stop after this many packets\n"
         "  -w FILE                write pcapng; - is the standard output");
}

static struct options parse_options(int argc, char **argv)
{
    static const struct option known[] = {
        {"socket", required_argument, NULL, 's'}, {"json", no_argument, NULL, 'j'},
        {"since", required_argument, NULL, 'S'},  {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {"in", required_argument, NULL, 1},
        {"proto", required_argument, NULL, 2},    {"sport", required_argument, NULL, 3},
        {"dport", required_argument, NULL, 4},    {0},
    };
    struct options options = {.socket = getenv("SPRY_SOCKET")};
    for (int option; (option = next_option(argc, argv, ":s:hi:c:w:", known)) != -1;) {
        switch (option) {
        case 's':
            options.socket = optarg;
            break;
        case 'j':
            options.as_json = true;
            break;
        case 'S':
            options.since = optarg;
            break;
        case 'i':
            options.capture.interface = optarg;
            break;
        case 'c':
            options.capture.count = optarg;
            break;
        case 'w':
            options.capture.file = optarg;
            break;
        case 'h':
            print_help();
            exit(finish_output(EXIT_SUCCESS));
        case 'V':
            puts("spryctl " SPRY_VERSION);
            exit(finish_output(EXIT_SUCCESS));
        default:
            options.flow[option - 1] = optarg;
        }
    }
    return options;
}

/* The old daemon answers as it closes its socket, so whoever answers next is the new one. */
static int await_successor(const char *socket, struct error *error)
{
    for (int i = 0; i < RESTART_POLLS; i++) {
        json_t *status = control_show(socket, "status", error);
        bool ready = json_is_true(json_object_get(status, "ready"));
        json_decref(status);
        if (ready)
            return EXIT_SUCCESS;
        usleep(RESTART_POLL_US);
    }
    fail(error, "spryd has not come back; see its log");
    return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    struct options options = parse_options(argc, argv);
    size_t count = (size_t)(argc - optind);
    AUTO_FREE const char **words =
        memcpy(xcalloc(count + 2 + ARRAY_SIZE(flow_options), sizeof(*words)), argv + optind,
               count * sizeof(*words));
    if (options.since) {
        words[count++] = "--since";
        words[count++] = options.since;
    }
    char flow_words[ARRAY_SIZE(flow_options)][2 * LINK_ALTNAME_SIZE];
    size_t operands = (size_t)(argc - optind);
    for (size_t i = 0; i < ARRAY_SIZE(flow_options); i++) {
        if (!options.flow[i])
            continue;
        snprintf(flow_words[i], sizeof(flow_words[i]), "--%s=%s", flow_options[i], options.flow[i]);
        words[count++] = flow_words[i];
    }
    struct command command;
    struct error error;
    if (count > 0 && strcmp(words[0], "help") == 0) {
        print_help();
        return finish_output(EXIT_SUCCESS);
    }
    bool captures =
        command_parse(words, MIN(count, 1), &command, &error) && command.id == COMMAND_CAPTURE;
    if (!captures && !command_parse(words, count, &command, &error))
        usage_error("%s", error.text);
    if (captures && count > operands)
        usage_error("capture takes only -i, -c, -w and a filter");
    if (!captures && (options.capture.interface || options.capture.count || options.capture.file))
        usage_error("-i, -c and -w are options of capture");
    options.capture.as_json = options.as_json;

    signal(SIGPIPE, SIG_IGN);
    AUTO_FREE char *socket =
        options.socket && *options.socket ? xstrdup(options.socket) : default_socket_path();
    int status = captures ? capture_run(socket, words + 1, count - 1, &options.capture, &error)
                 : command.id == COMMAND_TOP
                     ? top_run(socket, options.as_json, &error)
                     : control_ask(socket, words, count, options.as_json, stdout, &error);
    if (status == EXIT_SUCCESS && command.id == COMMAND_RESTART)
        status = await_successor(socket, &error);
    if (status != EXIT_SUCCESS && error.text[0])
        fprintf(stderr, "spryctl: %s\n", error.text);
    return status;
}
