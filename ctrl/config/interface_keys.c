#include "config/interface_keys.h"

#include <ctype.h>

#include "base/parse.h"

#define FIELD(member) .offset = offsetof(struct draft, config.member)

bool parse_protocols(const char *text, unsigned *result, struct error *error)
{
    const char *names[PROTOCOL_COUNT + 2] = {[PROTOCOL_COUNT] = "none"};
    for (int i = 0; i < PROTOCOL_COUNT; i++)
        names[i] = protocols[i].name;
    unsigned chosen = 0;
    ITEMS_IN(items, text);
    do {
        int index = parse_choice(items_take(&items), "protocol", names, error);
        if (index < 0)
            return false;
        chosen |= 1U << index;
    } while (items.current);
    if (chosen > 1U << PROTOCOL_COUNT)
        return fail(error, "'none' cannot stand beside a protocol");
    *result = chosen & ~(1U << PROTOCOL_COUNT);
    return true;
}

static bool read_protocols(const struct value *value, void *field, struct error *error)
{
    return parse_protocols(value->text, field, error);
}

static bool parse_cost(const char *text, uint32_t *cost, enum cost_source *source,
                       struct error *error)
{
    int index = isalpha((unsigned char)*text)
                    ? parse_choice(text, "cost", cost_source_names + 1, error)
                    : -1;
    *source = (enum cost_source)(index + 1);
    return isalpha((unsigned char)*text) ? index >= 0
                                         : parse_number(text, 1, UINT16_MAX, cost, error);
}

static bool read_cost(const struct value *value, void *field, struct error *error)
{
    struct interface_config *config = field;
    return parse_cost(value->text, &config->ospf.cost, &config->cost.source, error);
}

static bool read_rip_cost(const struct value *value, void *field, struct error *error)
{
    struct draft *draft = field;
    draft->has_rip_cost = true;
    return parse_cost(value->text, &draft->config.rip.cost, &draft->config.rip_cost_source,
                      error) &&
           (draft->config.rip_cost_source <= COST_DELAY ||
            fail(error, "RIP's cost is a number or 'delay'"));
}

/* For a key that defaults to yes, and so is kept as its opposite. */
static bool read_opposite(const struct value *value, void *field, struct error *error)
{
    bool yes = true;
    bool read = read_flag(value, &yes, error);
    *(bool *)field = !yes;
    return read;
}

static bool read_ospf3_keys(const struct value *value, void *field, struct error *error)
{
    struct draft *draft = field;
    draft->has_ospf3_keys = true;
    return read_hmac_keys(value, &draft->config.ospf3.keys, error);
}

static bool read_ospf3_cost(const struct value *value, void *field, struct error *error)
{
    struct interface_config *config = field;
    config->ospf3.cost_is_fixed = true;
    return read_number(value, &config->ospf3.cost, error);
}

static bool read_rip_keys(const struct value *value, void *field, struct error *error)
{
    struct draft *draft = field;
    draft->has_rip_keys = true;
    return read_keys(value, &draft->config.rip.keys, error);
}

static bool read_neighbors(const struct value *value, void *field, struct error *error)
{
    struct ospf_link_params *ospf = field;
    if (!value->repeated)
        ospf->neighbors.count = 0;
    ITEMS(items, value);
    do {
        struct ip_addr address;
        if (!check_list_room(ospf->neighbors.count, error) ||
            !parse_address(items_take(&items), &address, error))
            return false;
        VEC_PUSH(&ospf->neighbors, address);
    } while (items.current);
    return true;
}

static bool read_description(const struct value *value, void *field, struct error *error)
{
    if (strlen(value->text) >= DESCRIPTION_SIZE)
        return fail(error, "it has more than %d bytes", DESCRIPTION_SIZE - 1);
    memcpy(field, value->text, strlen(value->text) + 1);
    return true;
}

static const char *const networks[] = {
    "auto", "broadcast", "point-to-point", "point-to-multipoint", "non-broadcast", NULL};
static const char *const split_horizons[] = {"off", "simple", "poisoned-reverse", NULL};

const struct key interface_keys[] = {
    {"protocols", read_protocols, FIELD(protocols)},
    {"xdp", read_choice, FIELD(xdp), .choices = xdp_mode_names},
    {"set-sysctls", read_opposite, FIELD(keeps_sysctls)},
    {"description", read_description, FIELD(description)},
    {"passive", read_flag, FIELD(passive)},
    {"bfd", read_interval_or_off, FIELD(bfd), .low = 10 * MSEC, .high = 10 * SEC},
    {"auth", read_keys, FIELD(ospf.keys)},
    {"ospf3-auth", read_ospf3_keys, .offset = 0},
    {"rip-auth", read_rip_keys, .offset = 0},

    {"area", read_quad, FIELD(ospf.area)},
    {"network", read_choice, FIELD(ospf.network), .choices = networks},
    {"neighbor", read_neighbors, FIELD(ospf)},
    {"hello", read_seconds, FIELD(ospf.hello), .low = 1, .high = UINT16_MAX},
    {"dead", read_seconds, FIELD(ospf.dead), .low = 2, .high = UINT16_MAX},
    {"retransmit", read_seconds, FIELD(ospf.retransmit), .low = 1, .high = 3600},
    {"priority", read_number, FIELD(ospf.priority), .high = UINT8_MAX},
    {"instance-id", read_number, FIELD(ospf.instance_id), .high = UINT8_MAX},
    {"ignore-mtu", read_flag, FIELD(ospf.ignore_mtu)},

    {"ospf3-area", read_quad, FIELD(ospf3.area)},
    {"ospf3-cost", read_ospf3_cost, .offset = offsetof(struct draft, config), .low = 1,
     .high = UINT16_MAX},
    {"ospf3-network", read_choice, FIELD(ospf3.network), .choices = networks},
    {"ospf3-hello", read_seconds, FIELD(ospf3.hello), .low = 1, .high = UINT16_MAX},
    {"ospf3-dead", read_seconds, FIELD(ospf3.dead), .low = 2, .high = UINT16_MAX},
    {"ospf3-priority", read_number, FIELD(ospf3.priority), .high = UINT8_MAX},

    {"rip-cost", read_rip_cost, .offset = 0},
    {"rip-listen", read_flag, FIELD(rip.listens)},
    {"split-horizon", read_choice, FIELD(rip.split_horizon), .choices = split_horizons},

    {"cost", read_cost, .offset = offsetof(struct draft, config)},
    {"cost-min", read_number, FIELD(cost.min), .low = 1, .high = UINT16_MAX},
    {"cost-max", read_number, FIELD(cost.max), .low = 1, .high = UINT16_MAX},
    {"cost-interval", read_interval, FIELD(cost.interval), .low = 10 * MSEC, .high = 3600 * SEC},
    {"cost-damping", read_opposite, FIELD(cost.undamped)},
    {"delay-unit", read_interval, FIELD(cost.delay_unit), .low = 1, .high = SEC},
    {"bandwidth", read_number, FIELD(cost.speed_mbps), .low = 1, .high = UINT32_MAX},
    {"reference-bandwidth", read_number, FIELD(cost.reference_mbps), .low = 1, .high = UINT32_MAX},
    {0},
};
