/* Routers whose hellos we hear but cannot accept, kept so that the operator can see why. */
#include "ospf/adjacency/adjacency.h"

#define MAX_REFUSALS 16    /* on one interface */
#define LONGEST_MEMORY 600 /* seconds */

struct refusal {
    struct iface *iface;
    uint32_t router_id;
    struct ip_addr address;
    char *problem;
    usec_t since;
    struct timer timer;
    struct log_limit warning;
};

struct neighbor_info ospf_refusal_info(const struct refusal *refusal)
{
    return (struct neighbor_info){
        .protocol = refusal->iface->ospf->version->protocol,
        .ifindex = refusal->iface->link.ifindex,
        .address = refusal->address,
        .router_id = refusal->router_id,
        .state = timer_is_running(&refusal->timer) ? "refused" : "down",
        .problem = refusal->problem,
        .since = refusal->since,
        .expires = refusal->timer.deadline,
    };
}

static void report(const struct refusal *refusal)
{
    struct neighbor_info info = ospf_refusal_info(refusal);
    ospf_report_neighbor(refusal->iface->ospf, &info);
}

void ospf_forget_refusal(struct iface *iface, const struct ip_addr *address)
{
    for (size_t i = iface->refusals.count; i-- > 0;) {
        struct refusal *refusal = iface->refusals.items[i];
        if (address && !ip_equal(address, &refusal->address))
            continue;
        VEC_REMOVE(&iface->refusals, i);
        timer_stop(&refusal->timer);
        report(refusal);
        free(refusal->problem);
        free(refusal);
    }
}

static void expire(void *context)
{
    const struct refusal *refusal = context;
    struct ip_addr address = refusal->address;
    ospf_forget_refusal(refusal->iface, &address);
}

static struct refusal *find_or_add(struct iface *iface, const struct ip_addr *address)
{
    VEC_FOR_EACH (refusal, &iface->refusals)
        if (ip_equal(&(*refusal)->address, address))
            return *refusal;
    if (iface->refusals.count >= MAX_REFUSALS)
        return NULL;
    struct refusal *refusal = NEW(struct refusal);
    *refusal =
        (struct refusal){.iface = iface, .address = *address, .since = ospf_now(iface->ospf)};
    timer_init(&refusal->timer, iface->ospf->host->timers, expire, refusal);
    VEC_PUSH(&iface->refusals, refusal);
    return refusal;
}

void ospf_refuse(struct iface *iface, const struct packet *packet, const struct ip_addr *address,
                 const char *problem)
{
    VEC_FOR_EACH (neighbor, &iface->neighbors) {
        if (ip_equal(&(*neighbor)->address, address)) {
            ospf_set_problem(*neighbor, problem);
            return;
        }
    }
    struct refusal *refusal = find_or_add(iface, address);
    if (!refusal)
        return;
    refusal->router_id = packet->router_id;
    timer_start(&refusal->timer,
                MAX(iface->params.dead, MIN(packet->hello.dead, LONGEST_MEMORY)) * SEC);
    if (ospf_replace_problem(&refusal->problem, problem)) {
        struct neighbor_info info = ospf_refusal_info(refusal);
        ospf_warn_of_problem(iface, &info, &refusal->warning);
        report(refusal);
    }
}
