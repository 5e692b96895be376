/* `show interfaces` */
#include "base/utf8.h"
#include "spryd/host/silence.h"
#include "spryd/views/views.h"

static json_t *describe_addresses(const struct link_info *link)
{
    json_t *addresses = json_array();
    VEC_FOR_EACH (address, &link->addresses) {
        struct prefix shown = {address->local, address->len};
        if (!ip_is_link_local(&address->local) && !ip_is_loopback(&address->local))
            json_array_append_new(addresses, json_prefix(&shown));
    }
    return addresses;
}

static json_t *describe_protocols(const struct interface_config *config)
{
    json_t *names = json_array();
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (interface_runs(config, protocol))
            json_array_append_new(names, json_string(protocols[protocol].name));
    }
    return names;
}

static void add_xdp(const struct daemon *daemon, const struct link_info *link, bool as_json,
                    json_t *row)
{
    struct dataplane_status status = {.wanted = XDP_OFF, .mode = XDP_OFF};
    if (!link->loopback)
        status = dataplane_status(daemon->dataplane, link->ifindex);
    json_object_update_new(row,
                           json_pack("{ss ss so so}", "xdp", xdp_mode_names[status.mode],
                                     "xdp_wanted", xdp_mode_names[status.wanted], "reason",
                                     json_text(status.reason), "cure", json_text(status.cure)));
    json_object_set_new(row, "xdp_partial", json_boolean(status.partial));
    if (status.partial && !as_json)
        json_object_set_new(row, "xdp", json_sprintf("%s (partial)", xdp_mode_names[status.mode]));
}

static json_t *describe_interface(const struct daemon *daemon, const struct link_info *link,
                                  const struct interface_config *config, bool as_json)
{
    json_t *row =
        json_pack("{so so ss so so so sb}", "name", json_text(link->name), "index",
                  json_count(link->ifindex), "state", link->up ? "up" : "down", "mtu",
                  json_count(link->mtu), "addresses", describe_addresses(link), "protocols",
                  describe_protocols(config), "passive", config->passive || link->loopback);
    json_object_set_new(row, "description",
                        json_text(config->description[0] ? config->description : NULL));
    router_show_link(daemon->router, link->ifindex, row);
    struct error reason;
    bool is_silent = explain_silence(daemon, link->ifindex, &reason) != SILENCE_NONE;
    json_object_set_new(row, "problem", json_text(is_silent ? reason.text : NULL));
    add_xdp(daemon, link, as_json, row);
    return row;
}

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

/* The columns have room for one version only. */
static void note_ospf3(struct report *report, const json_t *row)
{
    const json_t *v2 = json_object_get(row, "ospf2"), *v3 = json_object_get(row, "ospf3");
    const json_t *cost = json_object_get(v3, "cost");
    if (v2 && v3 &&
        (strcmp(text_at(v2, "area"), text_at(v3, "area")) != 0 ||
         !json_equal(json_object_get(v2, "cost"), cost)))
        report_note(report, "%s: ospf3: area %s, cost %lld", text_at(row, "name"),
                    text_at(v3, "area"), json_integer_value(cost));
}

/* Reasons and cures are sentences, too long for a column. */
static void add_notes(struct report *report, const json_t *row)
{
    const char *name = text_at(row, "name");
    note_ospf3(report, row);
    const char *shared = text_at(row, "problem");
    if (shared)
        report_note(report, "%s: %s", name, shared);
    if (text_at(row, "reason"))
        report_note(report, "%s: %s", name, text_at(row, "reason"));
    if (text_at(row, "cure"))
        report_note(report, "%*s  cure: %s", (int)utf8_width(name), "", text_at(row, "cure"));
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        const char *problem = text_at(json_object_get(row, protocols[protocol].name), "problem");
        if (problem && strcmp(problem, shared ?: "") != 0 &&
            strcmp(text_at(row, "state"), "up") == 0)
            report_note(report, "%s: %s: %s", name, protocols[protocol].name, problem);
    }
}

void show_interfaces(struct daemon *daemon, struct reply *reply)
{
    const char *name = reply->request.command.name;
    json_t *rows = json_array();
    KERNEL_FOR_EACH_LINK (link, daemon->kernel) {
        const struct interface_config *config =
            router_link_config(daemon->router, link->info.ifindex);
        if (config && (!*name || link_has_name(&link->info, name)))
            json_array_append_new(
                rows, describe_interface(daemon, &link->info, config, reply->request.as_json));
    }
    if (*name && json_array_size(rows) == 0) {
        AUTO_FREE char *message = xasprintf("spryd routes on no interface named '%s'", name);
        reply_end(reply, EXIT_FAILURE, message);
        json_decref(rows);
        return;
    }
    struct report *report = reply_report(reply);
    report_rows(report, "interfaces",
                "name state xdp protocols ?area ?ospf_state ?cost ?rip_cost ?measured addresses "
                "?description",
                json_incref(rows));
    json_t *tables = json_pack("{s[]}", "virtual_links");
    if (!*name)
        router_show(daemon->router, tables);
    report_rows(report, "virtual_links", "virtual_link protocol area state ?cost ?problem",
                json_incref(json_object_get(tables, "virtual_links")));
    json_decref(tables);
    for (size_t i = 0; i < json_array_size(rows); i++)
        add_notes(report, json_array_get(rows, i));
    json_decref(rows);
    for (size_t i = 0; dataplane_warning(daemon->dataplane, i); i++)
        report_note(report, "warning: %s", dataplane_warning(daemon->dataplane, i));
}
