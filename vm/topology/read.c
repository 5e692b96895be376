/* Our own format: one statement a line. docs/lab.md describes it. */
#include <ctype.h>
#include <strings.h>

#include "base/parse.h"
#include "config/key.h"
#include "vm/topology/expectations.h"
#include "vm/topology/settings.h"

struct statement {
    struct topology *topology;
    unsigned line;
    char **words; /* after the keyword */
    size_t count;
    size_t name_count; /* the words before the settings */
    topo_settings settings;
    struct error *error;
};

/* Each of these keys belongs on one kind of line. */
static const struct address_key {
    const char *key;
    const char *home;
} address_keys[] = {{"subnet", "a link or a LAN"},
                    {"address", "a `port` line"},
                    {"loopback", "a `router` line with one name"},
                    {"pool", "a `default` line"}};

/* `allowed` is the key that gives this line's addresses. */
static bool check_settings(const struct statement *line, size_t ports, const char *allowed)
{
    if (!settings_check_keys(&line->settings, line->error))
        return false;
    VEC_FOR_EACH (setting, &line->settings)
        if (!setting_check(setting, ports, line->error))
            return false;
    for (size_t i = 0; i < ARRAY_SIZE(address_keys); i++) {
        const struct topo_setting *setting = settings_find(&line->settings, address_keys[i].key);
        struct prefix prefixes[TOPO_FAMILIES];
        if (setting && strcmp(setting->key, allowed) != 0)
            return fail(line->error, "%s belongs on %s", setting->key, address_keys[i].home);
        if (setting && !addresses_parse(setting, prefixes, line->error))
            return false;
    }
    return true;
}

static bool read_default(struct statement *line)
{
    if (line->name_count > 0 || line->settings.count == 0)
        return fail(line->error, "expected: default KEY=VALUE...");
    return check_settings(line, 1, "pool") &&
           settings_merge(&line->topology->defaults, &line->settings, NULL, line->error);
}

static bool declare(struct statement *line, bool is_host)
{
    for (size_t i = 0; i < line->name_count; i++) {
        struct topo_node *node = topology_add_node(line->topology, line->words[i], line->error);
        if (!node || !settings_merge(&node->settings, &line->settings, NULL, line->error))
            return false;
        if (node->declared && node->is_host != is_host)
            return fail(line->error, "%s is declared both a host and a router", node->name);
        node->declared = true;
        node->is_host = is_host;
    }
    return true;
}

static bool read_host(struct statement *line)
{
    if (line->name_count == 0 || line->settings.count > 0)
        return fail(line->error, "expected: host NAME...; a host takes no settings");
    return declare(line, true);
}

static bool read_router(struct statement *line)
{
    if (line->name_count == 0)
        return fail(line->error, "expected: router NAME... [KEY=VALUE...]");
    return check_settings(line, 1, line->name_count == 1 ? "loopback" : "") && declare(line, false);
}

static bool add_members(struct statement *line, bool is_lan, const char *address_key)
{
    if (settings_find(&line->settings, "daemon"))
        return fail(line->error, "daemon belongs on a `router` or `default` line");
    AUTO_FREE struct topo_node **nodes = xcalloc(line->name_count + 1, sizeof(*nodes));
    for (size_t i = 0; i < line->name_count; i++)
        if (!(nodes[i] = topology_add_node(line->topology, line->words[i], line->error)))
            return false;
    struct topo_link *link = topology_add_lan(line->topology, nodes, line->name_count, line->error);
    if (!link || !check_settings(line, link->port_count, address_key))
        return false;
    link->is_lan = is_lan;
    link->line = line->line;
    return settings_merge(&link->settings, &line->settings, NULL, line->error);
}

static bool read_lan(struct statement *line)
{
    return add_members(line, true, "subnet");
}

/* The name goes into `ip` commands and a configuration, so it is held to what is usual. */
static bool is_device_name(const char *name)
{
    AUTO_FREE char *plain = xstrdup(name);
    for (char *dot; (dot = strchr(plain, '.'));)
        *dot = '-';
    return *name && strlen(name) < LINK_NAME_SIZE && topo_name_is_plain(plain) &&
           strcmp(name, "lo") != 0;
}

static bool read_port(struct statement *line)
{
    if (line->name_count != 2)
        return fail(line->error, "expected: port NODE INTERFACE [KEY=VALUE...]");
    if (!is_device_name(line->words[1]))
        return fail(line->error, "'%.80s' is not the name of an Ethernet interface",
                    line->words[1]);
    for (enum topo_action which = TOPO_LINK_DELAY; which < TOPO_ACTIONS; which++)
        if (port_value_key(which) && settings_find(&line->settings, port_value_key(which)))
            return fail(line->error, "a real port cannot be given a %s", port_value_key(which));
    line->name_count = 1;
    if (!add_members(line, true, "address"))
        return false;
    line->topology->links.items[line->topology->links.count - 1]->device = xstrdup(line->words[1]);
    return true;
}

static bool is_mistyped_keyword(const struct statement *line);

