/* The neighbours whose MAC address the kernel knows, from ARP and NDP. */
#include <linux/neighbour.h>

#include "linux/mirror/kernel_state.h"

#define NUD_USABLE (NUD_PERMANENT | NUD_NOARP | NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE)

static uint32_t hash_of(uint32_t ifindex, const struct ip_addr *address)
{
    return hash_bytes(address, sizeof(*address)) + ifindex;
}

static struct kernel_neighbor *find(const struct kernel *kernel, uint32_t ifindex,
                                    const struct ip_addr *address)
{
    uint32_t hash = hash_of(ifindex, address);
    HASH_FOR_EACH_MATCH (neighbor, &kernel->neighbors, hash, struct kernel_neighbor, node)
        if (neighbor->ifindex == ifindex && ip_equal(&neighbor->address, address))
            return neighbor;
    return NULL;
}

const struct kernel_neighbor *kernel_neighbor(const struct kernel *kernel, uint32_t ifindex,
                                              const struct ip_addr *address)
{
    return find(kernel, ifindex, address);
}

void kernel_visit_neighbors(const struct kernel *kernel, kernel_neighbor_visitor *visit,
                            void *context)
{
    HASH_FOR_EACH (neighbor, &kernel->neighbors, struct kernel_neighbor, node)
        visit(context, neighbor);
}

/* A neighbour that is not usable comes back with no state. */
static bool parse(struct nlmsghdr *message, struct kernel_neighbor *neighbor)
{
    struct nlattr *attrs[NDA_MAX + 1];
    const struct ndmsg *header = netlink_parse(message, sizeof(*header), attrs, NDA_MAX);
    if (!header || (header->ndm_family != AF_INET && header->ndm_family != AF_INET6) ||
        (header->ndm_flags & NTF_PROXY))
        return false;
    *neighbor = (struct kernel_neighbor){
        .ifindex = header->ndm_ifindex,
        .address = attr_address(attrs[NDA_DST], header->ndm_family),
    };
    if (message->nlmsg_type == RTM_NEWNEIGH && attrs[NDA_LLADDR] &&
        nla_len(attrs[NDA_LLADDR]) == ETH_ALEN) {
        memcpy(neighbor->mac, nla_data(attrs[NDA_LLADDR]), ETH_ALEN);
        neighbor->state = header->ndm_state & NUD_USABLE;
    }
    return !ip_is_zero(&neighbor->address) && !ip_is_multicast(&neighbor->address);
}

static void forget(struct kernel *kernel, struct kernel_neighbor *neighbor)
{
    hash_remove(&kernel->neighbors, &neighbor->node);
    KERNEL_NOTIFY(kernel, neighbor_changed, neighbor, false);
    free(neighbor);
}

void neighbors_handle_event(void *context, struct nlmsghdr *message)
{
    struct kernel *kernel = context;
    struct kernel_neighbor heard;
    if (!parse(message, &heard))
        return;
    struct kernel_neighbor *neighbor = find(kernel, heard.ifindex, &heard.address);
    if (!heard.state) {
        if (neighbor)
            forget(kernel, neighbor);
        return;
    }
    if (!neighbor) {
        neighbor = xmemdup(&heard, sizeof(heard));
        hash_insert(&kernel->neighbors, &neighbor->node, hash_of(heard.ifindex, &heard.address));
    }
    heard.node = neighbor->node;
    *neighbor = heard;
    KERNEL_NOTIFY(kernel, neighbor_changed, neighbor, true);
}

static int dump(struct kernel *kernel, netlink_handler *handle, void *context)
{
    struct nl_msg *request = netlink_dump_request(RTM_GETNEIGH, AF_UNSPEC, sizeof(struct ndmsg));
    return netlink_ask(&kernel->requests, request, handle, context);
}

int neighbors_resync(struct kernel *kernel)
{
    HASH_FOR_EACH (neighbor, &kernel->neighbors, struct kernel_neighbor, node)
        neighbor->unseen = true;
    int result = dump(kernel, neighbors_handle_event, kernel);
    HASH_FOR_EACH (neighbor, &kernel->neighbors, struct kernel_neighbor, node)
        if (neighbor->unseen)
            forget(kernel, neighbor);
    return result;
}

void neighbors_forget_link(struct kernel *kernel, uint32_t ifindex)
{
    HASH_FOR_EACH (neighbor, &kernel->neighbors, struct kernel_neighbor, node)
        if (neighbor->ifindex == ifindex)
            forget(kernel, neighbor);
}

void neighbors_free(struct kernel *kernel)
{
    HASH_FOR_EACH (neighbor, &kernel->neighbors, struct kernel_neighbor, node) {
        hash_remove(&kernel->neighbors, &neighbor->node);
        free(neighbor);
    }
    hash_free(&kernel->neighbors);
}

static struct nl_msg *request_about(int type, int flags, struct ndmsg header,
                                    const struct ip_addr *address)
{
    struct nl_msg *request = netlink_message(type, flags, &header, sizeof(header));
    nla_put(request, NDA_DST, (int)ip_size(address->family), address->bytes);
    return request;
}

struct entry_traits {
    bool kept_by_others; /* permanent, managed by the kernel, or validated elsewhere */
    uint8_t flags;
};

static void read_traits(void *context, struct nlmsghdr *message)
{
    struct nlattr *attrs[NDA_MAX + 1];
    const struct ndmsg *header = netlink_parse(message, sizeof(*header), attrs, NDA_MAX);
    if (header)
        *(struct entry_traits *)context = (struct entry_traits){
            .kept_by_others = (header->ndm_state & NUD_PERMANENT) || attr_u32(attrs[NDA_FLAGS_EXT]),
            .flags = header->ndm_flags & (NTF_EXT_LEARNED | NTF_ROUTER),
        };
}

/* The kernel takes this request as an edit, and would clear whatever flag it does not repeat. */
void kernel_use_neighbor(struct kernel *kernel, uint32_t ifindex, const struct ip_addr *address)
{
    struct ndmsg header = {.ndm_family = address->family, .ndm_ifindex = (int)ifindex};
    struct entry_traits traits = {0};
    netlink_ask(&kernel->requests, request_about(RTM_GETNEIGH, 0, header, address), read_traits,
                &traits);
    header.ndm_flags = NTF_USE | traits.flags;
    if (!traits.kept_by_others)
        netlink_ask(&kernel->requests, request_about(RTM_NEWNEIGH, NLM_F_CREATE, header, address),
                    NULL, NULL);
}

struct fresh_visit {
    kernel_neighbor_visitor *visit;
    void *context;
};

static void visit_fresh(void *context, struct nlmsghdr *message)
{
    const struct fresh_visit *fresh = context;
    struct kernel_neighbor neighbor;
    if (parse(message, &neighbor) && neighbor.state)
        fresh->visit(fresh->context, &neighbor);
}

bool kernel_dump_neighbors(struct kernel *kernel, kernel_neighbor_visitor *visit, void *context)
{
    return dump(kernel, visit_fresh, &(struct fresh_visit){visit, context}) == 0;
}
