/* The interfaces' addresses. They are read whole after any change, which keeps their order. */
#include <errno.h>

#include "linux/mirror/kernel_state.h"

static void collect(void *context, struct nlmsghdr *message)
{
    struct nlattr *attrs[IFA_MAX + 1];
    const struct ifaddrmsg *header = netlink_parse(message, sizeof(*header), attrs, IFA_MAX);
    if (!header || (header->ifa_family != AF_INET && header->ifa_family != AF_INET6))
        return;
    struct link_entry *entry = links_find(context, header->ifa_index);
    if (!entry || (header->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)))
        return;

    /* IFA_ADDRESS is the peer's if there is a peer, and IPv6 gives IFA_LOCAL only then. */
    struct ip_addr far = attr_address(attrs[IFA_ADDRESS], header->ifa_family);
    struct link_address address = {.local = far, .len = header->ifa_prefixlen};
    if (attrs[IFA_LOCAL])
        address.local = attr_address(attrs[IFA_LOCAL], header->ifa_family);
    if (!ip_equal(&address.local, &far))
        address.peer = far;
    VEC_PUSH(&entry->fresh.addresses, address);
}

static void adopt_fresh(struct link_entry *entry)
{
    if (link_same_addresses(&entry->link.info, &entry->fresh))
        return;
    VEC_FREE(&entry->link.info.addresses);
    entry->link.info.addresses = entry->fresh.addresses;
    entry->fresh = (struct link_info){0};
    entry->info_changed = true;
    /* A new address revives the dead hops of multipath routes, without a message. */
    entry->routes_doubtful = true;
}

int addresses_read(struct kernel *kernel)
{
    for (int attempt = 0; attempt < KERNEL_DUMP_ATTEMPTS; attempt++) {
        VEC_FOR_EACH (entry, &kernel->links)
            (*entry)->fresh.addresses.count = 0;
        struct nl_msg *request =
            netlink_dump_request(RTM_GETADDR, AF_UNSPEC, sizeof(struct ifaddrmsg));
        int result = netlink_ask(&kernel->requests, request, collect, kernel);
        if (result < 0)
            return result;
        if (kernel->requests.interrupted)
            continue;
        VEC_FOR_EACH (entry, &kernel->links)
            adopt_fresh(*entry);
        return 0;
    }
    /* A dump that may lack an address would bring adjacencies down, so the old ones stand. */
    timer_start(&kernel->reread_addresses, 50 * MSEC);
    return 0;
}
