/* Helping a neighbour through its graceful restart (RFC 3623 section 3). */
#include "ospf/adjacency/adjacency.h"

/* For the last packets of an exchange, when the news that the restart is over has overtaken them.
 */
#define EXCHANGE_PATIENCE SEC

static void say(const struct neighbor *neighbor, const char *what, const char *reason)
{
    log_info("%s: %s: %s router %s through its restart: %s", ospf_name(neighbor->iface->ospf),
             neighbor->iface->link.name, what, quad_text(neighbor->router_id).s, reason);
}

/* Section 3.2. */
static void end_help(struct neighbor *neighbor, const char *reason)
{
    struct ospf *ospf = neighbor->iface->ospf;
    say(neighbor, "no longer helping", reason);
    timer_stop(&neighbor->helper_timer);
    ospf->helping_count--;
    if (!timer_is_running(&neighbor->dead_timer))
        timer_start(&neighbor->dead_timer, 0);
    ospf_schedule_election(neighbor->iface, false);
    ospf_schedule_router_lsas(ospf);
    ospf_report_change(neighbor);
}

void ospf_stop_helping(struct neighbor *neighbor, const char *reason)
{
    if (neighbor_is_helped(neighbor))
        end_help(neighbor, reason);
}

void ospf_stop_all_helping(struct ospf *ospf, const char *reason)
{
    VEC_FOR_EACH (iface, &ospf->ifaces)
        VEC_FOR_EACH (neighbor, &(*iface)->neighbors)
            ospf_stop_helping(*neighbor, reason);
}

void ospf_on_helper_timer(void *context)
{
    struct neighbor *neighbor = context;
    end_help(neighbor, neighbor->is_back ? "it is back" : "its grace period is over");
}

/*
 * A restart ends on all links at once (section 2.3), also on one where it cannot say so. The router
 * can be Full before we are, and to end the help then would withdraw our link to it.
 */
static void note_return(struct ospf *ospf, uint32_t router_id)
{
    VEC_FOR_EACH (iface, &ospf->ifaces) {
        struct neighbor *neighbor = ospf_find_neighbor(*iface, router_id);
        if (!neighbor || !neighbor_is_helped(neighbor))
            continue;
        neighbor->is_back = true;
        if (neighbor->state == NEIGHBOR_EXCHANGE || neighbor->state == NEIGHBOR_LOADING)
            timer_start_within(&neighbor->helper_timer, EXCHANGE_PATIENCE);
        else
            end_help(neighbor, "it is back");
    }
}

/* Section 3.1: why we cannot help, or NULL. */
static const char *obstacle_to_help(const struct neighbor *neighbor)
{
    const struct ospf *ospf = neighbor->iface->ospf;
    if (neighbor_is_helped(neighbor))
        return NULL;
    if (!ospf->params.restart_helper)
        return "that is switched off";
    if (ospf->restart.phase == RESTART_LEARNING)
        return "we are restarting too";
    if (neighbor->state != NEIGHBOR_FULL)
        return "we are not adjacent";
    return ospf_has_unacked_change(neighbor) ? "it has missed a change" : NULL;
}

static void answer_grace_lsa(struct neighbor *neighbor, const struct lsa *lsa)
{
    struct lsa_content content = {0};
    lsa_content_of(lsa, &content);
    usec_t left = ((usec_t)MIN(content.grace_period, LSA_REFRESH_AGE) - lsa->header.age) * SEC;
    const char *obstacle = obstacle_to_help(neighbor);
    if (left <= 0) {
        if (neighbor_is_helped(neighbor))
            note_return(neighbor->iface->ospf, neighbor->router_id);
    } else if (obstacle) {
        say(neighbor, "not helping", obstacle);
    } else {
        say(neighbor, "helping", "it has asked");
        neighbor->iface->ospf->helping_count += !neighbor_is_helped(neighbor);
        neighbor->is_back = false;
        timer_start(&neighbor->helper_timer, left);
        ospf_report_change(neighbor);
    }
}

/*
 * A restarting router cannot follow a change, so its routes could loop. A change of its own shows
 * that its restart is over.
 */
static void end_help_for_change(const struct lsa *lsa)
{
    note_return(lsa->scope->ospf, lsa->header.key.router);
    VEC_FOR_EACH (iface, &lsa->scope->ospf->ifaces) {
        VEC_FOR_EACH (neighbor, &(*iface)->neighbors) {
            if ((*neighbor)->router_id != lsa->header.key.router && ospf_floods_to(lsa, *neighbor))
                ospf_stop_helping(*neighbor, "the network has changed");
        }
    }
}

void ospf_review_helping(const struct lsa *lsa)
{
    if (lsa->kind == LSA_GRACE) {
        struct neighbor *neighbor = ospf_find_neighbor(lsa->scope->iface, lsa->header.key.router);
        if (neighbor)
            answer_grace_lsa(neighbor, lsa);
    } else if (lsa->scope->ospf->helping_count > 0 && lsa->is_changed &&
               lsa_kind_is_routed(lsa->kind)) {
        end_help_for_change(lsa);
    }
}
