#include "engine/route_filter.h"

#include <fnmatch.h>

static bool matches(const struct route_filter *filter, const struct filter_subject *subject)
{
    const struct prefix *prefix = subject->prefix;
    if (filter->tag)
        return filter->tag == subject->tag;
    if (filter->protocol)
        return filter->protocol == subject->protocol;
    if (filter->interface[0])
        return subject->link && (link_has_name(subject->link, filter->interface) ||
                                 fnmatch(filter->interface, subject->link->name, 0) == 0);
    return prefix_covers(&filter->prefix, prefix) && prefix->len >= filter->min_len &&
           prefix->len <= filter->max_len;
}

bool filters_permit(const filter_list *filters, const struct filter_subject *subject)
{
    bool permits_some = false;
    VEC_FOR_EACH (filter, filters) {
        if (matches(filter, subject))
            return filter->permit;
        permits_some |= filter->permit;
    }
    return !permits_some;
}

filter_list filters_copy(const filter_list *filters)
{
    filter_list copy = {0};
    VEC_FOR_EACH (filter, filters)
        VEC_PUSH(&copy, *filter);
    return copy;
}
