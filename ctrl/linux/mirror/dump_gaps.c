#include "linux/mirror/dump_gaps.h"

static const struct prefix END_OF_TABLE = {.addr.family = AF_INET6};

/* In the order of fib6_walk_continue(): by address, but a prefix after those within it. */
static bool comes_before(const struct prefix *a, const struct prefix *b)
{
    if (prefix_covers(a, b))
        return false;
    return prefix_covers(b, a) || ip_compare(&a->addr, &b->addr) < 0;
}

void dump_gaps_note_route(struct dump_gaps *gaps, struct nlmsghdr *message)
{
    const struct rtmsg *header = nlmsg_data(message);
    if (!nlmsg_valid_hdr(message, sizeof(*header)) || header->rtm_family != AF_INET6 ||
        header->rtm_dst_len > ip_bits(AF_INET6))
        return;
    uint32_t table = attr_u32(nlmsg_find_attr(message, sizeof(*header), RTA_TABLE));
    struct ip_addr address =
        attr_address(nlmsg_find_attr(message, sizeof(*header), RTA_DST), AF_INET6);
    address.family = AF_INET6;
    struct prefix prefix = prefix_make(&address, header->rtm_dst_len);
    const struct prefix *to = table == gaps->table ? &prefix : &END_OF_TABLE;
    if (gaps->at_break && comes_before(&gaps->last, to))
        VEC_PUSH(&gaps->in_pass, (struct dump_gap){gaps->table, gaps->last, *to});
    gaps->table = table;
    gaps->last = prefix;
    gaps->at_break = false;
}

void dump_gaps_note_break(struct dump_gaps *gaps)
{
    gaps->at_break = gaps->table != 0;
}

static dump_gap_list intersect(const dump_gap_list *left, const dump_gap_list *right)
{
    dump_gap_list both = {0};
    VEC_FOR_EACH (a, left) {
        VEC_FOR_EACH (b, right) {
            if (a->table != b->table || comes_before(&a->to, &b->from) ||
                comes_before(&b->to, &a->from))
                continue;
            VEC_PUSH(&both, (struct dump_gap){a->table,
                                              comes_before(&a->from, &b->from) ? b->from : a->from,
                                              comes_before(&a->to, &b->to) ? a->to : b->to});
        }
    }
    return both;
}

/* The break before the end needs no note: the last table is local, and ends with multicast. */
bool dump_gaps_end_pass(struct dump_gaps *gaps)
{
    dump_gap_list left = gaps->in_pass;
    if (gaps->has_passes)
        left = intersect(&gaps->in_all, &gaps->in_pass);
    else
        gaps->in_pass = (dump_gap_list){0};
    dump_gaps_clear(gaps);
    gaps->in_all = left;
    gaps->has_passes = true;
    return left.count > 0;
}

void dump_gaps_clear(struct dump_gaps *gaps)
{
    VEC_FREE(&gaps->in_pass);
    VEC_FREE(&gaps->in_all);
    *gaps = (struct dump_gaps){0};
}
