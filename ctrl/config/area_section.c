/* [area ID] and [virtual-link ROUTER-ID]: OSPF's hierarchy. */
#include "base/parse.h"
#include "config/section.h"

#define MAX_METRIC 0xfffffe /* LSInfinity, less one */
#define AREA_FIELD(member) .offset = offsetof(struct ospf_area_params, member)
#define LINK_FIELD(member) .offset = offsetof(struct ospf_virtual_link_params, link.member)

bool finish_ospf_timers(struct ospf_link_params *link, struct error *error)
{
    if (link->dead == 0)
        link->dead = MIN(4 * link->hello, UINT16_MAX);
    return link->dead > link->hello ||
           fail(error, "dead (%us) must be longer than hello (%us)", link->dead, link->hello);
}

bool parse_range(const struct value *value, struct prefix_range *range, struct error *error)
{
    ITEMS(items, value);
    *range = (struct prefix_range){0};
    if (!parse_prefix(items_take(&items), &range->prefix, error))
        return false;
    range->has_cost = items_accept(&items, "cost");
    if (range->has_cost && !parse_number(items_take(&items), 0, MAX_METRIC, &range->cost, error))
        return false;
    range->hidden = items_accept(&items, "hide");
    return items_end(&items, error) || fail(error, "%s; write PREFIX [cost N] [hide]", error->text);
}

/* The key's `low` marks a range of external routes. */
static bool read_range(const struct value *value, void *field, struct error *error)
{
    struct ospf_area_params *area = field;
    struct prefix_range range;
    if (!check_list_room(area->ranges.count, error) || !parse_range(value, &range, error))
        return false;
    range.external = value->key->low;
    VEC_FOR_EACH (other, &area->ranges) {
        if (other->external == range.external && prefix_equal(&other->prefix, &range.prefix)) {
            *other = range;
            return true;
        }
    }
    VEC_PUSH(&area->ranges, range);
    return true;
}

static bool read_area_type(const struct value *value, void *field, struct error *error)
{
    struct ospf_area_params *area = field;
    return read_choice(value, &area->type, error) &&
           (area->id != 0 || area->type == OSPF_AREA_NORMAL ||
            fail(error, "the backbone, area 0, is always normal"));
}

static const char *const area_types[] = {"normal", "stub", "nssa", NULL};
static const char *const nssa_defaults[] = {"type-2", "type-1", "summary", "none", NULL};

static const struct key area_keys[] = {
    {"type", read_area_type, .choices = area_types},
    {"summaries", read_flag, AREA_FIELD(summaries)},
    {"default-cost", read_number, AREA_FIELD(default_cost), .high = MAX_METRIC},
    {"range", read_range, .offset = 0},
    {"external-range", read_range, .low = true},
    {"import", read_filter, AREA_FIELD(imports), .low = FILTER_SUMMARIES},
    {"export", read_filter, AREA_FIELD(exports), .low = FILTER_SUMMARIES},
    {"nssa-default", read_choice, AREA_FIELD(nssa.default_route), .choices = nssa_defaults},
    {"ospf3-nssa-default", read_choice, AREA_FIELD(nssa.ospf3_default_route),
     .choices = nssa_defaults},
    {"nssa-redistribute", read_flag, AREA_FIELD(nssa.redistributes)},
    {"nssa-always-translate", read_flag, AREA_FIELD(nssa.always_translates)},
    {0},
};

static struct ospf_area_params *find_area(const struct ospf_params *ospf, uint32_t id)
{
    VEC_FOR_EACH (area, &ospf->areas) {
        if (area->id == id)
            return area;
    }
    return NULL;
}

static void *open_area(struct parser *parser, const char *argument, struct error *error)
{
    struct ospf_params *ospf = &parser->config->ospf;
    struct ospf_area_params fresh = OSPF_AREA_DEFAULTS;
    if (!parse_quad(argument, &fresh.id, error) || !check_section_room(ospf->areas.count, error))
        return NULL;
    if (!find_area(ospf, fresh.id)) {
        VEC_PUSH(&ospf->areas, fresh);
        VEC_PUSH(&parser->area_lines, parser->lines->number);
    }
    return find_area(ospf, fresh.id);
}

static bool has_nssa_settings(const struct ospf_area_params *area)
{
    const struct ospf_nssa_params *nssa = &area->nssa, usual = OSPF_AREA_DEFAULTS.nssa;
    VEC_FOR_EACH (range, &area->ranges) {
        if (range->external)
            return true;
    }
    return nssa->default_route != usual.default_route ||
           nssa->ospf3_default_route != usual.ospf3_default_route ||
           nssa->redistributes != usual.redistributes ||
           nssa->always_translates != usual.always_translates;
}

