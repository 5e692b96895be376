/* The values of the keys that the topology reads itself. */
#include <ctype.h>
#include <math.h>
#include <strings.h>

#include "base/parse.h"
#include "config/interface_keys.h"
#include "vm/topology/settings.h"

#define MAX_DELAY (60 * SEC)
#define MIN_RATE 1e3
#define MAX_RATE 1e11

static bool parse_cost(const char *text, double *value, struct error *error)
{
    uint32_t cost = 0;
    bool ok = parse_number(text, 1, TOPOLOGY_MAX_COST, &cost, error);
    *value = cost;
    return ok;
}

static bool parse_delay(const char *text, double *value, struct error *error)
{
    usec_t delay = 0;
    if (strcmp(text, "0") != 0 && !parse_duration(text, 0, &delay, error))
        return false;
    *value = (double)delay;
    return delay <= MAX_DELAY || fail(error, "'%s' is more than the limit of 60s", text);
}

bool parse_amount(const char *text, double *amount)
{
    static const char units[] = "kMG";
    static const double factors[] = {1e3, 1e6, 1e9};
    char *end;
    *amount = strtod(text, &end);
    const char *unit = *end ? strchr(units, *end == 'K' ? 'k' : *end) : NULL;
    *amount *= unit ? factors[unit - units] : 1;
    return *amount >= 1 && *amount <= 1e13 && !end[unit != NULL];
}

/* Also as tc writes it, "10mbit". tc's "mbps" means bytes, and is refused for that doubt. */
static bool parse_rate(const char *text, double *value, struct error *error)
{
    char *unit;
    *value = strtod(text, &unit);
    if (strcmp(text, "0") == 0 || strcasecmp(text, "none") == 0)
        return true;
    unit += strspn(unit, " ");
    const char *units = "kmg",
               *prefix = *unit ? strchr(units, tolower((unsigned char)*unit)) : NULL;
    if (prefix) {
        *value *= pow(1000, (double)(prefix - units + 1));
        unit++;
    }
    return (*value >= MIN_RATE && *value <= MAX_RATE && (!*unit || strcasecmp(unit, "bit") == 0)) ||
           fail(error, "'%.80s' is not bits a second from 1k to 100G, such as 10M or 10mbit", text);
}

static const struct {
    const char *key;
    bool (*parse)(const char *text, double *value, struct error *error);
} port_values[TOPO_ACTIONS] = {
    [TOPO_LINK_COST] = {"cost", parse_cost},          [TOPO_LINK_DELAY] = {"delay", parse_delay},
    [TOPO_LINK_JITTER] = {"jitter", parse_delay},     [TOPO_LINK_LOSS] = {"loss", parse_percent},
    [TOPO_LINK_REORDER] = {"reorder", parse_percent}, [TOPO_LINK_RATE] = {"rate", parse_rate},
};

const char *port_value_key(enum topo_action which)
{
    return port_values[which].key;
}

static char *trim(char *text)
{
    text += strspn(text, " ");
    for (size_t size = strlen(text); size > 0 && text[size - 1] == ' '; size--)
        text[size - 1] = '\0';
    return text;
}

bool port_values_parse(enum topo_action which, const char *text, double *values, size_t count,
                       struct error *error)
{
    AUTO_FREE char *copy = xstrdup(text);
    size_t given = 0;
    for (char *rest = copy; rest; given++) {
        double value;
        if (!port_values[which].parse(trim(strsep(&rest, "/")), &value, error))
            return fail_within(error, "%s", port_values[which].key);
        if (given < count)
            values[given] = value;
    }
    if (given != 1 && given != count)
        return fail(error, "%s has %zu values; give one, or on a link one for each of its nodes",
                    port_values[which].key, given);
    for (size_t i = given; i < count; i++)
        values[i] = values[0];
    return true;
}

void port_value_set(struct topo_port *port, enum topo_action which, double value)
{
    if (which == TOPO_LINK_COST) {
        port->cost = (uint32_t)value;
        port->measured_cost = NULL;
    } else if (which == TOPO_LINK_DELAY) {
        port->wire.delay = (usec_t)value;
    } else if (which == TOPO_LINK_JITTER) {
        port->wire.jitter = (usec_t)value;
    } else if (which == TOPO_LINK_LOSS) {
        port->wire.loss = value;
    } else if (which == TOPO_LINK_RATE) {
        port->wire.rate = value;
    } else {
        port->wire.reorder = value;
    }
}

