/* Our standing among the ABRs of a stub area or an NSSA. */
#include "ospf/routing/routing.h"

#define TRANSLATOR_STABILITY (40 * SEC)

/* More than draining adds, so that others can tell the two apart. */
#define CUT_OFF_COST (2 * UINT16_MAX)

uint32_t ospf_fixed_cost(const struct ospf *ospf, uint32_t cost)
{
    return MIN(cost + (ospf->params.drained ? UINT16_MAX : 0), LSA_INFINITY - 1);
}

/* Without a neighbour in the backbone, our default route would draw traffic only to drop it. */
static bool yields_default(const struct area *area, const struct destination *destination)
{
    return !area->ospf->has_backbone_neighbor && area->has_other_abr && !destination->exported;
}

uint32_t ospf_default_cost(const struct area *area, const struct destination *destination)
{
    return ospf_fixed_cost(area->ospf, area->default_cost +
                                           (yields_default(area, destination) ? CUT_OFF_COST : 0));
}

bool ospf_takes_abr_default(const struct candidate *candidate)
{
    return yields_default(candidate->lsa->scope->area, candidate->destination) &&
           candidate->metric < CUT_OFF_COST;
}

/* RFC 3101 section 3.1. */
static bool outranks_us(const struct ospf *ospf, const struct vertex *abr)
{
    const struct asbr *asbr = ospf_find_asbr(ospf, abr->id.router);
    return asbr && asbr->destination.path.group &&
           (abr->router_flags & ROUTER_TRANSLATOR || abr->id.router > ospf->params.router_id);
}

void ospf_review_abrs(struct ospf *ospf)
{
    VEC_FOR_EACH (entry, &ospf->areas) {
        struct area *area = *entry;
        bool has_other_abr = false;
        bool is_elected = ospf->is_abr && area->type == OSPF_AREA_NSSA;
        for (size_t i = 0; area->type != OSPF_AREA_NORMAL && i < area->topology.vertices.count;
             i++) {
            const struct vertex *vertex = area->topology.vertices.items[i];
            if (vertex && vertex->group && vertex->router_flags & ROUTER_BORDER) {
                has_other_abr = true;
                is_elected &= area->always_translates || !outranks_us(ospf, vertex);
            }
        }
        if (has_other_abr != area->has_other_abr)
            ospf_queue_default(ospf);
        area->has_other_abr = has_other_abr;

        /* In a restart the database is still filling, so a role that we lose was never ours. */
        if (area->translates && !is_elected && ospf->restart.phase != RESTART_LEARNING) {
            timer_start_within(&area->translator_timer, TRANSLATOR_STABILITY);
            continue;
        }
        timer_stop(&area->translator_timer);
        if (area->translates != is_elected)
            ospf_queue_all(ospf);
        area->translates = is_elected;
    }
}

static void stop_translating(void *context)
{
    struct area *area = context;
    area->translates = false;
    ospf_queue_all(area->ospf);
}

void ospf_init_translator(struct area *area)
{
    timer_init(&area->translator_timer, area->ospf->host->timers, stop_translating, area);
}
