/* The values of `filter`, `import` and `export`. */
#include "base/parse.h"
#include "config/key.h"

#define FILTER_USAGE \
    "write 'permit' or 'deny', then PREFIX [ge N] [le N], 'tag N', 'interface NAME' or 'protocol " \
    "NAME'"

static bool parse_lengths(struct items *items, struct route_filter *filter, struct error *error)
{
    uint32_t bits = ip_bits(filter->prefix.addr.family);
    filter->min_len = filter->max_len = filter->prefix.len;
    if (items_accept(items, "ge")) {
        filter->max_len = bits;
        if (!parse_number(items_take(items), filter->prefix.len, bits, &filter->min_len, error))
            return false;
    }
    return !items_accept(items, "le") ||
           parse_number(items_take(items), filter->min_len, bits, &filter->max_len, error);
}

static bool parse_match(struct items *items, enum filter_scope scope, struct route_filter *filter,
                        struct error *error)
{
    if (items_accept(items, "tag"))
        return parse_number(items_take(items), 1, UINT32_MAX, &filter->tag, error);
    if (items_accept(items, "protocol"))
        return scope == FILTER_REDISTRIBUTED
                   ? parse_kernel_protocol(items_take(items), &filter->protocol, error)
                   : fail(error, "only redistributed routes have a protocol in the kernel");
    if (items_accept(items, "interface"))
        return take_interface_name(items, "interface", filter->interface, error);
    return parse_prefix(items_take(items), &filter->prefix, error) &&
           parse_lengths(items, filter, error);
}

bool read_filter(const struct value *value, void *field, struct error *error)
{
    filter_list *filters = field;
    enum filter_scope scope = (enum filter_scope)value->key->low;
    ITEMS(items, value);
    struct route_filter filter = {.permit = items_accept(&items, "permit")};
    if (!filter.permit && !items_accept(&items, "deny"))
        return fail(error, FILTER_USAGE);
    if (!check_list_room(filters->count, error) || !parse_match(&items, scope, &filter, error))
        return false;
    if (!items_end(&items, error))
        return fail(error, "%s; " FILTER_USAGE, error->text);
    if (scope == FILTER_SUMMARIES && filter.prefix.addr.family == AF_UNSPEC)
        return fail(error, "summaries can be filtered only by prefix");
    VEC_PUSH(filters, filter);
    return true;
}
