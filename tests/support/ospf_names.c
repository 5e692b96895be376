/* The ids, addresses and prefixes that stand for a domain's small numbers. */
#include "tests/support/ospf_rig.h"

uint32_t domain_router_id(unsigned router)
{
    return 0xc6130000 | router;
}

struct ip_addr domain_address(const struct ospf_domain *domain, unsigned subnet, unsigned router)
{
    if (domain->family == AF_INET)
        return ip_from_u32(0xc6120000 | subnet << 8 | router);
    return (struct ip_addr){AF_INET6, {0x20, 0x01, 0, 2, [7] = subnet, [15] = router}};
}

static unsigned subnet_len(const struct ospf_domain *domain)
{
    return domain->family == AF_INET ? 24 : 64;
}

struct prefix domain_block(const struct ospf_domain *domain, unsigned first, unsigned bits)
{
    return (struct prefix){domain_address(domain, first, 0), subnet_len(domain) - bits};
}

struct prefix domain_subnet(const struct ospf_domain *domain, unsigned subnet)
{
    return domain_block(domain, subnet, 0);
}

struct prefix domain_default(const struct ospf_domain *domain)
{
    return (struct prefix){.addr.family = domain->family};
}

struct prefix domain_host(const struct ospf_domain *domain, uint32_t index)
{
    struct ip_addr host = ip_from_u32(0x0a000000 | index);
    if (domain->family == AF_INET6)
        host = (struct ip_addr){AF_INET6,
                                {0x20, 0x01, 0, 2, 0, 0, 1, [13] = index >> 16, index >> 8, index}};
    return prefix_of_host(&host);
}
