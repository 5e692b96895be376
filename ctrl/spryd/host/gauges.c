#include "spryd/host/gauges.h"

#include <math.h>
#include <unistd.h>

#include "base/log.h"
#include "cost/meter.h"
#include "dataplane/dataplane.h"
#include "linux/sockets/echo.h"
#include "spryd/host/cost_memory.h"

#define ASSUMED_MBPS 1000
#define MAX_ROUND_TRIP (10 * SEC)

/* A neighbour to send echoes to. */
struct target {
    enum protocol protocol;
    uint32_t ifindex;
    struct ip_addr address;
    usec_t round_trip; /* of a reply since the last measurement, or 0 */
};

struct gauges {
    struct loop *loop;
    struct kernel *kernel;
    struct dataplane *dataplane;
    gauge_listener *changed;
    void *context;
    struct rng rng;
    uint64_t mask; /* an echo carries its time under this, which sets ours apart from others' */
    struct list all;
    struct cost_memory memory;
    VEC(struct target) targets;
};

struct echo_socket {
    struct watch watch; /* `ready` is NULL until it is opened */
    struct gauge *gauge;
};

struct gauge {
    struct list node;
    struct gauges *gauges;
    uint32_t ifindex;
    enum route_source user;
    char *name; /* in the memory */
    struct cost_params params;
    struct cost_meter *meter;
    struct timer tick;

    struct echo_socket sockets[2]; /* IPv4, IPv6 */
    struct log_limit complaints;
    uint64_t sent_bytes; /* at `counted_at` */
    usec_t counted_at;
};

static bool is_target_of(const struct gauge *gauge, const struct target *target)
{
    return target->ifindex == gauge->ifindex && protocols[target->protocol].source == gauge->user;
}

static void on_reply(void *context, __attribute__((unused)) uint32_t events)
{
    const struct echo_socket *socket = context;
    struct gauges *gauges = socket->gauge->gauges;
    struct echo_reply reply;

    if (!echo_receive(socket->watch.fd, &reply))
        return;
    uint64_t round_trip = (uint64_t)reply.wall_time - (reply.token ^ gauges->mask);
    VEC_FOR_EACH (target, &gauges->targets)
        if (round_trip < MAX_ROUND_TRIP && is_target_of(socket->gauge, target) &&
            ip_equal(&target->address, &reply.from))
            target->round_trip = MAX((usec_t)round_trip, 1);
}

static void send_echo(struct gauge *gauge, const struct ip_addr *to)
{
    struct gauges *gauges = gauge->gauges;
    struct echo_socket *socket = &gauge->sockets[to->family == AF_INET6];

    if (!socket->watch.ready) {
        int fd = echo_open(to->family, gauge->ifindex);
        if (fd < 0) {
            if (log_limit_allows(&gauge->complaints, loop_timers(gauges->loop)->now))
                log_warning("cannot measure the delay to %s: %m", ip_text(to).s);
            return;
        }
        *socket = (struct echo_socket){{fd, on_reply, socket}, gauge};
        loop_watch(gauges->loop, &socket->watch, EPOLLIN);
    }
    echo_send(socket->watch.fd, gauge->ifindex, to, (uint64_t)clock_wall() ^ gauges->mask);
}

/* An interface has one cost, so on a LAN it is the mean over the neighbours that answer. */
static void measure_delay(struct gauge *gauge)
{
    usec_t sum = 0;
    int replies = 0;

    VEC_FOR_EACH (target, &gauge->gauges->targets) {
        if (!is_target_of(gauge, target))
            continue;
        sum += target->round_trip;
        replies += target->round_trip > 0;
        target->round_trip = 0;
        send_echo(gauge, &target->address);
    }
    if (replies > 0)
        cost_meter_sample(gauge->meter, (double)sum / replies / 2);
}

static uint32_t speed_mbps(const struct gauge *gauge)
{
    return gauge->params.speed_mbps ?: kernel_link_speed(gauge->gauges->kernel, gauge->ifindex) ?: ASSUMED_MBPS;
}

static void measure_load(struct gauge *gauge)
{
    uint64_t bytes = dataplane_sent_bytes(gauge->gauges->dataplane, gauge->ifindex);
    usec_t now = clock_monotonic();

    /* A driver that is reset counts from zero again. */
    if (gauge->counted_at && now > gauge->counted_at && bytes >= gauge->sent_bytes) {
        double mbps = 8 * (double)(bytes - gauge->sent_bytes) / (double)(now - gauge->counted_at);
        cost_meter_sample(gauge->meter, MIN(mbps / speed_mbps(gauge), 1));
    }
    gauge->sent_bytes = bytes;
    gauge->counted_at = now;
}

static void on_tick(void *context)
{
    struct gauge *gauge = context;

    if (gauge->params.source == COST_DELAY)
        measure_delay(gauge);
    else if (gauge->params.source == COST_LOAD)
        measure_load(gauge);
    else
        cost_meter_sample(gauge->meter, speed_mbps(gauge));
    timer_start(&gauge->tick, gauge->params.interval);
}

static void on_cost(void *context, uint32_t cost)
{
    const struct gauge *gauge = context;

    cost_memory_set(&gauge->gauges->memory, gauge->name, cost);
    gauge->gauges->changed(gauge->gauges->context, gauge->ifindex, gauge->user, cost);
}

