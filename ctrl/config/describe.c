#include "config/describe.h"

#include "base/parse.h"
#include "config/section.h"

#define HIDDEN "(hidden)"
#define MAX_CHANGES_NAMED 20

static bool is_secret(const struct key *key)
{
    return strstr(key->name, "auth");
}

static char *heading_of(const struct section_kind *kind, const char *argument)
{
    uint32_t id;
    if (!kind->argument)
        return xstrdup(kind->name);
    bool is_id = kind != &interface_section && parse_quad(argument, &id, &(struct error){0});
    return xasprintf("%s %s", kind->name, is_id ? quad_text(id).s : argument);
}

json_t *record_heading(struct config *config, const struct section_kind *kind, const char *argument)
{
    AUTO_FREE char *heading = heading_of(kind, argument);
    if (!json_object_get(config->given, heading))
        json_object_set_new_nocheck(config->given, heading, json_object());
    return json_object_get(config->given, heading);
}

/* Of a secret, only enough is kept to tell that it has changed. */
void record_value(json_t *section, const struct value *value)
{
    const char *name = value->key->name;
    if (!section)
        return;
    if (!json_object_get(section, name))
        json_object_set_new(section, name, json_array());
    json_array_append_new(json_object_get(section, name),
                          is_secret(value->key)
                              ? json_integer(hash_bytes(value->text, strlen(value->text)))
                              : json_text(value->text));
}

/* NULL unless the key has one of the readers that several share. */
static json_t *plain_value(const struct key *key, const void *object)
{
    const void *field = (const char *)object + key->offset;
    if (key->read == read_number)
        return *(const uint32_t *)field >= key->low ? json_count(*(const uint32_t *)field) : NULL;
    if (key->read == read_seconds)
        return json_sprintf("%us", *(const uint32_t *)field);
    if (key->read == read_flag)
        return json_string(*(const bool *)field ? "yes" : "no");
    if (key->read == read_quad)
        return json_quad(*(const uint32_t *)field);
    if (key->read == read_choice)
        return json_string(key->choices[*(const unsigned *)field]);
    bool may_be_off = key->read == read_time_or_off || key->read == read_interval_or_off;
    if (!may_be_off && key->read != read_time && key->read != read_interval)
        return NULL;
    usec_t time = *(const usec_t *)field;
    return time ? json_string(duration_text(time).s) : may_be_off ? json_string("off") : NULL;
}

static json_t *given_value(const struct key *key, const json_t *given)
{
    json_t *values = json_object_get(given, key->name);
    if (!values || is_secret(key))
        return values ? json_string(HIDDEN) : NULL;
    bool repeats = key->read == read_filter || strstr(key->name, "range") ||
                   strcmp(key->name, "summary") == 0 || strcmp(key->name, "redistribute") == 0;
    return json_incref(repeats ? values : json_array_get(values, json_array_size(values) - 1));
}

static json_t *describe(const struct section_kind *kind, const char *argument, const void *object,
                        const json_t *all_given)
{
    AUTO_FREE char *heading = heading_of(kind, argument);
    json_t *settings = json_object();
    for (const struct key *key = kind->keys; key->name; key++) {
        json_t *value =
            plain_value(key, object) ?: given_value(key, json_object_get(all_given, heading));
        if (value)
            json_object_set_new(settings, key->name, value);
    }
    return json_pack("{so so}", "section", json_text(heading), "settings", settings);
}

static json_t *describe_cost(enum cost_source source, uint32_t cost)
{
    return source == COST_FIXED ? json_count(cost) : json_string(cost_source_names[source]);
}

json_t *config_describe_interface(const char *name, const struct interface_config *interface)
{
    json_t *section = describe(&interface_section, name, interface, NULL);
    json_t *neighbors = json_array();
    VEC_FOR_EACH (address, &interface->ospf.neighbors)
        json_array_append_new(neighbors, json_address(address));
    struct error running = {0};
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (interface_runs(interface, protocol))
            fail(&running, "%s%s%s", running.text, running.text[0] ? ", " : "",
                 protocols[protocol].name);
    }
    json_object_update_new(
        json_object_get(section, "settings"),
        json_pack("{ss so so so so ss ss ss ss ss so*}", "protocols",
                  running.text[0] ? running.text : "none", "cost",
                  describe_cost(interface->cost.source, interface->ospf.cost), "ospf3-cost",
                  json_count(interface->ospf3.cost), "rip-cost",
                  describe_cost(interface->rip_cost_source, interface->rip.cost), "neighbor",
                  neighbors, "cost-damping", interface->cost.undamped ? "no" : "yes", "set-sysctls",
                  interface->keeps_sysctls ? "no" : "yes", "auth",
                  interface->ospf.keys.count ? HIDDEN : "none", "ospf3-auth",
                  interface->ospf3.keys.count ? HIDDEN : "none", "rip-auth",
                  interface->rip.keys.count ? HIDDEN : "none", "description",
                  interface->description[0] ? json_text(interface->description) : NULL));
    return section;
}