const char *measured_cost_named(const char *text)
{
    for (const char *const *name = &cost_source_names[COST_FIXED + 1]; *name; name++)
        if (strcasecmp(text, *name) == 0)
            return *name;
    return NULL;
}

static const char *const own_keys[] = {
    "cost",   "delay", "jitter", "loss",   "reorder", "mtu",      "area", "protocols",
    "daemon", "name",  "rate",   "subnet", "address", "loopback", "pool", NULL};

bool setting_is_own(const char *key)
{
    for (const char *const *own = own_keys; *own; own++)
        if (strcmp(key, *own) == 0)
            return true;
    return false;
}

bool setting_is_known(const char *key)
{
    for (const struct key *known = interface_keys; known->name; known++)
        if (strcmp(key, known->name) == 0)
            return true;
    return setting_is_own(key);
}

static bool parse_one_address(const char *key, const char *text, struct prefix *prefix,
                              struct error *error)
{
    if (strcmp(key, "subnet") == 0 || strcmp(key, "pool") == 0)
        return parse_prefix(text, prefix, error);
    if (!prefix_parse(text, prefix))
        return fail(error, "'%.80s' is not an address", text);
    if (strcmp(key, "loopback") == 0)
        return prefix->len == ip_bits(prefix->addr.family) ||
               fail(error, "'%s' is not a single address", text);
    return strchr(text, '/') || fail(error, "'%s' lacks its subnet's length, such as /30", text);
}

bool addresses_parse(const struct topo_setting *setting, struct prefix prefixes[TOPO_FAMILIES],
                     struct error *error)
{
    AUTO_FREE char *copy = xstrdup(setting->value);
    memset(prefixes, 0, TOPO_FAMILIES * sizeof(*prefixes));
    for (char *rest = copy; rest;) {
        const char *text = strsep(&rest, ", ");
        struct prefix prefix;
        if (!*text)
            continue;
        if (!parse_one_address(setting->key, text, &prefix, error))
            return fail_within(error, "%s", setting->key);
        struct prefix *slot = &prefixes[prefix.addr.family == AF_INET6];
        if (ip_is_zero(&prefix.addr) || !ip_is_routable(&prefix.addr))
            return fail(error, "%s: %s cannot be routed", setting->key, text);
        if (slot->addr.family)
            return fail(error, "%s takes one value for each family", setting->key);
        *slot = prefix;
    }
    return true;
}

/* What follows a secret may be a part of it that lacks its quotes, so that is not repeated. */
bool settings_check_keys(const topo_settings *settings, struct error *error)
{
    VEC(const char *) names = {0};
    for (const char *const *own = own_keys; *own; own++)
        VEC_PUSH(&names, *own);
    for (const struct key *key = interface_keys; key->name; key++)
        if (!setting_is_own(key->name))
            VEC_PUSH(&names, key->name);
    VEC_PUSH(&names, NULL);
    bool ok = true;
    for (size_t i = 0; ok && i < settings->count; i++) {
        ok = parse_choice(settings->items[i].key, "key", names.items, error) >= 0;
        if (!ok && i > 0 && setting_is_secret(&settings->items[i - 1]))
            fail(error, "the key after the secret is unknown; a secret with spaces goes in quotes");
    }
    VEC_FREE(&names);
    return ok;
}

bool setting_check(const struct topo_setting *setting, size_t ports, struct error *error)
{
    const char *key = setting->key, *value = setting->value;
    uint32_t number;
    if (strcmp(key, "cost") == 0 && measured_cost_named(value))
        return true;
    for (enum topo_action which = 0; which < TOPO_ACTIONS; which++) {
        if (port_value_key(which) && strcmp(key, port_value_key(which)) == 0) {
            AUTO_FREE double *values = xcalloc(ports, sizeof(*values));
            return port_values_parse(which, value, values, ports, error);
        }
    }
    if (strcmp(key, "mtu") == 0)
        return parse_number(value, 68, TOPOLOGY_MAX_MTU, &number, error) ||
               fail_within(error, "mtu");
    if (strcmp(key, "area") == 0)
        return parse_quad(value, &number, error) || fail_within(error, "area");
    if (strcmp(key, "protocols") == 0)
        return parse_protocols(value, &number, error);
    if (strcmp(key, "daemon") == 0)
        return parse_choice(value, "daemon", topo_daemon_names, error) >= 0;
    return true;
}
