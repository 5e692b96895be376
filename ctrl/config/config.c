/* Reads the file line by line, and hands each section and key to its kind. */
#include "config/config.h"

#include <ctype.h>

#include "base/file_format.h"
#include "base/parse.h"
#include "config/describe.h"
#include "config/section.h"

#define DEFAULT_RESTART_GRACE (120 * SEC)
#define DEFAULT_EXTERNAL_METRIC 20

static const struct section_kind *const kinds[] = {
    &router_section, &interface_section, &area_section, &virtual_link_section,
    &route_section,  &ospf_section,      &rip_section,
};

/* The section being read. */
struct section {
    const struct section_kind *kind;
    void *object;
    uint64_t keys_seen;
    json_t *given; /* NULL for a static route, of which there may be a million */
};

void parser_warn(struct parser *parser, const char *text)
{
    VEC_PUSH(&parser->config->warnings,
             xasprintf("%s:%u: %s", parser->lines->name, parser->lines->number, text));
}

bool check_section_room(size_t count, struct error *error)
{
    return count < CONFIG_MAX_SECTIONS ||
           fail(error, "more than %d sections of this kind", CONFIG_MAX_SECTIONS);
}

static const struct section_kind *find_kind(const char *name, struct error *error)
{
    const char *names[ARRAY_SIZE(kinds) + 1] = {0};
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
        names[i] = kinds[i]->name;
    int index = parse_choice(name, "section", names, error);
    return index < 0 ? NULL : kinds[index];
}

/* Takes the closing bracket off the last word. Earlier ones belong to globs, as in eth[01]. */
static bool drop_closing_bracket(word_list *words)
{
    char *last = words->count > 0 ? words->items[words->count - 1] : NULL;
    char *bracket = last ? strrchr(last, ']') : NULL;
    if (!bracket || bracket[1] != '\0')
        return false;
    *bracket = '\0';
    words->count -= bracket == last;
    return words->count > 0;
}

static bool open_section(struct parser *parser, word_list *words, struct section *section,
                         struct error *error)
{
    if (!drop_closing_bracket(words))
        return fail(error, "a section's heading stands alone on its line, as in [interface eth1]");
    const struct section_kind *kind = find_kind(words->items[0], error);
    if (!kind)
        return false;
    if (kind->argument && words->count != 2)
        return fail(error, "this heading takes one word after its name, as in [%s %s]", kind->name,
                    kind->argument);
    if (!kind->argument && words->count != 1)
        return fail(error, "[%s] takes nothing after its name", kind->name);
    *section = (struct section){kind, kind->open(parser, words->items[words->count - 1], error), 0};
    if (section->object && kind != &route_section)
        section->given = record_heading(parser->config, kind, words->items[words->count - 1]);
    return section->object != NULL;
}

static bool read_heading(struct parser *parser, char *line, struct section *section,
                         struct error *error)
{
    word_list words = {0};
    bool opened =
        split_words(line + 1, "", &words, error) && open_section(parser, &words, section, error);
    VEC_FREE(&words);
    return opened;
}

static const struct key *find_key(const struct section *section, const char *name,
                                  struct error *error)
{
    const struct key *key = section->kind ? key_find(section->kind->keys, name, error) : NULL;
    if (key)
        return key;
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        struct error ignored;
        if (key_find(kinds[i]->keys, name, &ignored)) {
            fail(error, "'%s' belongs in a section such as [%s%s%s]", name, kinds[i]->name,
                 kinds[i]->argument ? " " : "", kinds[i]->argument ? kinds[i]->argument : "");
            return NULL;
        }
    }
    if (!section->kind)
        fail(error, "a section such as [router] or [interface eth1] must come first");
    return NULL;
}

/* Cuts "key = value" in two, and returns the value. */
static char *split_setting(char *line)
{
    char *end = line;
    while (isalnum((unsigned char)*end) || *end == '-' || *end == '_')
        end++;
    char *equals = skip_blanks(end);
    if (end == line || *equals != '=')
        return NULL;
    *end = '\0';
    return equals + 1;
}

static bool read_setting(char *line, struct section *section, struct error *error)
{
    char *text = split_setting(line);
    if (!text)
        return fail(error, "expected 'key = value' or a [section]");
    const struct key *key = find_key(section, line, error);
    struct value value;
    if (!key || !section->kind || !value_parse(&value, key, text, error))
        return false;

    uint64_t bit = (uint64_t)1 << (key - section->kind->keys);
    value.repeated = section->keys_seen & bit;
    section->keys_seen |= bit;
    record_value(section->given, &value);
    if (section->kind->keep)
        return section->kind->keep(section->object, &value, error);
    bool applied = key_apply(&value, section->object, error);
    value_free(&value);
    return applied;
}

