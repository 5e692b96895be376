/* The interfaces' addresses. They are read whole after any change, which keeps their order. */
#include <errno.h>

#include "linux/mirror/kernel_state.h"

/* The kernel marks its own; a network manager's shows by its form (RFC 4291 appendix A). */
static bool is_generated(const struct kernel_link *link, const struct ip_addr *address,
                         struct nlattr **attrs)
{
    const uint8_t *mac = link->device.mac;
    const uint8_t eui64[] = {mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]};
    return ip_is_link_local(address) && (attr_u8(attrs[IFA_PROTO]) == IFAPROT_KERNEL_LL ||
                                         attr_u32(attrs[IFA_FLAGS]) & IFA_F_STABLE_PRIVACY ||
                                         memcmp(address->bytes + 8, eui64, sizeof(eui64)) == 0);
}

static uint8_t flags_of(const struct kernel_link *link, const struct ip_addr *address,
                        const struct ifaddrmsg *header, struct nlattr **attrs)
{
    static const uint8_t vrrp_mac[] = {0x00, 0x00, 0x5e, 0x00}; /* RFC 5798 section 7.3 */
    uint8_t flags = is_generated(link, address, attrs) ? ADDRESS_GENERATED : 0;
    if ((strchr(attr_text(attrs[IFA_LABEL]), ':') && !link->info.loopback) ||
        attr_u8(attrs[IFA_PROTO]) == RTPROT_KEEPALIVED ||
        memcmp(link->device.mac, vrrp_mac, sizeof(vrrp_mac)) == 0)
        flags |= ADDRESS_SERVICE;
    if (header->ifa_flags & IFA_F_SECONDARY && !link->info.loopback) /* in IPv6, temporary */
        flags |= ADDRESS_SECONDARY;
    if (header->ifa_flags & IFA_F_DEPRECATED)
        flags |= ADDRESS_DEPRECATED;
    if (header->ifa_scope >= RT_SCOPE_HOST)
        flags |= ADDRESS_HOST_SCOPE;
    else if (header->ifa_scope != RT_SCOPE_UNIVERSE && !ip_is_link_local(address))
        flags |= ADDRESS_NARROW_SCOPE;
    return flags;
}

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
    address.flags = flags_of(&entry->link, &address.local, header, attrs);
    VEC_PUSH(&entry->fresh.addresses, address);
}

static void mark_outranked(struct link_info *link, int family)
{
    bool has_ordinary = false;
    VEC_FOR_EACH (address, &link->addresses)
        has_ordinary |= address->local.family == family && ip_is_routable(&address->local) &&
                        link_address_rank(link, address) == 0;
    VEC_FOR_EACH (address, &link->addresses)
        if (has_ordinary && address->local.family == family && ip_is_routable(&address->local) &&
            link_address_rank(link, address) > 0)
            address->flags |= ADDRESS_SECONDARY;
}

static void adopt_fresh(struct link_entry *entry)
{
    entry->fresh.loopback = entry->link.info.loopback;
    mark_outranked(&entry->fresh, AF_INET);
    mark_outranked(&entry->fresh, AF_INET6);
    if (link_same_addresses(&entry->link.info, &entry->fresh))
        return;
    VEC_FREE(&entry->link.info.addresses);
    entry->link.info.addresses = entry->fresh.addresses;
    entry->fresh = (struct link_info){0};
    entry->info_changed = true;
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
