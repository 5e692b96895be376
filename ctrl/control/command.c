#include "control/command.h"

#include <ctype.h>
#include <strings.h>

#include "base/alloc.h"
#include "base/parse.h"
#include "control/packet_words.h"

const struct command_info commands[COMMAND_COUNT] = {
    [COMMAND_SHOW_STATUS] = {"show", "status", TAKES_NOTHING,
                             "the router at a glance, and its warnings"},
    [COMMAND_SHOW_INTERFACES] = {"show", "interfaces", MAY_TAKE_INTERFACE,
                                 "state, cost and XDP mode, with the reason and cure"},
    [COMMAND_SHOW_NEIGHBORS] = {"show", "neighbors", MAY_TAKE_NEIGHBOR,
                                "OSPF and RIP neighbours, and why one is refused"},
    [COMMAND_SHOW_DATABASE] = {"show", "database", MAY_TAKE_ID, "OSPF's link-state database"},
    [COMMAND_SHOW_ROUTES] = {"show", "routes", MAY_TAKE_ROUTES,
                             "all routes, or those within or around PREFIX"},
    [COMMAND_SHOW_COUNTERS] = {"show", "counters", TAKES_NOTHING,
                               "what XDP did with packets, and the protocols' counts"},
    [COMMAND_SHOW_RULES] = {"show", "rules", TAKES_NOTHING,
                            "what XDP forwards between ports, and which rule keeps the rest"},
    [COMMAND_SHOW_TOPOLOGY] = {"show", "topology", TAKES_NOTHING,
                               "the link-state database as a file for sprylab"},
    [COMMAND_SHOW_EVENTS] = {"show", "events", MAY_TAKE_SINCE, "what changed, when, and why"},
    [COMMAND_SHOW_CONFIG] = {"show", "config", TAKES_NOTHING,
                             "the values in effect, without secrets"},
    [COMMAND_SHOW_BFD] = {"show", "bfd", TAKES_NOTHING, "the BFD sessions"},
    [COMMAND_LOOKUP] = {NULL, "lookup", TAKES_ADDRESS,
                        "what the maps answer, and which route put it there"},
    [COMMAND_TRACE] = {NULL, "trace", TAKES_FLOW, "what XDP does with one flow, and why"},
    [COMMAND_CAPTURE] = {NULL, "capture", MAY_TAKE_FILTER,
                         "the packets that XDP handles; FILTER as in tcpdump"},
    [COMMAND_VERIFY] = {NULL, "verify", TAKES_NOTHING, "compare routes, kernel and maps"},
    [COMMAND_MONITOR] = {NULL, "monitor", TAKES_NOTHING, "stream changes of neighbours and routes"},
    [COMMAND_TOP] = {NULL, "top", TAKES_NOTHING, "live rates for each interface and reason"},
    [COMMAND_CLEAR_NEIGHBOR] = {"clear", "neighbor", TAKES_NEIGHBOR,
                                "drop neighbours, so that they start again"},
    [COMMAND_CLEAR_COUNTERS] = {"clear", "counters", TAKES_NOTHING,
                                "count from zero; the metrics keep rising"},
    [COMMAND_DRAIN] = {NULL, "drain", TAKES_NOTHING, "send transit traffic around this router"},
    [COMMAND_UNDRAIN] = {NULL, "undrain", TAKES_NOTHING, "take transit traffic again"},
    [COMMAND_LOG] = {NULL, "log", TAKES_LEVEL, "set the log's level"},
    [COMMAND_RELOAD] = {NULL, "reload", TAKES_NOTHING,
                        "read the configuration again and apply what changed"},
    [COMMAND_RESTART] = {NULL, "restart", TAKES_NOTHING,
                         "restart the daemon while XDP keeps forwarding"},
};

/* Each of these reads one word. */
typedef bool word_reader(const char *word, struct command *command, struct error *error);

static bool read_address(const char *word, struct command *command, struct error *error)
{
    struct ip_addr address;
    if (!parse_address(word, &address, error))
        return false;
    command->argument = prefix_of_host(&address);
    return true;
}

static bool read_name(const char *word, struct command *command, struct error *error)
{
    if (command->name[0] || *word == '\0' || strlen(word) >= sizeof(command->name))
        return fail(error, "unexpected '%.80s'", word);
    memcpy(command->name, word, strlen(word) + 1);
    return true;
}

static bool read_id(const char *word, struct command *command, struct error *error)
{
    return parse_quad(word, &command->lsa_id, error) && read_name(word, command, error);
}

static bool read_level(const char *word, struct command *command, struct error *error)
{
    int index = parse_choice(word, "level", log_level_names, error);
    command->level = (enum log_level)MAX(index, 0);
    return index >= 0;
}

static bool read_prefix_or_source(const char *word, struct command *command, struct error *error)
{
    if (!strpbrk(word, ".:/"))
        return read_name(word, command, error);
    return command->argument.addr.family == AF_UNSPEC
               ? parse_prefix(word, &command->argument, error)
               : fail(error, "unexpected '%.80s'", word);
}

