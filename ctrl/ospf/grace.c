/* Our grace-LSAs, which ask the neighbours for help (RFC 3623 sections 2.1 and 5). */
#include "ospf/neighbor.h"
#include "ospf/ospf.h"

/* A border router may answer a change with new summaries a second later, or more if busy. */
#define QUIET_TIME (2200 * MSEC)

/*
 * A new grace-LSA makes BIRD compute its routes within a second, and during a database exchange it
 * finds none through us. So no exchange may start for this long.
 */
#define DIGESTION_TIME (1100 * MSEC)

enum { REASON_UNKNOWN, REASON_SOFTWARE_RESTART };

static struct intent *originate_grace(struct iface *iface, usec_t grace, uint8_t reason)
{
    struct lsa_content content = {
        .kind = LSA_GRACE,
        .options = ospf_area_options(iface->area),
        .grace_period = CLAMP(grace / SEC, 1, LSA_REFRESH_AGE),
        .restart_reason = reason,
        .address = iface->binding.address,
    };
    return ospf_originate(&iface->scope, iface->binding.grace_id, &content);
}

/* A helper may still hold one from an earlier daemon, so the clock numbers ours. */
static void outnumber_earlier(struct intent *grace)
{
    uint32_t seconds = (uint32_t)ospf_rising_seconds(grace->scope->ospf);
    int32_t sequence = (int32_t)(LSA_FIRST_SEQUENCE + seconds);
    if (grace->header.sequence < sequence)
        ospf_renumber(grace, sequence);
}

bool ospf_may_ask_for_help(const struct engine *engine)
{
    const struct ospf *ospf = ospf_of(engine);
    return ospf_now(ospf) - ospf->restart.last_change >= QUIET_TIME;
}

void ospf_announce_restart(struct engine *engine, usec_t grace)
{
    struct ospf *ospf = ospf_of(engine);
    ospf->restart.has_announced_next = true;
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->neighbors.count > 0)
            outnumber_earlier(originate_grace(*iface, grace, REASON_SOFTWARE_RESTART));
}

static struct intent *find_intent(const struct iface *iface)
{
    return ospf_find_intent(&iface->scope, LSA_GRACE, iface->binding.grace_id);
}

static struct lsa *find_lsa(const struct iface *iface)
{
    const struct intent *intent = find_intent(iface);
    return intent ? lsdb_find(&iface->scope, &intent->header.key) : NULL;
}

/* An announced restart's stays older than the announcement, and only draws a hello from Spry. */
static struct intent *grace_of_restart(struct iface *iface)
{
    const struct restart *restart = &iface->ospf->restart;
    struct intent *grace = find_intent(iface);
    if (grace)
        return grace;
    if (restart->announced)
        return originate_grace(iface, restart->grace, REASON_SOFTWARE_RESTART);
    grace = originate_grace(iface, restart->grace, REASON_UNKNOWN);
    outnumber_earlier(grace);
    return grace;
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

void ospf_send_grace(struct iface *iface)
{
    if (iface->ospf->restart.phase != RESTART_LEARNING)
        return;
    const struct intent *grace = grace_of_restart(iface);
    send_to_helpers(iface, &grace->header, grace->data);
}

static usec_t time_to_digest(const struct iface *iface)
{
    const struct lsa *grace = find_lsa(iface);
    return grace ? MAX(grace->installed + DIGESTION_TIME - ospf_now(iface->ospf), 0) : 0;
}

usec_t ospf_exchange_delay(const struct iface *iface)
{
    const struct restart *restart = &iface->ospf->restart;
    return restart->phase == RESTART_LEARNING && !restart->announced ? time_to_digest(iface) : 0;
}

bool ospf_may_hand_over(const struct engine *engine)
{
    VEC_FOR_EACH (iface, &ospf_of(engine)->ifaces)
        if (time_to_digest(*iface) > 0)
            return false;
    return true;
}

void ospf_withdraw_grace(struct iface *iface)
{
    if (!iface->ospf->restart.has_announced_next)
        ospf_withdraw(find_intent(iface));
}

void ospf_revoke_grace(struct iface *iface)
{
    if (iface->ospf->restart.phase == RESTART_LEARNING)
        outnumber_earlier(grace_of_restart(iface));
    struct lsa *grace = find_lsa(iface);
    if (!grace)
        return;
    lsdb_flush(grace);
    send_to_helpers(iface, &grace->header, grace->data);
}

/* An update is dropped too soon after the last (RFC 2328 13, step 5a), or before an exchange. */
static bool would_miss_flush(const struct iface *iface)
{
    const struct lsa *grace = find_lsa(iface);
    if (!grace || (lsa_is_flushed(grace) && !grace->unacked))
        return false;
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        if ((*neighbor)->state == NEIGHBOR_INIT || (*neighbor)->state == NEIGHBOR_EXSTART)
            return true;
    return ospf_now(iface->ospf) - grace->installed < LSA_ARRIVAL_GAP;
}

bool ospf_may_say_goodbye(const struct engine *engine)
{
    VEC_FOR_EACH (iface, &ospf_of(engine)->ifaces)
        if (would_miss_flush(*iface))
            return false;
    return true;
}
