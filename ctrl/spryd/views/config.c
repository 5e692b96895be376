/* `show config` */
#include "base/text_table.h"
#include "config/describe.h"
#include "spryd/views/views.h"

static void print_setting(struct report *report, const char *key, const json_t *value)
{
    AUTO_FREE char *text = cell_text(value);
    report_note(report, "%s = %s", key, text);
}

/* Takes over the section. The text is in the form of the file. */
static void add_section(struct reply *reply, json_t *section)
{
    struct report *report = reply_report(reply);
    if (reply->request.as_json) {
        report_row(report, section);
        return;
    }
    report_note(report, "[%s]", json_string_value(json_object_get(section, "section")));
    const char *key;
    json_t *value;
    json_object_foreach (json_object_get(section, "settings"), key, value) {
        for (size_t i = 0; i < json_array_size(value); i++)
            print_setting(report, key, json_array_get(value, i));
        if (!json_is_array(value))
            print_setting(report, key, value);
    }
    report_note(report, "%s", "");
    json_decref(section);
}

static void write_slice(struct reply *reply)
{
    const struct daemon *daemon = reply->context;
    size_t *next = reply->cursor;
    for (int i = 0; i < ROWS_PER_SLICE; i++) {
        json_t *section = config_describe_section(daemon->config, (*next)++);
        if (!section) {
            reply_end(reply, EXIT_SUCCESS, NULL);
            return;
        }
        add_section(reply, section);
    }
}

void show_config(struct daemon *daemon, struct reply *reply)
{
    if (reply->request.as_json)
        report_table(reply_report(reply), "config", "section");
    json_t *router = config_describe_section(daemon->config, 0);
    json_object_set_new(json_object_get(router, "settings"), "id",
                        json_quad(daemon->state.router_id));
    add_section(reply, router);
    KERNEL_FOR_EACH_LINK (link, daemon->kernel) {
        const struct interface_config *config =
            router_link_config(daemon->router, link->info.ifindex);
        if (config)
            add_section(reply, config_describe_interface(link->info.name, config));
    }
    reply->cursor = xmemdup(&(size_t){1}, sizeof(size_t));
    reply->free_cursor = free;
    reply->write_more = write_slice;
}