static json_t *describe_via(const struct static_hop *via)
{
    struct error text = {0};
    if (via->hop.gateway.family)
        fail(&text, " %s", ip_text(&via->hop.gateway).s);
    if (via->device[0])
        fail(&text, "%s dev %s", text.text, via->device);
    if (via->hop.weight > 1)
        fail(&text, "%s weight %u", text.text, via->hop.weight);
    if (via->hop.flags & NEXTHOP_ONLINK)
        fail(&text, "%s onlink", text.text);
    if (via->distance)
        fail(&text, "%s distance %u", text.text, via->distance);
    return json_text(text.text + 1);
}

static json_t *describe_route(const struct static_route *route)
{
    json_t *section = describe(&route_section, prefix_text(&route->prefix).s, route, NULL);
    json_t *hops = json_array();
    VEC_FOR_EACH (via, &route->hops)
        json_array_append_new(hops, describe_via(via));
    if (route->action != ACTION_FORWARD)
        json_array_append_new(hops, json_string(route_action_name(route->action)));
    json_object_set_new(json_object_get(section, "settings"), "via", hops);
    return section;
}

json_t *config_describe_section(const struct config *config, size_t index)
{
    static const struct section_kind *const single[] = {&router_section, &ospf_section,
                                                        &rip_section};
    const struct ospf_params *ospf = &config->ospf;
    if (index < ARRAY_SIZE(single))
        return describe(single[index], NULL, config, config->given);
    index -= ARRAY_SIZE(single);
    if (index < ospf->areas.count)
        return describe(&area_section, quad_text(ospf->areas.items[index].id).s,
                        &ospf->areas.items[index], config->given);
    index -= ospf->areas.count;
    if (index < ospf->virtual_links.count)
        return describe(&virtual_link_section,
                        quad_text(ospf->virtual_links.items[index].peer_id).s,
                        &ospf->virtual_links.items[index], config->given);
    index -= ospf->virtual_links.count;
    return index < config->routes.count ? describe_route(&config->routes.items[index]) : NULL;
}

/* Adds, as the keys of `changes`, what `one` has and `other` has not. */
static void find_changes(json_t *one, const json_t *other, json_t *changes)
{
    const char *heading, *key;
    json_t *section, *values;
    json_object_foreach (one, heading, section) {
        const json_t *twin = json_object_get(other, heading);
        if (!twin && json_object_size(section) == 0) {
            AUTO_FREE char *change = xasprintf("[%s]", heading);
            json_object_set_new_nocheck(changes, change, json_null());
        }
        json_object_foreach (section, key, values) {
            AUTO_FREE char *change = xasprintf("[%s] %s", heading, key);
            if (!json_equal(values, json_object_get(twin, key)))
                json_object_set_new_nocheck(changes, change, json_null());
        }
    }
}

char *config_changes(const struct config *old, const struct config *new)
{
    json_t *changes = json_object();
    find_changes(new->given, old->given, changes);
    find_changes(old->given, new->given, changes);
    /* spryctl can change these two in the running configuration. */
    if (old->ospf.drained != new->ospf.drained)
        json_object_set_new(changes, "[router] drain", json_null());
    if (old->log_level != new->log_level)
        json_object_set_new(changes, "[router] log", json_null());
    if (old->routes_digest != new->routes_digest)
        json_object_set_new(changes, "static routes", json_null());
    char *text = NULL;
    size_t size, count = 0;
    FILE *out = open_memstream(&text, &size);
    for (void *at = json_object_iter(changes); at && count < MAX_CHANGES_NAMED;
         at = json_object_iter_next(changes, at))
        fprintf(out, "%s%s", count++ ? ", " : "", json_object_iter_key(at));
    if (count < json_object_size(changes))
        fprintf(out, " and %zu more", json_object_size(changes) - count);
    if (count == 0)
        fputs("nothing", out);
    fclose(out);
    json_decref(changes);
    return text;
}
