/* Lists of `permit` and `deny` lines, as redistribution, imports and areas use them. */
#pragma once

#include "base/link.h"

/* Matches by tag, protocol or interface where one of those is set, else by prefix. */
struct route_filter {
    bool permit;
    uint8_t protocol;               /* RTPROT_* */
    char interface[LINK_NAME_SIZE]; /* a name or a glob */
    uint32_t tag;
    struct prefix prefix;
    uint32_t min_len;
    uint32_t max_len;
};

typedef VEC(struct route_filter) filter_list;

struct filter_subject {
    const struct prefix *prefix;
    uint32_t tag;
    uint8_t protocol;             /* of another program's route, else 0 */
    const struct link_info *link; /* that it leads to, or NULL */
};

/* The first match decides. Without one, a list that permits something denies the rest. */
bool filters_permit(const filter_list *filters, const struct filter_subject *subject);
filter_list filters_copy(const filter_list *filters);