static bool read_all(struct parser *parser, struct error *error)
{
    struct section section = {0};
    for (char *line; (line = lines_next(parser->lines));) {
        if (parser->lines->number > CONFIG_MAX_LINES)
            return fail(error, "more than %d lines", CONFIG_MAX_LINES);
        if (*line == '\0' || *line == '#' || *line == ';')
            continue;
        uint32_t digest = hash_bytes(line, strlen(line));
        if (!(*line == '[' ? read_heading(parser, line, &section, error)
                           : read_setting(line, &section, error)))
            return false;
        if (!section.given)
            parser->config->routes_digest = 31 * parser->config->routes_digest + digest;
    }
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
        if (kinds[i]->finish && !kinds[i]->finish(parser, error))
            return false;
    }
    return true;
}

static struct config *config_new(void)
{
    struct config *config = NEW(struct config);
    *config = (struct config){
        .log_level = LEVEL_INFO,
        .restart_grace = DEFAULT_RESTART_GRACE,
        .ospf = OSPF_DEFAULTS,
        .ospf_export = {.metric = DEFAULT_EXTERNAL_METRIC, .metric_type = 2},
        .ospf_import = {route_sources[SOURCE_OSPF].distance, GROUP_MAX_HOPS},
        .rip_import = {route_sources[SOURCE_RIP].distance, GROUP_MAX_HOPS},
        .given = json_object(),
        .rip = RIP_DEFAULTS,
        .rip_export = {.metric = 1},
    };
    return config;
}

/* Closes the lines. */
static struct config *config_from_lines(struct lines *lines, struct error *error)
{
    struct parser parser = {.config = config_new(), .lines = lines};
    parser.config->rip.timeout = parser.config->rip.garbage = 0; /* "not given" */
    AUTO_FREE char *head = file_head(lines);
    if (!read_all(&parser, error)) {
        lines_blame(lines, error);
        explain_wrong_format(lines->name, head, FILE_SPRY_CONFIG, error);
        config_free(parser.config);
        parser.config = NULL;
    }
    prefix_table_free(&parser.routes, NULL);
    VEC_FREE(&parser.area_lines);
    VEC_FREE(&parser.virtual_link_lines);
    lines_close(lines);
    return parser.config;
}

struct config *config_load(const char *path, struct error *error)
{
    struct lines lines;
    return lines_open(&lines, path, error) ? config_from_lines(&lines, error) : NULL;
}

struct config *config_parse(const char *name, const char *text, size_t size, struct error *error)
{
    struct lines lines;
    return lines_open_memory(&lines, name, text, size, error) ? config_from_lines(&lines, error)
                                                              : NULL;
}

static bool add_plain_interface(struct parser *parser, const char *name, enum xdp_mode xdp,
                                struct error *error)
{
    struct section section = {&interface_section, interface_section.open(parser, name, error), 0};
    AUTO_FREE char *setting = xasprintf("xdp = %s", xdp_mode_names[xdp]);
    return section.object && read_setting(setting, &section, error);
}

struct config *config_for_interfaces(char *const *names, size_t count, enum xdp_mode xdp,
                                     struct error *error)
{
    struct parser parser = {.config = config_new(), .lines = &(struct lines){0}};
    for (size_t i = 0; i < count; i++) {
        if (!add_plain_interface(&parser, names[i], xdp, error)) {
            config_free(parser.config);
            return NULL;
        }
    }
    return parser.config;
}

static void export_config_free(struct export_config *export)
{
    VEC_FREE(&export->filters);
    VEC_FREE(&export->summaries);
}

void config_free(struct config *config)
{
    if (!config)
        return;
    VEC_FOR_EACH (area, &config->ospf.areas)
        ospf_area_params_free(area);
    VEC_FREE(&config->ospf.areas);
    VEC_FREE(&config->ospf.virtual_links);
    export_config_free(&config->ospf_export);
    export_config_free(&config->rip_export);
    VEC_FREE(&config->ospf_import.filters);
    VEC_FREE(&config->rip_import.filters);
    json_decref(config->given);
    VEC_FOR_EACH (route, &config->routes)
        VEC_FREE(&route->hops);
    VEC_FREE(&config->routes);
    VEC_FOR_EACH (section, &config->interfaces)
        interface_section_free(*section);
    VEC_FREE(&config->interfaces);
    hash_free(&config->interfaces_by_name);
    VEC_FREE(&config->interface_globs);
    VEC_FOR_EACH (warning, &config->warnings)
        free(*warning);
    VEC_FREE(&config->warnings);
    free(config);
}
