#include "linux/nftables/connections.h"

#include <errno.h>
#include <netinet/in.h>

#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>

/* With more, only the address that is translated counts, which makes a far smaller classifier. */
#define MAX_ADDRESS_PAIRS 10000

/* One direction of a connection, as its packets arrive. */
struct direction {
    struct ip_addr addresses[2]; /* the source and the destination */
    uint8_t translated;          /* which of them */
};

typedef VEC(struct direction) direction_list;

struct listing {
    int family;
    uint32_t status;                /* IPS_SRC_NAT or IPS_DST_NAT */
    const connection_id_list *only; /* or NULL for all */
    connection_id_list ids;
    direction_list directions;
};

static int compare_ids(const void *a, const void *b)
{
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

static int compare_directions(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct direction));
}

static void add_direction(struct listing *listing, const struct nlattr *tuple, bool destination)
{
    const struct nlattr *ip = attr_child(tuple, CTA_TUPLE_IP);
    bool ipv4 = listing->family == AF_INET;
    struct direction direction = {
        {attr_address(attr_child(ip, ipv4 ? CTA_IP_V4_SRC : CTA_IP_V6_SRC), listing->family),
         attr_address(attr_child(ip, ipv4 ? CTA_IP_V4_DST : CTA_IP_V6_DST), listing->family)},
        destination};
    VEC_PUSH(&listing->directions, direction);
}

static void read_connection(void *context, struct nlmsghdr *message)
{
    struct listing *listing = context;
    struct nlattr *attrs[CTA_MAX + 1];
    if (!netlink_parse(message, sizeof(struct nfgenmsg), attrs, CTA_MAX) ||
        !(ntohl(attr_u32(attrs[CTA_STATUS])) & listing->status))
        return;
    uint32_t id = attr_u32(attrs[CTA_ID]);
    if (listing->only &&
        !bsearch(&id, listing->only->items, listing->only->count, sizeof(id), compare_ids))
        return;
    VEC_PUSH(&listing->ids, id);
    add_direction(listing, attrs[CTA_TUPLE_ORIG], listing->status == IPS_DST_NAT);
    add_direction(listing, attrs[CTA_TUPLE_REPLY], listing->status == IPS_SRC_NAT);
}

static int list_connections(struct netlink *netfilter, struct listing *listing, uint32_t status)
{
    struct nfgenmsg header = {.nfgen_family = listing->family, .version = NFNETLINK_V0};
    struct nl_msg *request = netlink_message(NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET,
                                             NLM_F_DUMP, &header, sizeof(header));
    nla_put_u32(request, CTA_STATUS, htonl(status));
    listing->status = status;
    return netlink_ask(netfilter, request, read_connection, listing);
}

static void remove_repeats(direction_list *directions)
{
    size_t kept = 0;
    VEC_SORT(directions, compare_directions);
    VEC_FOR_EACH (direction, directions)
        if (kept == 0 || compare_directions(direction, &directions->items[kept - 1]) != 0)
            directions->items[kept++] = *direction;
    directions->count = kept;
}

/* Its key is both addresses, as two fields. */
static const struct match *match_of(struct ruleset *ruleset, int family, direction_list *directions)
{
    remove_repeats(directions);
    bool exact = directions->count <= MAX_ADDRESS_PAIRS;
    if (!exact) {
        VEC_FOR_EACH (direction, directions)
            direction->addresses[!direction->translated] = (struct ip_addr){0};
        remove_repeats(directions);
    }
    size_t size = ip_size(family);
    struct key key = key_of(KEY_NETWORK, key_of_address(family, false).bytes[0].offset, 2 * size);
    struct key_set shape = {
        .field_starts = 1 | 1ULL << size, .key_size = key.size, .count = directions->count};
    AUTO_FREE uint8_t *bounds = xcalloc(shape.count, 4 * size);
    for (size_t i = 0; i < shape.count; i++) {
        const struct direction *direction = &directions->items[i];
        uint8_t *low = bounds + i * 4 * size, *high = low + 2 * size;
        memcpy(low, direction->addresses[0].bytes, size);
        memcpy(low + size, direction->addresses[1].bytes, size);
        memcpy(high, low, 2 * size);
        if (!exact)
            memset(high + !direction->translated * size, UINT8_MAX, size);
    }
    return ruleset_add_match(ruleset, &key, ruleset_add_set(ruleset, &shape, bounds), false);
}

bool connections_read(struct netlink *netfilter, int family, struct ruleset *ruleset,
                      const struct rule_environment *environment, struct nat_history *history,
                      struct error *error)
{
    uint32_t digest = ruleset_nat_digest(ruleset, family);
    for (size_t i = 0; digest && i < environment->port_count; i++) {
        const struct rule_port *port = &environment->ports[i];
        digest = (digest * 31 + hash_bytes(port->name, strlen(port->name)) + 2 * port->group) | 1;
    }
    struct listing listing = {family, .only = digest == history->digest ? &history->older : NULL};
    int result = 0;
    /* Without a NAT chain the kernel translates nothing, whatever it remembers. */
    if (digest && (!listing.only || listing.only->count > 0) &&
        (result = list_connections(netfilter, &listing, IPS_SRC_NAT)) == 0)
        result = list_connections(netfilter, &listing, IPS_DST_NAT);
    if (listing.ids.count > 0)
        ruleset->translated_earlier[family == AF_INET6] =
            match_of(ruleset, family, &listing.directions);
    VEC_FREE(&listing.directions);
    VEC_SORT(&listing.ids, compare_ids);
    VEC_FREE(&history->older);
    *history = (struct nat_history){result == 0 ? digest : 0, listing.ids};
    return result == 0 ||
           fail(error, "the connections that NAT translates cannot be listed: %s",
                result == -EINVAL ? "the kernel lacks nf_conntrack_netlink" : strerror(-result));
}
