/* Our grace-LSAs, which ask the neighbours for help (RFC 3623 sections 2.1 and 5). */
#include "ospf/adjacency/adjacency.h"

/*
 * A new grace-LSA makes BIRD compute its routes within a second, and during a database exchange it
 * finds none through us. So no exchange may start for this long.
 */
#define HELPER_SPF_TIME (1100 * MSEC)

enum { REASON_UNKNOWN, REASON_SOFTWARE_RESTART };

static struct own_lsa *originate_grace_lsa(struct iface *iface, usec_t grace_period, uint8_t reason)
{
    struct lsa_content content = {
        .kind = LSA_GRACE,
        .options = ospf_area_options(iface->area),
        .grace_period = CLAMP(grace_period / SEC, 1, LSA_REFRESH_AGE),
        .restart_reason = reason,
        .address = iface->binding.address,
    };
    return ospf_originate(&iface->scope, iface->binding.grace_lsa_id, &content);
}

/* A helper may still hold one from an earlier daemon, so the clock numbers ours. */
static void outnumber_earlier(struct own_lsa *grace_lsa)
{
    uint32_t seconds = (uint32_t)ospf_rising_seconds(grace_lsa->scope->ospf);
    int32_t sequence = (int32_t)(LSA_FIRST_SEQUENCE + seconds);
    if (grace_lsa->header.sequence < sequence)
        ospf_renumber(grace_lsa, sequence);
}

void ospf_ask_for_help(struct iface *iface, usec_t grace_period)
{
    outnumber_earlier(originate_grace_lsa(iface, grace_period, REASON_SOFTWARE_RESTART));
}

static struct own_lsa *find_own(const struct iface *iface)
{
    return ospf_find_own_lsa(&iface->scope, LSA_GRACE, iface->binding.grace_lsa_id);
}

static struct lsa *find_lsa(const struct iface *iface)
{
    const struct own_lsa *own = find_own(iface);
    return own ? lsdb_find(&iface->scope, &own->header.key) : NULL;
}

/* An announced restart's stays older than the announcement, and only draws a hello from Spry. */
static struct own_lsa *grace_lsa_of_restart(struct iface *iface)
{
    const struct restart *restart = &iface->ospf->restart;
    struct own_lsa *grace_lsa = find_own(iface);
    if (grace_lsa)
        return grace_lsa;
    if (restart->announced)
        return originate_grace_lsa(iface, restart->grace_period, REASON_SOFTWARE_RESTART);
    grace_lsa = originate_grace_lsa(iface, restart->grace_period, REASON_UNKNOWN);
    outnumber_earlier(grace_lsa);
    return grace_lsa;
}

/* Flooding would reach only adjacent routers, and helpers listen before they are. */
static void send_to_helpers(struct iface *iface, const struct lsa_header *header,
                            const uint8_t *data)
{
    AUTO_FREE uint8_t *copy = xmemdup(data, header->size);
    struct writer writer = writer_over(copy, header->size);
    lsa_write_header(&writer, header);
    struct packet packet = {
        .type = PACKET_UPDATE, .lsa_count = 1, .items = reader_over(copy, header->size)};
    ospf_send_to_all(iface, &packet);
}

void ospf_send_grace_lsa(struct iface *iface)
{
    if (iface->ospf->restart.phase != RESTART_LEARNING)
        return;
    const struct own_lsa *grace_lsa = grace_lsa_of_restart(iface);
    send_to_helpers(iface, &grace_lsa->header, grace_lsa->data);
}

usec_t ospf_helpers_busy_for(const struct iface *iface)
{
    const struct lsa *grace_lsa = find_lsa(iface);
    return grace_lsa ? MAX(grace_lsa->installed + HELPER_SPF_TIME - ospf_now(iface->ospf), 0) : 0;
}

usec_t ospf_exchange_delay(const struct iface *iface)
{
    const struct restart *restart = &iface->ospf->restart;
    return restart->phase == RESTART_LEARNING && !restart->announced ? ospf_helpers_busy_for(iface)
                                                                     : 0;
}

void ospf_withdraw_grace_lsa(struct iface *iface)
{
    if (!iface->ospf->restart.has_announced_next)
        ospf_withdraw(find_own(iface));
}

void ospf_flush_grace_lsa(struct iface *iface)
{
    if (iface->ospf->restart.phase == RESTART_LEARNING)
        outnumber_earlier(grace_lsa_of_restart(iface));
    struct lsa *grace_lsa = find_lsa(iface);
    if (!grace_lsa)
        return;
    lsdb_flush(grace_lsa);
    send_to_helpers(iface, &grace_lsa->header, grace_lsa->data);
}

/* An update is dropped too soon after the last (RFC 2328 13, step 5a), or before an exchange. */
bool ospf_would_miss_flush(const struct iface *iface)
{
    const struct lsa *grace_lsa = find_lsa(iface);
    if (!grace_lsa || (lsa_is_flushed(grace_lsa) && !grace_lsa->unacked))
        return false;
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if ((*neighbor)->state == NEIGHBOR_INIT || (*neighbor)->state == NEIGHBOR_EXSTART)
            return true;
    return ospf_now(iface->ospf) - grace_lsa->installed < LSA_ARRIVAL_GAP;
}
