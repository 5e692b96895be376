#include "control/command.h"

#include <strings.h>

#include "base/alloc.h"
#include "base/parse.h"

const struct command_info commands[COMMAND_COUNT] = {
    [COMMAND_SHOW_STATUS] = {true, "status", TAKES_NOTHING,
                             "the router at a glance, and its warnings"},
    [COMMAND_SHOW_INTERFACES] = {true, "interfaces", TAKES_NOTHING,
                                 "state, cost and XDP mode, with the reason and cure"},
    [COMMAND_SHOW_NEIGHBORS] = {true, "neighbors", TAKES_NOTHING,
                                "OSPF and RIP neighbours, and why one is refused"},
    [COMMAND_SHOW_DATABASE] = {true, "database", TAKES_NOTHING, "OSPF's link-state database"},
    [COMMAND_SHOW_ROUTES] = {true, "routes", MAY_TAKE_PREFIX,
                             "all routes, or those within or around PREFIX"},
    [COMMAND_SHOW_COUNTERS] = {true, "counters", TAKES_NOTHING,
                               "what XDP did with packets, and the protocols' counts"},
    [COMMAND_SHOW_RULES] = {true, "rules", TAKES_NOTHING,
                            "what XDP forwards between ports, and which rule keeps the rest"},
    [COMMAND_SHOW_TOPOLOGY] = {true, "topology", TAKES_NOTHING,
                               "the link-state database as a file for sprylab"},
    [COMMAND_LOOKUP] = {false, "lookup", TAKES_ADDRESS,
                        "what the maps answer, and which route put it there"},
    [COMMAND_VERIFY] = {false, "verify", TAKES_NOTHING, "compare routes, kernel and maps"},
    [COMMAND_MONITOR] = {false, "monitor", TAKES_NOTHING,
                         "stream changes of neighbours and routes"},
    [COMMAND_TOP] = {false, "top", TAKES_NOTHING, "live rates for each interface and reason"},
    [COMMAND_RELOAD] = {false, "reload", TAKES_NOTHING,
                        "read the configuration again and apply what changed"},
    [COMMAND_RESTART] = {false, "restart", TAKES_NOTHING,
                         "restart the daemon while XDP keeps forwarding"},
};

char *command_usage(enum command_id id)
{
    static const char *const arguments[] = {"", " ADDRESS", " [PREFIX]"};
    const struct command_info *info = &commands[id];
    return xasprintf("%s%s%s", info->under_show ? "show " : "", info->name,
                     arguments[info->argument]);
}

/* Among the commands that do, or do not, follow "show". */
static bool find_command(const char *word, bool under_show, enum command_id *id,
                         struct error *error)
{
    const char *names[COMMAND_COUNT + 2] = {0};
    enum command_id ids[COMMAND_COUNT + 1] = {0};
    size_t count = 0;
    for (int i = 0; i < COMMAND_COUNT; i++) {
        if (commands[i].under_show == under_show) {
            ids[count] = i;
            names[count++] = commands[i].name;
        } else if (strcasecmp(word, commands[i].name) == 0) {
            return fail(error, "did you mean '%s%s'?", under_show ? "" : "show ", commands[i].name);
        }
    }
    names[count] = under_show ? NULL : "show";
    int index = parse_choice(strcasecmp(word, "neighbours") == 0 ? "neighbors" : word,
                             under_show ? "view" : "command", names, error);
    *id = ids[MAX(index, 0)];
    return index >= 0;
}

static bool parse_argument(const char *word, struct command *command, struct error *error)
{
    struct ip_addr address;
    if (commands[command->id].argument == MAY_TAKE_PREFIX)
        return parse_prefix(word, &command->argument, error);
    if (!parse_address(word, &address, error))
        return false;
    command->argument = prefix_of_host(&address);
    return true;
}

bool command_parse(const char *const *words, size_t count, struct command *command,
                   struct error *error)
{
    *command = (struct command){0};
    if (count == 0)
        return fail(error, "no command given");
    bool show = strcasecmp(words[0], "show") == 0;
    if (show && count == 1)
        return fail(error, "show what? Try 'show status'");
    if (!find_command(words[show], show, &command->id, error))
        return false;

    size_t given = count - 1 - show;
    enum command_argument argument = commands[command->id].argument;
    if (given > (argument != TAKES_NOTHING) || (given == 0 && argument == TAKES_ADDRESS)) {
        AUTO_FREE char *usage = command_usage(command->id);
        return fail(error, "the command is '%s'", usage);
    }
    return given == 0 || parse_argument(words[count - 1], command, error);
}