/* Such settings most likely mean that `type` was forgotten. */
static bool warn_of_idle_settings(struct parser *parser, struct error *error)
{
    for (size_t i = 0; i < parser->area_lines.count; i++) {
        const struct ospf_area_params *area = &parser->config->ospf.areas.items[i];
        parser->lines->number = parser->area_lines.items[i];
        if (area->type != OSPF_AREA_NSSA && has_nssa_settings(area))
            parser_warn(parser, "the nssa keys and external-range do nothing without type = nssa");
        if (area->type == OSPF_AREA_NORMAL && !area->summaries)
            parser_warn(parser, "summaries = no does nothing without type = stub or nssa");
    }
    return true;
}

const struct section_kind area_section = {.name = "area",
                                          .argument = "1",
                                          .keys = area_keys,
                                          .open = open_area,
                                          .finish = warn_of_idle_settings};

static bool read_virtual_ospf3_keys(const struct value *value, void *field, struct error *error)
{
    struct ospf_virtual_link_params *virtual = field;
    virtual->has_ospf3_keys = true;
    return read_hmac_keys(value, &virtual->ospf3_keys, error);
}

static const struct key virtual_link_keys[] = {
    {"area", read_quad, LINK_FIELD(area)},
    {"hello", read_seconds, LINK_FIELD(hello), .low = 1, .high = UINT16_MAX},
    {"dead", read_seconds, LINK_FIELD(dead), .low = 2, .high = UINT16_MAX},
    {"retransmit", read_seconds, LINK_FIELD(retransmit), .low = 1, .high = 3600},
    {"auth", read_keys, LINK_FIELD(keys)},
    {"ospf3-auth", read_virtual_ospf3_keys, .offset = 0},
    {0},
};

static void *open_virtual_link(struct parser *parser, const char *argument, struct error *error)
{
    struct ospf_params *ospf = &parser->config->ospf;
    struct ospf_virtual_link_params fresh = {.link = OSPF_LINK_DEFAULTS};
    fresh.link.dead = 0;
    if (!parse_quad(argument, &fresh.peer_id, error) ||
        !check_section_room(ospf->virtual_links.count, error))
        return NULL;
    if (fresh.peer_id == 0) {
        fail(error, "0.0.0.0 is no router id; give that of the link's far end");
        return NULL;
    }
    VEC_FOR_EACH (known, &ospf->virtual_links) {
        if (known->peer_id == fresh.peer_id)
            return known;
    }
    VEC_PUSH(&ospf->virtual_links, fresh);
    VEC_PUSH(&parser->virtual_link_lines, parser->lines->number);
    return &ospf->virtual_links.items[ospf->virtual_links.count - 1];
}

static void derive_ospf3_keys(struct parser *parser, struct ospf_virtual_link_params *virtual)
{
    if (virtual->has_ospf3_keys)
        return;
    virtual->ospf3_keys = hmac_keys_of(&virtual->link.keys);
    if (virtual->link.keys.count > 0 && virtual->ospf3_keys.count == 0)
        parser_warn(parser, OSPF3_RUNS_OPEN);
}

static bool check_virtual_links(struct parser *parser, struct error *error)
{
    struct ospf_params *ospf = &parser->config->ospf;
    for (size_t i = 0; i < ospf->virtual_links.count; i++) {
        struct ospf_link_params *link = &ospf->virtual_links.items[i].link;
        const struct ospf_area_params *area = find_area(ospf, link->area);
        parser->lines->number = parser->virtual_link_lines.items[i];
        derive_ospf3_keys(parser, &ospf->virtual_links.items[i]);
        if (link->area == 0)
            return fail(error,
                        "a virtual link needs 'area = N': the area that it crosses, other than 0");
        if (area && area->type != OSPF_AREA_NORMAL)
            return fail(error, "a virtual link cannot cross area %s, of type %s",
                        quad_text(area->id).s, area_types[area->type]);
        if (!finish_ospf_timers(link, error) ||
            !check_ipv4_keys(&link->keys, PROTOCOL_OSPF2, error))
            return false;
    }
    return true;
}

const struct section_kind virtual_link_section = {
    .name = "virtual-link",
    .argument = "198.19.0.2",
    .keys = virtual_link_keys,
    .open = open_virtual_link,
    .finish = check_virtual_links,
};
