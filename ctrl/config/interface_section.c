/*
 * [interface NAME]. Interfaces come and go while the daemon runs, so a section keeps its values,
 * and they are applied again, in the file's order, to each interface that it matches.
 */
#include <fnmatch.h>

#include "config/interface_keys.h"
#include "config/section.h"

#define GLOB_CHARACTERS "*?["
#define MAX_PATTERN_SIZE 100

struct interface_section {
    struct hash_node by_name;
    char *pattern;
    size_t index; /* in config->interfaces */
    unsigned line;
    bool is_repeat; /* an earlier section has the same pattern */
    VEC(struct value) values;
    struct draft *trial; /* while it is read: finds a bad value on its own line */
};

static struct draft *draft_new(void)
{
    struct draft *draft = NEW(struct draft);
    draft->config.protocols = 1U << PROTOCOL_OSPF2 | 1U << PROTOCOL_OSPF3;
    draft->config.ospf = OSPF_LINK_DEFAULTS;
    draft->config.ospf.dead = 0;
    draft->config.rip = RIP_LINK_DEFAULTS;
    return draft;
}

/* The draft begins with its configuration, so this frees either. */
void interface_config_free(struct interface_config *interface)
{
    if (interface)
        VEC_FREE(&interface->ospf.neighbors);
    free(interface);
}

static void end_trial(struct interface_section *section)
{
    if (section->trial)
        interface_config_free(&section->trial->config);
    section->trial = NULL;
}

void interface_section_free(struct interface_section *section)
{
    VEC_FOR_EACH (value, &section->values)
        value_free(value);
    VEC_FREE(&section->values);
    end_trial(section);
    free(section->pattern);
    free(section);
}

static bool is_glob(const char *pattern)
{
    return strpbrk(pattern, GLOB_CHARACTERS);
}

static bool check_pattern(const struct config *config, const char *pattern, struct error *error)
{
    size_t limit = is_glob(pattern) ? MAX_PATTERN_SIZE : LINK_ALTNAME_SIZE - 1;
    if (strchr(pattern, ','))
        return fail(
            error,
            "'%.80s': give one name or glob, such as eth[12]; a comma in a name is written as ?",
            pattern);
    if (*pattern == '\0' || strlen(pattern) > limit || strpbrk(pattern, "/ \t"))
        return fail(
            error,
            "'%.80s' cannot name an interface: a name has 1 to %zu bytes, with no slash or space",
            pattern, limit);
    return !is_glob(pattern) || config->interface_globs.count < CONFIG_MAX_GLOBS ||
           fail(error, "more than %d sections with globs", CONFIG_MAX_GLOBS);
}

static uint32_t hash_of(const char *name)
{
    return hash_bytes(name, strlen(name));
}

static bool has_section(const struct config *config, const char *pattern)
{
    HASH_FOR_EACH_MATCH (section, &config->interfaces_by_name, hash_of(pattern),
                         struct interface_section, by_name) {
        if (strcmp(section->pattern, pattern) == 0)
            return true;
    }
    return false;
}

static void add_section(struct config *config, struct interface_section *section)
{
    section->index = config->interfaces.count;
    section->is_repeat = has_section(config, section->pattern);
    VEC_PUSH(&config->interfaces, section);
    hash_insert(&config->interfaces_by_name, &section->by_name, hash_of(section->pattern));
    if (is_glob(section->pattern))
        VEC_PUSH(&config->interface_globs, section);
}

static void *open_interface(struct parser *parser, const char *pattern, struct error *error)
{
    struct config *config = parser->config;
    if (!check_pattern(config, pattern, error) ||
        !check_section_room(config->interfaces.count, error))
        return NULL;
    if (config->interfaces.count > 0)
        end_trial(config->interfaces.items[config->interfaces.count - 1]);
    struct interface_section *section = NEW(struct interface_section);
    *section = (struct interface_section){
        .pattern = xstrdup(pattern), .line = parser->lines->number, .trial = draft_new()};
    add_section(config, section);
    return section;
}

static bool keep_value(void *object, struct value *value, struct error *error)
{
    struct interface_section *section = object;
    VEC_PUSH(&section->values, *value);
    return check_list_room(section->values.count, error) && key_apply(value, section->trial, error);
}

typedef VEC(const struct interface_section *) section_list;

static int in_file_order(const void *first, const void *second)
{
    const struct interface_section *const *a = first, *const *b = second;
    return COMPARE((*a)->index, (*b)->index);
}

static void add_sections_named(const struct config *config, const char *name, section_list *found)
{
    HASH_FOR_EACH_MATCH (section, &config->interfaces_by_name, hash_of(name),
                         struct interface_section, by_name) {
        if (strcmp(section->pattern, name) == 0)
            VEC_PUSH(found, section);
    }
}

/* Globs ignore `altnames`: udev gives those unasked, and en* must not take in an uplink named wan0.
 */
static section_list sections_matching(const struct config *config, const char *name,
                                      const char *altnames)
{
    section_list found = {0};
    add_sections_named(config, name, &found);
    for (; *altnames; altnames += strlen(altnames) + 1)
        add_sections_named(config, altnames, &found);
    VEC_FOR_EACH (glob, &config->interface_globs) {
        if (strcmp((*glob)->pattern, name) != 0 && fnmatch((*glob)->pattern, name, 0) == 0)
            VEC_PUSH(&found, *glob);
    }
    VEC_SORT(&found, in_file_order);
    return found;
}

static void derive_settings(struct draft *draft)
{
    struct interface_config *config = &draft->config;
    config->ospf.passive = config->rip.passive = config->passive;
    if (!draft->has_rip_keys)
        config->rip.keys = config->ospf.keys;
    if (!draft->has_rip_cost && config->cost.source == COST_DELAY)
        config->rip_cost_source = COST_DELAY;
    config->ospf3 = config->ospf;
    config->ospf3.keys = hmac_keys_of(&config->ospf.keys);
}