static bool read_link(struct statement *line)
{
    if (line->name_count != 2 && line->name_count > 0 && is_mistyped_keyword(line))
        return false;
    if (line->name_count != 2)
        return fail(line->error,
                    "a link joins two nodes, as in `u v cost=2`, and this line names %zu; "
                    "`lan A B C` joins more, and a name with spaces goes in quotes",
                    line->name_count);
    return add_members(line, false, "subnet");
}

/* The text between the brackets of "[area 1]", which came as several words; or NULL. */
static char *section_of(char *const *words, size_t count)
{
    AUTO_FREE char *text = join_words(words, count);
    char *start = text + strspn(text, "[ "), *end = strrchr(text, ']');
    if (text[0] != '[' || !end || end[1] || end == start)
        return NULL;
    while (end[-1] == ' ')
        end--;
    return xasprintf("%.*s", (int)(end - start), start);
}

static bool add_config(struct statement *line, const char *name, const char *section)
{
    topo_settings *config = &line->topology->config;
    if (strcmp(name, "*") != 0) {
        struct topo_node *node = topology_find(line->topology, name, line->error);
        if (!node)
            return false;
        if (node->is_host)
            return fail(line->error, "%s is a host, which has no configuration", name);
        config = &node->config;
    }
    return settings_merge(config, &line->settings, section, line->error);
}

static bool read_config(struct statement *line)
{
    size_t names = 0;
    while (names < line->name_count && line->words[names][0] != '[')
        names++;
    AUTO_FREE char *section = section_of(line->words + names, line->name_count - names);
    if (names == 0 || !section || line->settings.count == 0)
        return fail(line->error, "expected: config NODE... [SECTION] KEY=VALUE...");
    for (size_t i = 0; i < names; i++)
        if (!add_config(line, line->words[i], section))
            return false;
    return true;
}

static bool read_area(struct statement *line)
{
    uint32_t id;
    if (line->name_count != 1 || line->settings.count == 0)
        return fail(line->error, "expected: area ID KEY=VALUE...");
    if (!parse_quad(line->words[0], &id, line->error))
        return false;
    AUTO_FREE char *section = xasprintf("area %u", id);
    return add_config(line, "*", section);
}

static bool read_verbatim(struct statement *line)
{
    if (line->count != 3)
        return fail(line->error, "expected: verbatim NODE bird|frr 'LINE'");
    struct topo_node *node = topology_find(line->topology, line->words[0], line->error);
    static const char *const peers[] = {"bird", "frr", NULL};
    int peer = node ? parse_choice(line->words[1], "daemon", peers, line->error) : -1;
    if (peer < 0)
        return false;
    VEC_PUSH(&node->verbatim,
             (struct topo_setting){.key = xstrdup(peers[peer]), .value = xstrdup(line->words[2])});
    return true;
}

static bool read_at(struct statement *line)
{
    if (line->count < 2)
        return fail(line->error, "expected an event, such as: at 30s link u x down");
    if (line->topology->events.count == TOPOLOGY_MAX_EVENTS)
        return fail(line->error, "a topology may have at most %d events", TOPOLOGY_MAX_EVENTS);
    size_t time_words = time_unit_named(line->words[1]) ? 2 : 1;
    AUTO_FREE char *time = join_words(line->words, time_words);
    struct topo_event event;
    usec_t at;
    if (!parse_duration(time, SEC, &at, line->error) ||
        !topo_event_parse(line->topology, line->words + time_words, line->count - time_words,
                          &event, line->error))
        return false;
    event.at = at;
    event.line = line->line;
    VEC_PUSH(&line->topology->events, event);
    return true;
}

static bool read_run(struct statement *line)
{
    if (line->count < 2)
        return fail(line->error, "expected: run NODE COMMAND...");
    struct topo_node *node = topology_find(line->topology, line->words[0], line->error);
    if (node)
        VEC_PUSH(&node->commands, command_copy(line->words + 1, line->count - 1));
    return node;
}

static bool read_expect(struct statement *line)
{
    struct topo_expectation expectation;
    if (!expectation_parse(line->topology, line->words, line->count, &expectation, line->error))
        return false;
    VEC_PUSH(&line->topology->expectations, expectation);
    return true;
}

static bool parse_load(const char *text, double *load, struct error *error)
{
    char *end;
    *load = strtod(text, &end);
    return ((!*end || parse_percent(text, load, error)) && *load > 0 && *load <= 1) ||
           fail(error, "'%.80s' is not a share of a link's capacity, such as 0.4 or 40%%", text);
}

static bool read_traffic(struct statement *line)
{
    if (line->count < 3)
        return fail(line->error, "expected: traffic FROM TO LOAD");
    AUTO_FREE char *load = join_words(line->words + 2, line->count - 2);
    struct topo_traffic traffic;
    if (!parse_load(load, &traffic.load, line->error))
        return false;
    if (!(traffic.from = topology_find(line->topology, line->words[0], line->error)) ||
        !(traffic.to = topology_find(line->topology, line->words[1], line->error)))
        return false;
    VEC_PUSH(&line->topology->traffic, traffic);
    return true;
}