static struct gauge *new_gauge(struct gauges *gauges, uint32_t ifindex, enum route_source user,
                               const struct cost_params *params)
{
    struct timer_queue *timers = loop_timers(gauges->loop);
    struct gauge *gauge = NEW(struct gauge);

    *gauge = (struct gauge){.gauges = gauges, .ifindex = ifindex, .user = user, .params = *params};
    gauge->meter = cost_meter_new(params, timers, &gauges->rng, on_cost, gauge);
    gauge->name =
        xasprintf("%u %s %s", ifindex, route_source_name(user), cost_source_names[params->source]);
    if (cost_memory_get(&gauges->memory, gauge->name))
        cost_meter_resume(gauge->meter, cost_memory_get(&gauges->memory, gauge->name));
    timer_init(&gauge->tick, timers, on_tick, gauge);
    list_append(&gauges->all, &gauge->node);
    on_tick(gauge);
    return gauge;
}

static void free_gauge(struct gauge *gauge)
{
    for (size_t i = 0; i < ARRAY_SIZE(gauge->sockets); i++) {
        struct watch *watch = &gauge->sockets[i].watch;
        if (watch->ready) {
            loop_unwatch(gauge->gauges->loop, watch);
            close(watch->fd);
        }
    }
    timer_stop(&gauge->tick);
    cost_meter_free(gauge->meter);
    list_remove(&gauge->node);
    free(gauge->name);
    free(gauge);
}

static struct gauge *find_gauge(const struct gauges *gauges, uint32_t ifindex,
                                enum route_source user)
{
    LIST_FOR_EACH (gauge, &gauges->all, struct gauge, node)
        if (gauge->ifindex == ifindex && gauge->user == user)
            return gauge;
    return NULL;
}

uint32_t gauges_set_link(struct gauges *gauges, uint32_t ifindex, enum route_source user,
                         const struct cost_params *params)
{
    struct gauge *gauge = find_gauge(gauges, ifindex, user);
    struct cost_params wanted = cost_params_resolve(params ?: &(struct cost_params){COST_FIXED});

    if (gauge && cost_params_equal(&gauge->params, &wanted))
        return cost_meter_cost(gauge->meter);
    if (gauge && gauge->params.source != wanted.source)
        cost_memory_set(&gauges->memory, gauge->name, 0);
    if (gauge)
        free_gauge(gauge);
    if (wanted.source == COST_FIXED)
        return 0;
    return cost_meter_cost(new_gauge(gauges, ifindex, user, &wanted)->meter);
}

void gauges_neighbor_changed(struct gauges *gauges, const struct neighbor_info *neighbor)
{
    struct target known = {neighbor->protocol, neighbor->ifindex, neighbor->address, 0};

    VEC_FOR_EACH (target, &gauges->targets) {
        if (target->protocol != known.protocol || target->ifindex != known.ifindex ||
            !ip_equal(&target->address, &known.address))
            continue;
        if (!neighbor->two_way)
            VEC_REMOVE(&gauges->targets, (size_t)(target - gauges->targets.items));
        return;
    }
    if (neighbor->two_way)
        VEC_PUSH(&gauges->targets, known);
}

static void describe(const struct gauge *gauge, json_t *row)
{
    static const struct {
        const char *key;
        double scale;
        const char *unit;
        double text_scale;
        int decimals;
    } views[] = {
        [COST_DELAY] = {"delay_us", 1, " ms", 0.001, 2},
        [COST_LOAD] = {"load_percent", 100, "%", 100, 0},
        [COST_BANDWIDTH] = {"speed_mbps", 1, " Mbit/s", 1, 0},
    };
    __typeof__(&views[0]) view = &views[gauge->params.source];
    double value = cost_meter_value(gauge->meter);

    if (value < 0)
        return;
    json_object_set_new(row, view->key, json_integer(lround(value * view->scale)));
    json_object_set_new(
        row, "measured",
        json_sprintf("%.*f%s", view->decimals, value * view->text_scale, view->unit));
}

void gauges_describe(const struct gauges *gauges, uint32_t ifindex, json_t *row)
{
    static const enum route_source users[] = {SOURCE_RIP, SOURCE_OSPF}; /* the last has the text */

    json_object_set_new(row, "measured", json_null());
    for (size_t i = 0; i < ARRAY_SIZE(users); i++) {
        const struct gauge *gauge = find_gauge(gauges, ifindex, users[i]);
        if (gauge)
            describe(gauge, row);
    }
}

struct gauges *gauges_new(struct loop *loop, struct kernel *kernel, struct dataplane *dataplane,
                          gauge_listener *changed, void *context)
{
    struct gauges *gauges = NEW(struct gauges);

    *gauges = (struct gauges){.loop = loop,
                              .kernel = kernel,
                              .dataplane = dataplane,
                              .changed = changed,
                              .context = context};
    arc4random_buf(&gauges->rng, sizeof(gauges->rng));
    gauges->mask = rng_next(&gauges->rng);
    list_init(&gauges->all);
    cost_memory_init(&gauges->memory, loop_timers(loop));
    return gauges;
}

void gauges_remember(struct gauges *gauges, const char *folder, bool resume)
{
    cost_memory_open(&gauges->memory, folder, resume);
}

void gauges_free(struct gauges *gauges)
{
    LIST_FOR_EACH (gauge, &gauges->all, struct gauge, node)
        free_gauge(gauge);
    cost_memory_close(&gauges->memory);
    VEC_FREE(&gauges->targets);
    free(gauges);
}