static bool read_since(const char *word, struct command *command, struct error *error)
{
    if (strcmp(word, "--since") == 0)
        return true;
    size_t size = strlen(word);
    bool in_minutes = size > 1 && word[size - 1] == 'm' && isdigit((unsigned char)word[size - 2]);
    AUTO_FREE char *time = xasprintf("%s%s", word, in_minutes ? "in" : "");
    return parse_duration(time, SEC, &command->since, error);
}

static const struct {
    const char *usage;
    size_t fewest, most;
    word_reader *read;
} arguments[ARGUMENT_KIND_COUNT] = {
    [TAKES_NOTHING] = {""},
    [TAKES_ADDRESS] = {" ADDRESS", 1, 1, read_address},
    [TAKES_NEIGHBOR] = {" ID|IFACE|all", 1, 1, read_name},
    [TAKES_LEVEL] = {" LEVEL", 1, 1, read_level},
    [TAKES_FLOW] = {" SOURCE DESTINATION", 2, 6, read_trace_word},
    [MAY_TAKE_FILTER] = {" [FILTER]", 0, 2, read_capture_word},
    [MAY_TAKE_INTERFACE] = {" [IFACE]", 0, 1, read_name},
    [MAY_TAKE_NEIGHBOR] = {" [ID|IFACE]", 0, 1, read_name},
    [MAY_TAKE_ID] = {" [ID]", 0, 1, read_id},
    [MAY_TAKE_ROUTES] = {" [PREFIX] [SOURCE]", 0, 2, read_prefix_or_source},
    [MAY_TAKE_SINCE] = {" [--since TIME]", 0, 2, read_since},
};

char *command_usage(enum command_id id)
{
    const struct command_info *info = &commands[id];
    return xasprintf("%s%s%s%s", info->verb ?: "", info->verb ? " " : "", info->name,
                     arguments[info->argument].usage);
}

/* As parse_choice(), but the beginning of a name will do, if it fits no other. */
static int choose_word(const char *word, const char *what, const char *const *names,
                       struct error *error)
{
    int found = -1, other = -1;
    if (strcasecmp(word, "neighbour") == 0 || strcasecmp(word, "neighbours") == 0 ||
        strcasecmp(word, "neighbors") == 0)
        word = "neighbor";
    for (int i = 0; *word && names[i]; i++) {
        if (strcasecmp(word, names[i]) == 0)
            return i;
        if (strncasecmp(word, names[i], strlen(word)) == 0)
            *(found < 0 ? &found : &other) = i;
    }
    if (other < 0)
        return found >= 0 ? found : parse_choice(word, what, names, error);
    fail(error, "'%.80s' could be '%s' or '%s'", word, names[found], names[other]);
    return -1;
}

/* Among the commands that follow `verb`. Without one, the verbs themselves are found too. */
static bool find_command(const char *word, const char *verb, enum command_id *id,
                         struct error *error)
{
    const char *names[COMMAND_COUNT + 1] = {0};
    enum command_id ids[COMMAND_COUNT] = {0};
    size_t count = 0;
    for (int i = 0; i < COMMAND_COUNT; i++) {
        const struct command_info *info = &commands[i];
        const char *name = verb ? info->name : info->verb ?: info->name;
        bool fits = !verb || (info->verb && strcmp(info->verb, verb) == 0);
        for (size_t j = 0; fits && j < count; j++)
            fits = strcmp(names[j], name) != 0;
        if (fits) {
            ids[count] = i;
            names[count++] = name;
        }
    }
    int index =
        choose_word(word, verb && strcmp(verb, "show") == 0 ? "view" : "command", names, error);
    *id = ids[MAX(index, 0)];
    for (int i = 0; index < 0 && i < COMMAND_COUNT; i++) {
        const struct command_info *info = &commands[i];
        if (strcasecmp(word, info->name) == 0)
            return fail(error, "did you mean '%s%s%s'?", info->verb ?: "", info->verb ? " " : "",
                        info->name);
    }
    return index >= 0;
}

bool command_parse(const char *const *words, size_t count, struct command *command,
                   struct error *error)
{
    *command = (struct command){0};
    if (count == 0)
        return fail(error, "no command given");
    if (!find_command(words[0], NULL, &command->id, error))
        return false;
    const char *verb = commands[command->id].verb;
    if (verb && count == 1)
        return fail(error, "%s what? Try '%s %s'", verb, verb, commands[command->id].name);
    if (verb && !find_command(words[1], verb, &command->id, error))
        return false;

    size_t first = verb ? 2 : 1;
    enum command_argument kind = commands[command->id].argument;
    if (count - first < arguments[kind].fewest || count - first > arguments[kind].most) {
        AUTO_FREE char *usage = command_usage(command->id);
        return fail(error, "the command is '%s'", usage);
    }
    for (size_t i = first; i < count; i++) {
        if (!arguments[kind].read(words[i], command, error))
            return false;
    }
    return true;
}