static const struct keyword {
    const char *name;
    bool (*read)(struct statement *line);
    bool has_settings;
    bool names_nodes; /* that other lines make, so it is read after those */
    bool yields;      /* to a link, since files from before this keyword may name a node so */
} keywords[] = {
    {"link", read_link, true, false},           {"lan", read_lan, true, false},
    {"default", read_default, true, false},     {"host", read_host, true, false},
    {"router", read_router, true, false},       {"area", read_area, true, true},
    {"config", read_config, true, true},        {"at", read_at, false, true},
    {"traffic", read_traffic, false, true},     {"verbatim", read_verbatim, false, true},
    {"port", read_port, true, false, true},     {"run", read_run, false, true, true},
    {"expect", read_expect, false, true, true},
};

/* Two names, and then nothing or a key that a link may have. */
static bool has_form_of_link(const word_list *words)
{
    if (settings_start(words->items, words->count) != 2)
        return false;
    if (words->count == 2)
        return true;
    AUTO_FREE char *key = xasprintf("%.*s", (int)strcspn(words->items[2], "="), words->items[2]);
    for (char *at = key; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    return setting_is_known(key);
}

static const struct keyword *keyword_of(const word_list *words)
{
    for (size_t i = 0; words->count > 0 && i < ARRAY_SIZE(keywords); i++)
        if (strcasecmp(words->items[0], keywords[i].name) == 0)
            return keywords[i].yields && has_form_of_link(words) ? NULL : &keywords[i];
    return NULL;
}

/* Leaves the error with the nearest one. Short words are near to `at` and `lan` by chance. */
static bool is_mistyped_keyword(const struct statement *line)
{
    const char *names[ARRAY_SIZE(keywords) + 1] = {0};
    for (size_t i = 0; i < ARRAY_SIZE(keywords); i++)
        names[i] = keywords[i].name;
    return strlen(line->words[0]) > 3 &&
           parse_choice(line->words[0], "statement", names, line->error) < 0 &&
           strstr(line->error->text, "did you mean");
}

struct split_line {
    word_list words;
    unsigned number;
    bool cut_by_comment; /* one begins in the middle of the last word */
};

static bool ends_in_secret(const topo_settings *settings)
{
    return settings->count > 0 && setting_is_secret(&settings->items[settings->count - 1]);
}

/* A line without a keyword is a link. */
static bool read_statement(struct topology *topology, const struct split_line *split,
                           struct error *error)
{
    const word_list *words = &split->words;
    if (words->count == 0)
        return true;
    const struct keyword *keyword = keyword_of(words);
    size_t skipped = keyword ? 1 : 0;
    keyword = keyword ? keyword : &keywords[0];
    struct statement line = {.topology = topology,
                             .line = split->number,
                             .words = words->items + skipped,
                             .count = words->count - skipped,
                             .error = error};
    line.name_count = keyword->has_settings ? settings_start(line.words, line.count) : line.count;
    bool ok = settings_parse(line.words + line.name_count, line.count - line.name_count, line.line,
                             &line.settings, error) &&
              (!split->cut_by_comment || !ends_in_secret(&line.settings) ||
               fail(error, SECRET_CUT_BY_COMMENT)) &&
              keyword->read(&line);
    settings_free(&line.settings);
    return ok;
}

static bool split_line(char *text, struct split_line *line, struct error *error)
{
    line->cut_by_comment = has_comment_within_word(text);
    return split_words(text, "", &line->words, error);
}

static bool is_read_last(const struct split_line *line)
{
    const struct keyword *keyword = keyword_of(&line->words);
    return keyword && keyword->names_nodes;
}

bool topology_read(struct topology *topology, struct lines *lines, struct error *error)
{
    VEC(struct split_line) later = {0};
    bool ok = true;
    for (char *text; ok && (text = lines_next(lines));) {
        struct split_line line = {.number = lines->number};
        ok = (line.number <= TOPOLOGY_MAX_LINES ||
              fail(error, "more than %d lines", TOPOLOGY_MAX_LINES)) &&
             split_line(text, &line, error);
        if (ok && is_read_last(&line)) {
            VEC_PUSH(&later, line);
            continue;
        }
        ok = (ok && read_statement(topology, &line, error)) || lines_blame(lines, error);
        VEC_FREE(&line.words);
    }
    VEC_FOR_EACH (line, &later) {
        ok = ok && (read_statement(topology, line, error) ||
                    topology_blame(topology, line->number, error));
        VEC_FREE(&line->words);
    }
    VEC_FREE(&later);
    return ok;
}

bool topology_read_line(struct topology *topology, const char *line, struct error *error)
{
    AUTO_FREE char *text = xstrdup(line);
    struct split_line split = {0};
    bool ok = split_line(text, &split, error) && read_statement(topology, &split, error);
    VEC_FREE(&split.words);
    return ok;
}

bool topology_blame(const struct topology *topology, unsigned line, struct error *error)
{
    return line ? fail_within(error, "%s:%u", topology->source, line)
                : fail_within(error, "%s", topology->source);
}
