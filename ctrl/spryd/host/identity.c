#include "spryd/host/identity.h"

/* An address of an interface that is not routed, such as docker0, may be on every machine. */
static uint64_t preference(const struct link_info *link, const struct config *config)
{
    struct interface_config *settings = config_link(config, link);
    uint64_t rank = !settings || link->unroutable ? 0 : link->loopback ? 2 : 1;
    interface_config_free(settings);
    return rank;
}

uint32_t choose_router_id(const struct kernel *kernel, const struct config *config, struct rng *rng)
{
    uint64_t best = 0;
    KERNEL_FOR_EACH_LINK (link, kernel) {
        uint64_t rank = preference(&link->info, config);
        VEC_FOR_EACH (address, &link->info.addresses) {
            if (rank == 0 || address->local.family != AF_INET || ip_is_loopback(&address->local))
                continue;
            /* A VRRP or service address is on other routers too. */
            uint64_t is_own = !link_address_is_secondary(address);
            best = MAX(best, is_own << 34 | rank << 32 | ip_to_u32(&address->local));
        }
    }
    return best != 0 ? (uint32_t)best : (uint32_t)rng_between(rng, 1, UINT32_MAX - 1);
}
