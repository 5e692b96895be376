/* Electing a LAN's DR and its backup (RFC 2328 section 9.4). */
#include "ospf/adjacency/adjacency.h"

struct nominee {
    uint32_t name;
    uint64_t rank; /* the priority, then the router id */
};

struct ballot {
    struct nominee declares_dr;
    struct nominee declares_bdr;
    struct nominee declares_nothing;
};

static void add_nominee(struct ballot *ballot, uint32_t name, uint32_t router_id,
                        const struct hello *hello)
{
    struct nominee *best = hello->dr == name          ? &ballot->declares_dr
                           : hello->backup_dr == name ? &ballot->declares_bdr
                                                      : &ballot->declares_nothing;
    uint64_t rank = (uint64_t)hello->priority << 32 | router_id;
    if (hello->priority > 0 && rank > best->rank)
        *best = (struct nominee){name, rank};
}

/* Steps 2 and 3. */
static void count_ballot(struct iface *iface)
{
    struct ballot ballot = {0};
    struct hello ours = {
        .priority = iface->params.priority, .dr = iface->dr, .backup_dr = iface->backup_dr};
    add_nominee(&ballot, iface_lan_id(iface), iface->ospf->params.router_id, &ours);
    VEC_FOR_EACH (entry, &iface->neighbors) {
        const struct neighbor *neighbor = *entry;
        if (neighbor->state >= NEIGHBOR_TWO_WAY || neighbor_is_helped(neighbor))
            add_nominee(&ballot, neighbor_lan_id(neighbor), neighbor->router_id, &neighbor->hello);
    }
    iface->backup_dr = ballot.declares_bdr.name ?: ballot.declares_nothing.name;
    iface->dr = ballot.declares_dr.name ?: iface->backup_dr;
}

void ospf_elect_dr(void *context)
{
    struct iface *iface = context;
    uint32_t old_dr = iface->dr;
    uint32_t old_bdr = iface->backup_dr;
    enum iface_state old_state = iface->state;

    /* Step 4 counts again when our own role has changed; when it has not, that changes nothing. */
    count_ballot(iface);
    count_ballot(iface);
    uint32_t us = iface_lan_id(iface); /* step 5 */
    iface->state = iface->dr == us          ? IFACE_DR
                   : iface->backup_dr == us ? IFACE_BACKUP
                                            : IFACE_DR_OTHER;
    if (iface->state == old_state && iface->dr == old_dr && iface->backup_dr == old_bdr)
        return;

    VEC_FOR_EACH (neighbor, &iface->neighbors) /* step 7 */
        ospf_neighbor_event(*neighbor, EVENT_ADJACENCY_OK);
    ospf_hello_soon(iface);
    ospf_schedule_router_lsas(iface->ospf);
}

void ospf_schedule_election(struct iface *iface, bool backup_seen)
{
    if (iface->state >= IFACE_DR_OTHER || (iface->state == IFACE_WAITING && backup_seen))
        timer_start(&iface->election_timer, 0);
}
