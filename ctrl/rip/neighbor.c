/* RIP has no adjacencies: a neighbour is an address that was heard within the timeout. */
#include "rip/state.h"

#define MAX_NEIGHBORS_PER_LINK 1024
/* Anyone on the link can be refused, so these have a limit of their own. */
#define MAX_REFUSED_PER_LINK 16

struct rip_neighbor *rip_find_neighbor(const struct rip_link *link, const struct ip_addr *address)
{
    LIST_FOR_EACH (neighbor, &link->neighbors, struct rip_neighbor, node) {
        if (ip_equal(&neighbor->address, address))
            return neighbor;
    }
    return NULL;
}

struct neighbor_info rip_describe_neighbor(const struct rip_neighbor *neighbor)
{
    return (struct neighbor_info){
        .protocol = neighbor->link->rip->protocol,
        .ifindex = neighbor->link->info.ifindex,
        .address = neighbor->address,
        .state = neighbor->problem ? "refused" : "up",
        .problem = neighbor->problem,
        .point_to_point = neighbor->link->info.point_to_point,
        .two_way = !neighbor->problem,
        .settled = !neighbor->problem,
        .since = neighbor->since,
        .expires = neighbor->expiry.deadline,
    };
}

static void tell_host(const struct rip *rip, const struct neighbor_info *info)
{
    if (rip->host->neighbor_changed)
        rip->host->neighbor_changed(rip->host->context, info);
}

static void set_problem(struct rip_neighbor *neighbor, const char *problem)
{
    free(neighbor->problem);
    neighbor->problem = problem ? xstrdup(problem) : NULL;
    neighbor->since = rip_now(neighbor->link->rip);
    struct neighbor_info info = rip_describe_neighbor(neighbor);
    tell_host(neighbor->link->rip, &info);
}

void rip_free_neighbor(struct rip_neighbor *neighbor)
{
    timer_stop(&neighbor->expiry);
    list_remove(&neighbor->node);
    free(neighbor->problem);
    free(neighbor);
}

void rip_drop_neighbor(struct rip_neighbor *neighbor, const char *cause)
{
    struct rip *rip = neighbor->link->rip;
    struct neighbor_info info = {.protocol = rip->protocol,
                                 .ifindex = neighbor->link->info.ifindex,
                                 .address = neighbor->address,
                                 .state = "down",
                                 .cause = cause,
                                 .since = rip_now(rip)};
    if (!neighbor->problem)
        rip_forget_paths(neighbor);
    rip_free_neighbor(neighbor);
    tell_host(rip, &info);
}

static void expire(void *neighbor)
{
    rip_drop_neighbor(neighbor, "no update came within the timeout");
}

static struct rip_neighbor *add_neighbor(struct rip_link *link, const struct ip_addr *address,
                                         const char *problem)
{
    size_t alike = 0;
    LIST_FOR_EACH (other, &link->neighbors, struct rip_neighbor, node)
        alike += !other->problem == !problem;
    if (alike >= (problem ? MAX_REFUSED_PER_LINK : MAX_NEIGHBORS_PER_LINK)) {
        link->rip->counters[RIP_OVER_LIMIT]++;
        return NULL;
    }
    struct rip_neighbor *neighbor = NEW(struct rip_neighbor);
    neighbor->link = link;
    neighbor->address = *address;
    timer_init(&neighbor->expiry, link->rip->host->timers, expire, neighbor);
    timer_start(&neighbor->expiry, link->rip->params.timeout);
    list_append(&link->neighbors, &neighbor->node);
    set_problem(neighbor, problem);
    return neighbor;
}

struct rip_neighbor *rip_accept_neighbor(struct rip_link *link, const struct ip_addr *address)
{
    struct rip_neighbor *neighbor = rip_find_neighbor(link, address);
    if (!neighbor)
        return add_neighbor(link, address, NULL);
    timer_start(&neighbor->expiry, link->rip->params.timeout);
    if (neighbor->problem)
        set_problem(neighbor, NULL);
    return neighbor;
}

/* A neighbour that is up stays up: the refused packet may be a forgery in its name. */
void rip_refuse_neighbor(struct rip_link *link, const struct ip_addr *address, const char *problem)
{
    struct rip *rip = link->rip;
    struct rip_neighbor *neighbor = rip_find_neighbor(link, address);
    if (!neighbor)
        neighbor = add_neighbor(link, address, problem);
    if (!neighbor)
        return;
    if (neighbor->problem)
        timer_start(&neighbor->expiry, rip->params.timeout);
    if (!log_limit_allows(&neighbor->warning, rip_now(rip)))
        return;
    log_warning("%s: %s: refused a packet from %s: %s", protocols[rip->protocol].name,
                link->info.name, ip_text(address).s, problem);
    if (neighbor->problem && strcmp(neighbor->problem, problem) != 0)
        set_problem(neighbor, problem);
}
