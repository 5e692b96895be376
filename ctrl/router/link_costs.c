/* Measures the delay, load or speed of the links whose cost follows one of them. */
#include <math.h>

#include "cost/meter.h"
#include "router/state.h"

#define ASSUMED_MBPS 1000

/* One link's cost for one routing protocol, in both of its families. */
struct link_cost {
    struct router *router;
    struct router_link *link;
    enum route_source user;
    char *name; /* in the host's store */
    struct cost_params params;
    struct cost_meter *meter;
    struct timer tick;
};

static bool is_user_of(const struct link_cost *cost, const struct router_neighbor *neighbor)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (neighbor->two_way & 1U << protocol && protocols[protocol].source == cost->user)
            return neighbor->order.peer.ifindex == cost->link->info.ifindex;
    }
    return false;
}

/* An interface has one cost, so on a LAN it is the mean over the neighbours that answer. */
static double measure_delay(const struct link_cost *cost)
{
    const struct router_host *host = cost->router->host;
    usec_t sum = 0;
    int replies = 0;
    FOR_EACH_NEIGHBOR (neighbor, cost->router) {
        if (!is_user_of(cost, neighbor))
            continue;
        usec_t *round_trip = &neighbor->round_trip[cost->user];
        sum += *round_trip;
        replies += *round_trip > 0;
        *round_trip = 0;
        host->send_echo(host->context, cost->link->info.ifindex, &neighbor->order.peer.address);
    }
    return replies > 0 ? (double)sum / replies / 2 : -1;
}

void router_hear_echo(struct router *router, uint32_t ifindex, const struct ip_addr *from,
                      usec_t round_trip)
{
    struct router_neighbor *neighbor =
        router_neighbors_find(router, &(struct bfd_peer){ifindex, *from});
    for (int user = 0; neighbor && user < SOURCE_COUNT; user++)
        neighbor->round_trip[user] = MAX(round_trip, 1);
}

/* Negative when there is no sample this time. */
static double measure(const struct link_cost *cost)
{
    const struct router_host *host = cost->router->host;
    uint32_t ifindex = cost->link->info.ifindex;
    if (cost->params.source == COST_DELAY)
        return measure_delay(cost);
    uint32_t mbps =
        cost->params.speed_mbps ?: host->link_speed(host->context, ifindex) ?: ASSUMED_MBPS;
    if (cost->params.source == COST_BANDWIDTH)
        return mbps;
    double load = host->link_load(host->context, ifindex, mbps);
    return MIN(load, 1);
}

/*
 * Ticks fall on multiples of the interval, so that all links share a wake-up. Simulated routers
 * then all measure at the same instants, which is the worst case for costs that follow load.
 */
static void tick(void *context)
{
    struct link_cost *cost = context;
    double sample = measure(cost);
    if (sample >= 0)
        cost_meter_sample(cost->meter, sample);
    usec_t interval = cost->params.interval;
    usec_t wait = interval - cost->router->host->timers->now % interval;
    timer_start(&cost->tick, wait < interval / 2 ? wait + interval : wait);
}

static void advertise(void *context, uint32_t value)
{
    const struct link_cost *cost = context;
    const struct router_host *host = cost->router->host;
    host->store_cost(host->context, cost->name, value);
    router_apply_link(cost->router, cost->link);
}

/* It starts from the cost that was last advertised, so a restart or a reload moves no traffic. */
static struct link_cost *new_cost(struct router *router, struct router_link *link,
                                  enum route_source user, const struct cost_params *params)
{
    const struct router_host *host = router->host;
    struct link_cost *cost = NEW(struct link_cost);
    *cost = (struct link_cost){.router = router, .link = link, .user = user, .params = *params};
    cost->meter = cost_meter_new(params, host->timers, host->rng, advertise, cost);
    cost->name = xasprintf("%u %s %s", link->info.ifindex, route_sources[user].name,
                           cost_source_names[params->source]);
    uint32_t former = host->recall_cost(host->context, cost->name);
    if (former)
        cost_meter_resume(cost->meter, former);
    timer_init(&cost->tick, host->timers, tick, cost);
    tick(cost);
    return cost;
}

static void free_cost(struct link_cost **cost)
{
    if (!*cost)
        return;
    timer_stop(&(*cost)->tick);
    cost_meter_free((*cost)->meter);
    free((*cost)->name);
    free(*cost);
    *cost = NULL;
}

void link_costs_configure(struct router *router, struct router_link *link)
{
    for (int user = 0; user < SOURCE_COUNT; user++) {
        struct cost_params wanted = {COST_FIXED};
        if (link->config && !link->info.loopback)
            wanted = interface_cost_params(router->config, link->config, user);
        wanted = cost_params_resolve(&wanted);

        struct link_cost **cost = &link->costs[user];
        if (*cost && cost_params_equal(&(*cost)->params, &wanted))
            continue;
        if (*cost && (*cost)->params.source != wanted.source)
            router->host->store_cost(router->host->context, (*cost)->name, 0);
        free_cost(cost);
        if (wanted.source != COST_FIXED)
            *cost = new_cost(router, link, user, &wanted);
    }
}

void link_costs_free(struct router_link *link)
{
    for (int user = 0; user < SOURCE_COUNT; user++)
        free_cost(&link->costs[user]);
}

uint32_t link_costs_get(const struct router_link *link, enum protocol protocol)
{
    const struct link_cost *cost = link->costs[protocols[protocol].source];
    return cost ? cost_meter_cost(cost->meter) : 0;
}

/* "measured" is text for people, of the first protocol that has a measurement. */
void link_costs_show(const struct router_link *link, json_t *row)
{
    static const struct format {
        const char *key;
        double scale;
        const char *unit;
        double text_scale;
        int decimals;
    } formats[] = {
        [COST_DELAY] = {"delay_us", 1, " ms", 0.001, 2},
        [COST_LOAD] = {"load_percent", 100, "%", 100, 0},
        [COST_BANDWIDTH] = {"speed_mbps", 1, " Mbit/s", 1, 0},
    };
    json_object_set_new(row, "measured", json_null());
    for (int user = SOURCE_COUNT; user-- > 0;) {
        const struct link_cost *cost = link->costs[user];
        double value = cost ? cost_meter_value(cost->meter) : 0;
        if (!cost || value < 0)
            continue;
        const struct format *format = &formats[cost->params.source];
        json_object_set_new(row, format->key, json_integer(lround(value * format->scale)));
        json_object_set_new(
            row, "measured",
            json_sprintf("%.*f%s", format->decimals, value * format->text_scale, format->unit));
    }
}
