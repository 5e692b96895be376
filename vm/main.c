/* sprylab: one topology, run in the simulator, in namespaces or in QEMU guests. */
#include <fcntl.h>
#include <stdio.h>

#include "base/parse.h"
#include "base/usage.h"
#include "vm/commands/commands.h"
#include "vm/export/command.h"
#include "vm/os/process.h"
#include "vm/pktgen/command.h"
#include "vm/qemu/commands.h"
#include "vm/sim/commands.h"

#define RUNS_TO_THE_END (-1)

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv, bool json);
    const char *operands;
    const char *summary; /* NULL hides it */
    const char *options;
    /* How many words come before one that begins a user's command, whose flags are its own. */
    int own_operands;
    const char *help; /* in place of what is made from the above; may be NULL */
} commands[] = {
    {"up", command_up, "FILE", "build the network, start its routers, wait until it has converged",
     "  --on netns|qemu  network namespaces (the default; needs root), or one guest a node\n"
     "  --with LINE      add a line to the topology, such as 'router v daemon=bird'; may repeat\n"
     "  --kernel FILE    for guests: a kernel package or image, in place of Debian's current one;\n"
     "                   NODE=FILE is for one node; may repeat\n"
     "  --append TEXT    for guests: more kernel arguments; may repeat\n"
     "  --qemu-arg WORD  one more word of QEMU's command line; may repeat\n"
     "  --gdb            give each guest a socket for gdb\n"
     "  --memory MB      for each guest; default 512\n"
     "  --cpus N         for each guest; default 2 with KVM, else 1\n"
     "  --nic MODEL      the guests' ports: virtio (the default), igb or vmxnet3\n"
     "  --timeout TIME   give up waiting after this long\n"
     "  --no-wait        return once the routers have started\n"
     "  --dry-run        check the file and this machine, show the addresses, and start nothing\n"
     "\nFILE is a topology, a GML or Repetita map, a containerlab file, or a generator such as\n"
     "ring:8 or grid:4x5.\n",
     RUNS_TO_THE_END},
    {"status", command_status, "", "show the nodes and links", "", RUNS_TO_THE_END},
    {"check", command_check, "", "test every route against computed paths, and then by ping",
     "  --no-ping       only look at the routes\n"
     "  --timeout TIME  wait this long for the `expect` lines to be met\n",
     RUNS_TO_THE_END},
    {"trace", command_trace, "FROM TO", "follow one flow from node to node, and send nothing",
     "  --proto tcp|udp|icmp  default udp\n"
     "  --sport N             default 49152\n"
     "  --dport N             default 33434\n"
     "  -6                    use IPv6\n"
     "\nFROM is a node. TO is a node or an address.\n",
     RUNS_TO_THE_END},
    {"exec", command_exec, "NODE COMMAND...",
     "run a command in a node; spryctl there reaches its daemon", "", 1},
    {"link", command_change, "A B CHANGE", "down | up | cost N | delay 20ms | loss 5%",
     "  --wait  return once the network has converged again\n"
     "\nAlso jitter 2ms, reorder 5% and rate 10M. A value such as 1/3 is one for each direction.\n",
     RUNS_TO_THE_END},
    {"router", command_change, "NODE CHANGE", "stop | start | restart | daemon spry|bird|frr|none",
     "  --wait  return once the network has converged again\n", RUNS_TO_THE_END},
    {"wait", command_wait, "", "wait until the network has converged",
     "  --timeout TIME  give up after this long\n", RUNS_TO_THE_END},
    {"play", command_play, "", "carry out the topology's `at` lines in real time",
     "  --no-wait  return after the last one, without waiting for the network\n", RUNS_TO_THE_END},
    {"capture", command_capture, "A B FILE", "write what crosses a link to a pcap file, or to -",
     "  --count N        stop after this many frames\n"
     "  --duration TIME  stop after this long\n",
     RUNS_TO_THE_END},
    {"console", command_console, "NODE", "a guest's serial console, with a shell; Ctrl-] leaves",
     "", RUNS_TO_THE_END},
    {"boot", command_boot, "NODE", "boot a guest again, after a crash or to reset it", "",
     RUNS_TO_THE_END},
    {"down", command_down, "", "remove all that `up` made", "", RUNS_TO_THE_END},
    {"list", command_list, "", "show the labs that are up", "", RUNS_TO_THE_END},
    {"sim", command_sim, "FILE", "run the real engines in virtual time; needs no root", "",
     RUNS_TO_THE_END, sim_help},
    {"explain", command_explain, "FILE NODE",
     "Dijkstra step by step, or distance vectors round by round", "", RUNS_TO_THE_END,
     explain_help},
    {"graph", command_graph, "[FILE]", "draw the network and a router's paths, as DOT or SVG", "",
     RUNS_TO_THE_END, graph_help},
    {"export", command_export, "FILE", "write a topology and its configurations for containerlab",
     "  --to containerlab  the format\n"
     "  --output DIR       also -o; default: the file's name, with -clab\n"
     "  --with LINE        add a line to the topology; may repeat\n",
     RUNS_TO_THE_END},
    {"pktgen", command_pktgen, "FROM TO", "load a router with the kernel's pktgen", pktgen_options,
     RUNS_TO_THE_END},
    {"plot", command_plot, "RESULT.json...", "draw saved results of pktgen in one figure",
     "  --output FILE  also -o; SVG, or PNG or PDF for a name that ends so\n"
     "  --show WHAT    rate, latency or timeline; default: the last of those that all files have\n"
     "  --title TEXT\n",
     RUNS_TO_THE_END},
    {"guest", command_guest, "COMMAND...", "run a command in a new QEMU guest, on Debian's kernel",
     "  --kernel FILE  a kernel package or image, in place of Debian's current one\n"
     "  --append TEXT  more kernel arguments; may repeat\n"
     "  --qemu-arg W   one more word of QEMU's command line; may repeat\n"
     "  --gdb          give the guest a socket for gdb\n"
     "  --share DIR    let the guest write to this folder of the machine; may repeat\n"
     "  --init FILE    run this program as process 1, beside the command\n"
     "  --nic MODEL    add ports nic0 to nic2 (virtio, igb or vmxnet3), cabled to peer0 to peer2\n"
     "  --memory MB    default 2048\n"
     "  --cpus N       default 2 with KVM, else 1\n",
     0},
    {"agent", command_agent, "FOLDER NODE", NULL, "", RUNS_TO_THE_END},
};