static void apply_keys(struct draft *draft, const section_list *sections, const char *prefix)
{
    struct error checked_before;
    VEC_FOR_EACH (section, sections) {
        VEC_FOR_EACH (value, &(*section)->values) {
            if (strncmp(value->key->name, prefix, strlen(prefix)) == 0)
                key_apply(value, draft, &checked_before);
        }
    }
}

static struct draft *apply_sections(const struct config *config, const char *name,
                                    const char *altnames)
{
    section_list sections = sections_matching(config, name, altnames);
    if (sections.count == 0)
        return NULL;
    struct draft *draft = draft_new();
    apply_keys(draft, &sections, "");
    derive_settings(draft);
    apply_keys(draft, &sections, "ospf3-");
    VEC_FREE(&sections);
    return draft;
}

/* Two globs may meet in a way that no section's own name showed. */
static void force_timers(struct ospf_link_params *link, const char *name)
{
    struct error error;
    if (finish_ospf_timers(link, &error))
        return;
    log_warning("%s: %s; using four times hello", name, error.text);
    link->dead = 0;
    finish_ospf_timers(link, &error);
}

static struct interface_config *settings_of(const struct config *config, const char *name,
                                            const char *altnames)
{
    struct draft *draft = apply_sections(config, name, altnames);
    if (!draft)
        return NULL;
    force_timers(&draft->config.ospf, name);
    force_timers(&draft->config.ospf3, name);
    return &draft->config;
}

struct interface_config *config_interface(const struct config *config, const char *name)
{
    return settings_of(config, name, "");
}

struct interface_config *config_link(const struct config *config, const struct link_info *link)
{
    return settings_of(config, link->name, link->altnames);
}

const char *config_interface_pattern(const struct config *config, size_t index)
{
    return index < config->interfaces.count ? config->interfaces.items[index]->pattern : NULL;
}

struct ospf_link_params interface_ospf_params(const struct interface_config *interface,
                                              enum protocol protocol)
{
    return protocol == PROTOCOL_OSPF3 ? interface->ospf3 : interface->ospf;
}

struct cost_params interface_cost_params(const struct config *config,
                                         const struct interface_config *interface,
                                         enum route_source user)
{
    struct cost_params params = interface->cost;
    bool used = false;
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++)
        used |= protocols[protocol].source == user && interface_runs(interface, protocol);
    if (user == SOURCE_RIP)
        params.source = interface->rip_cost_source;
    if (!used || params.source == COST_FIXED)
        return (struct cost_params){.source = COST_FIXED};
    return user == SOURCE_RIP ? cost_params_for_rip(&params, config->rip.infinity) : params;
}

static void warn_of_open_protocols(struct parser *parser, const struct draft *draft)
{
    const struct interface_config *config = &draft->config;
    if (interface_runs(config, PROTOCOL_OSPF3) && !draft->has_ospf3_keys &&
        config->ospf.keys.count > 0 && config->ospf3.keys.count == 0)
        parser_warn(parser, OSPF3_RUNS_OPEN);
    if (interface_runs(config, PROTOCOL_RIPNG) && !interface_runs(config, PROTOCOL_RIP) &&
        config->rip.keys.count > 0)
        parser_warn(parser,
                    "RIPng has no authentication, so it runs here with none; set rip-auth = none");
}

static bool check_draft(struct parser *parser, struct draft *draft, struct error *error)
{
    struct interface_config *config = &draft->config;
    warn_of_open_protocols(parser, draft);
    if (interface_runs(config, PROTOCOL_RIPNG) && config->rip.cost >= RIPNG_MAX_INFINITY)
        return fail(error, "RIPng needs a rip-cost below %d", RIPNG_MAX_INFINITY);
    if (config->cost.max != 0 && config->cost.min > config->cost.max)
        return fail(error, "cost-min (%u) is above cost-max (%u)", config->cost.min,
                    config->cost.max);
    bool runs_rip = interface_runs(config, PROTOCOL_RIP) || interface_runs(config, PROTOCOL_RIPNG);
    if (runs_rip && config->rip.cost >= parser->config->rip.infinity)
        return fail(error, "rip-cost (%u) must be below infinity (%u), which is set in [rip]",
                    config->rip.cost, parser->config->rip.infinity);
    return finish_ospf_timers(&config->ospf, error) &&
           (finish_ospf_timers(&config->ospf3, error) || fail_within(error, "in OSPFv3")) &&
           (!interface_runs(config, PROTOCOL_OSPF2) ||
            check_ipv4_keys(&config->ospf.keys, PROTOCOL_OSPF2, error)) &&
           (!interface_runs(config, PROTOCOL_RIP) ||
            check_ipv4_keys(&config->rip.keys, PROTOCOL_RIP, error));
}

/* Checks each section as it would be for an interface with the section's own name. */
static bool check_interfaces(struct parser *parser, struct error *error)
{
    VEC_FOR_EACH (section, &parser->config->interfaces) {
        end_trial(*section);
        if ((*section)->is_repeat)
            continue;
        parser->lines->number = (*section)->line;
        struct draft *draft = apply_sections(parser->config, (*section)->pattern, "");
        bool sound = check_draft(parser, draft, error);
        interface_config_free(&draft->config);
        if (!sound)
            return fail_within(error, "[interface %s]", (*section)->pattern);
    }
    return true;
}

const struct section_kind interface_section = {
    .name = "interface",
    .argument = "eth1",
    .keys = interface_keys,
    .open = open_interface,
    .keep = keep_value,
    .finish = check_interfaces,
};
