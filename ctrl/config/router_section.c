/* [router]: what concerns the whole daemon. */
#include <strings.h>

#include "base/parse.h"
#include "config/section.h"

#define FIELD(member) .offset = offsetof(struct config, member)

static bool read_router_id(const struct value *value, void *field, struct error *error)
{
    return read_quad(value, field, error) &&
           (*(uint32_t *)field != 0 || fail(error, "0.0.0.0 cannot name a router"));
}

static bool read_endpoint(const struct value *value, void *field, struct error *error)
{
    struct endpoint *endpoint = field;
    *endpoint = (struct endpoint){0};
    if (strcasecmp(value->text, "off") == 0)
        return true;

    AUTO_FREE char *text = xstrdup(value->text);
    bool bracketed = text[0] == '[';
    char *host_end = bracketed ? strstr(text, "]:") : strchr(text, ':');
    uint32_t port;
    if (host_end)
        *host_end = '\0';
    if (!host_end || !ip_parse(text + bracketed, &endpoint->address) ||
        !parse_number(host_end + 1 + bracketed, 1, UINT16_MAX, &port, error))
        return fail(error,
                    "'%.80s' is not an address and port such as 127.0.0.1:9469 or [::1]:9469",
                    value->text);
    endpoint->port = (uint16_t)port;
    return true;
}

static bool read_preferred_sources(const struct value *value, void *field, struct error *error)
{
    struct ip_addr *sources = memset(field, 0, 2 * sizeof(*sources));
    ITEMS(items, value);
    if (items_accept(&items, "none"))
        return items_end(&items, error);
    do {
        struct ip_addr address;
        if (!parse_address(items_take(&items), &address, error))
            return false;
        if (ip_is_zero(&address) || !ip_is_routable(&address))
            return fail(error, "%s cannot be the source of routed packets", ip_text(&address).s);
        if (sources[address.family == AF_INET6].family)
            return fail(error, "give at most one address of each family");
        sources[address.family == AF_INET6] = address;
    } while (items.current);
    return true;
}

static bool read_kernel_metric(const struct value *value, void *field, struct error *error)
{
    static const char *const names[] = {"277", "cost", NULL};
    int index = parse_choice(value->text, "value", names, error);
    *(bool *)field = index == 1;
    return index >= 0;
}

static const struct key keys[] = {
    {"id", read_router_id, FIELD(router_id)},
    {"metrics", read_endpoint, FIELD(metrics)},
    {"log", read_choice, FIELD(log_level), .choices = log_level_names},
    {"source", read_preferred_sources, FIELD(sources)},
    {"kernel-metric", read_kernel_metric, FIELD(kernel_metric_is_cost)},
    {"drain", read_flag, FIELD(ospf.drained)},
    {"graceful-restart", read_time_or_off, FIELD(restart_grace), .low = SEC, .high = 1800 * SEC},
    {0},
};

static void *open_router(struct parser *parser, const char *argument, struct error *error)
{
    return parser->config;
}

const struct section_kind router_section = {.name = "router", .keys = keys, .open = open_router};