static void print_help(FILE *out)
{
    fputs("Usage: sprylab [--json] [--name LAB] COMMAND\n\n"
          "Runs a network of routers in a simulator, in namespaces or in QEMU guests.\n\n",
          out);
    for (const struct command *command = commands; command < commands + ARRAY_SIZE(commands);
         command++)
        if (command->summary)
            fprintf(out, "  %s %-*s %s\n", command->name, 20 - (int)strlen(command->name),
                    command->operands, command->summary);
    fputs("\nOptions:\n"
          "  --json      print results as JSON\n"
          "  --name LAB  which lab, when there are several; default: $SPRYLAB_NAME, or 'lab'\n"
          "  --help      after a command: its own options\n"
          "  --version\n",
          out);
}

static void print_command_help(const struct command *command)
{
    if (command->help) {
        fputs(command->help, stdout);
        return;
    }
    printf("Usage: sprylab %s %s\n\n%s\n%s%s", command->name, command->operands,
           command->summary ? command->summary : "serves sprylab inside a guest",
           *command->options ? "\nOptions:\n" : "", command->options);
}

static const struct command *find_command(const char *name, struct error *error)
{
    const char *names[ARRAY_SIZE(commands) + 1] = {0};
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (strcmp(name, commands[i].name) == 0)
            return &commands[i];
        names[i] = commands[i].summary ? commands[i].name : NULL;
    }
    int index = parse_choice(name, "command", names, error);
    return index < 0 ? NULL : &commands[index];
}

struct globals {
    bool json;
    bool help;
    bool version;
    const char *name;
};

/* Takes the flags of all commands from among a command's own words. Returns how many are left. */
static int take_globals(char **argv, const struct command *command, struct globals *globals)
{
    int kept = 1, operands = 0;
    bool own = true;
    for (char **at = argv + 1; *at; at++) {
        own &= strcmp(*at, "--") != 0 && ((*at)[0] == '-' || operands++ != command->own_operands);
        if (own && strcmp(*at, "--json") == 0)
            globals->json = true;
        else if (own && (strcmp(*at, "--help") == 0 || strcmp(*at, "-h") == 0))
            globals->help = true;
        else if (own && strncmp(*at, "--name=", 7) == 0)
            globals->name = *at + 7;
        else if (own && strcmp(*at, "--name") == 0 && at[1])
            globals->name = *++at;
        else
            argv[kept++] = *at;
    }
    argv[kept] = NULL;
    return kept;
}

static int run_command(const struct command *command, char **argv, struct globals *globals)
{
    argv[0] = xstrdup(command->name);
    int argc = take_globals(argv, command, globals);
    if (globals->help) {
        print_command_help(command);
        return EXIT_SUCCESS;
    }
    if (globals->name && !*globals->name)
        return exit_usage("", "--name needs a value");
    if (globals->name)
        setenv("SPRYLAB_NAME", globals->name, true);
    extend_search_path();
    return command->run(argc, argv, globals->json);
}

static int run(int argc, char **argv)
{
    struct globals globals = {0};
    const struct flag flags[] = {
        {"--json", .given = &globals.json},       {"--name", .value = &globals.name},
        {"--version", .given = &globals.version}, {"--help", .given = &globals.help},
        {"-h", .given = &globals.help},           {0}};
    struct error error;
    if (!take_flags(&argc, argv, flags, 0, &error))
        return exit_usage("", "%s", error.text);
    if (globals.version)
        return puts("sprylab " SPRY_VERSION) < 0;
    if (argc > 1 && strcmp(argv[1], "help") == 0) {
        globals.help = true;
        argc--, argv++;
    }
    if (argc < 2) {
        print_help(globals.help ? stdout : stderr);
        return globals.help ? EXIT_SUCCESS : EXIT_USAGE;
    }
    const struct command *command = find_command(argv[1], &error);
    return command ? run_command(command, argv + 1, &globals) : exit_usage("", "%s", error.text);
}

int main(int argc, char **argv)
{
    static const struct backend *const backends[] = {&netns_backend, &qemu_backend, NULL};
    lab_use_backends(backends);
    /* A closed standard descriptor would be taken by the next file that we open. */
    for (int fd = 0; fd < 3; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return EXIT_FAILURE;
    return finish_output(run(argc, argv));
}
