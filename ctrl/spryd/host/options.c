#include "spryd/host/options.h"

#include <fnmatch.h>
#include <net/if.h>
#include <stdio.h>
#include <unistd.h>

#include "base/parse.h"
#include "base/usage.h"
#include "control/paths.h"

#define DEFAULT_CONFIG "/etc/spry/spry.conf"

static const char help[] =
    "Usage: spryd [--xdp MODE] INTERFACE...\n"
    "       spryd [-c FILE] [-s SOCKET] [--state-dir DIR]\n"
    "       spryd --check [-c FILE]\n"
    "\n"
    "Routes by OSPF or RIP and forwards by XDP. Stays in the foreground and logs to stderr.\n"
    "\n"
    "  INTERFACE...           route on these, or these globs, with defaults and no file\n"
    "      --xdp MODE         for those interfaces: auto (default), native, generic or off\n"
    "  -c, --config FILE      default: " DEFAULT_CONFIG "\n"
    "      --check            only check the configuration; needs no root\n"
    "  -s, --socket SOCKET    for spryctl; default: /run/spry/NAMESPACE.sock\n"
    "      --state-dir DIR    default: /var/lib/spry/NAMESPACE\n"
    "  -h, --help\n"
    "      --version\n"
    "\n"
    "SIGHUP reloads. SIGTERM withdraws the routes and detaches XDP. SIGUSR2 exits and leaves\n"
    "forwarding in place, for a restart.";

static enum xdp_mode parse_xdp_mode(const char *text)
{
    struct error error;
    int mode = parse_choice(text, "XDP mode", xdp_mode_names, &error);
    if (mode < 0)
        usage_error("%s", error.text);
    return mode;
}

static void read_option(struct options *options, int option)
{
    switch (option) {
    case 'c':
        options->config_path = optarg;
        break;
    case 's':
        options->socket_path = optarg;
        break;
    case 'd':
        options->state_dir = optarg;
        break;
    case 'x':
        options->xdp = parse_xdp_mode(optarg);
        break;
    case 'k':
        options->check_only = true;
        break;
    case 'h':
        puts(help);
        exit(finish_output(EXIT_SUCCESS));
    case 'V':
        puts("spryd " SPRY_VERSION);
        exit(finish_output(EXIT_SUCCESS));
    default:
        break;
    }
}

static bool names_a_file(const char *word)
{
    return strchr(word, '/') ||
           (fnmatch("*.conf", word, 0) == 0 && access(word, F_OK) == 0 && !if_nametoindex(word));
}

static void choose_source(struct options *options)
{
    if (options->interface_count > 0 && options->config_path)
        usage_error("give either interfaces or a configuration file, not both");
    if (options->interface_count > 0 &&
        (options->check_only || names_a_file(options->interfaces[0])))
        usage_error("a configuration file goes after -c, as in '-c %s'", options->interfaces[0]);
    if (options->interface_count > 0)
        return;
    if (options->xdp != XDP_AUTO)
        usage_error("--xdp goes with interface names; in a file, set 'xdp' in [interface]");
    if (!options->config_path && access(DEFAULT_CONFIG, F_OK) != 0)
        usage_error(
            "name the interfaces to route on, as in 'spryd eth1 eth2', or write " DEFAULT_CONFIG);
    options->config_path = options->config_path ? options->config_path : DEFAULT_CONFIG;
}

struct options options_parse(int argc, char **argv)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'},    {"socket", required_argument, NULL, 's'},
        {"state-dir", required_argument, NULL, 'd'}, {"xdp", required_argument, NULL, 'x'},
        {"check", no_argument, NULL, 'k'},           {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},         {0},
    };
    struct options options = {0};
    for (int option; (option = next_option(argc, argv, ":c:s:h", known)) != -1;)
        read_option(&options, option);
    options.interfaces = argv + optind;
    options.interface_count = (size_t)(argc - optind);
    choose_source(&options);
    options.socket_path =
        options.socket_path ? xstrdup(options.socket_path) : default_socket_path();
    options.state_dir = options.state_dir ? xstrdup(options.state_dir) : default_state_dir();
    return options;
}

void options_free(struct options *options)
{
    free(options->socket_path);
    free(options->state_dir);
}

struct config *options_read_config(const struct options *options, struct error *error)
{
    if (options->config_path)
        return config_load(options->config_path, error);
    return config_for_interfaces(options->interfaces, options->interface_count, options->xdp,
                                 error);
}
