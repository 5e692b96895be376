/* Our grace-LSAs, which ask the neighbours for help (RFC 3623 sections 2.1 and 5). */
#include "ospf/neighbor.h"
#include "ospf/ospf.h"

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

void ospf_announce_restart(struct engine *engine, usec_t grace)
{
    struct ospf *ospf = ospf_of(engine);
    ospf->restart.has_announced_next = true;
    VEC_FOR_EACH (iface, &ospf->ifaces)
        if ((*iface)->neighbors.count > 0)
            originate_grace(*iface, grace, REASON_SOFTWARE_RESTART);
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

/* A helper may still hold the last restart's flushed one, so the clock numbers it. */
static struct intent *grace_of_restart(struct iface *iface)
{
    const struct ospf *ospf = iface->ospf;
    const struct restart *restart = &ospf->restart;
    struct intent *grace = find_intent(iface);
    if (!grace) {
        grace = originate_grace(iface, restart->grace,
                                restart->announced ? REASON_SOFTWARE_RESTART : REASON_UNKNOWN);
        ospf_renumber(grace, (int32_t)(LSA_FIRST_SEQUENCE + (uint32_t)ospf_rising_seconds(ospf)));
    }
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

void ospf_withdraw_grace(struct iface *iface)
{
    if (!iface->ospf->restart.has_announced_next)
        ospf_withdraw(find_intent(iface));
}

void ospf_revoke_grace(struct iface *iface)
{
    if (iface->ospf->restart.phase == RESTART_LEARNING)
        grace_of_restart(iface); /* to outnumber our predecessor's */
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
