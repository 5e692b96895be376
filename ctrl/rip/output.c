/* What is sent, and when (RFC 2453 3.10, RFC 2080 2.5). */
#include "rip/message.h"

/* A large table goes out in bursts that fit a neighbour's socket buffer. */
#define BURST_PACKETS 32
#define BURST_GAP (10 * MSEC)
#define MAX_TRANSFERS_PER_LINK 64
/* Lets the changes from one neighbour's update leave as one update of ours. */
#define TRIGGER_DELAY (10 * MSEC)
#define MAX_REPEATED_REQUESTS 2
#define STANDARD_INFINITY 16

/* A walk through the table that sends each route changed after `since`. */
struct transfer {
    struct list node;
    struct rip_envelope to;
    uint64_t since;
    struct prefix cursor;
    struct timer next_burst;
};

/* Two subnets on one wire count as two links: their routers do not hear each other. */
static bool leads_back(const struct rip_route *route, const struct rip_envelope *to)
{
    if (route->exported.metric)
        return false;
    VEC_FOR_EACH (path, &route->paths) {
        if (path->neighbor->link != to->link)
            continue;
        const struct link_address *facing = rip_link_facing(to->link, &path->neighbor->address);
        if (route->rip->family == AF_INET6 || (facing && ip_equal(&facing->local, &to->source)))
            return true;
    }
    return false;
}

static struct rip_entry entry_of(const struct rip_route *route)
{
    uint32_t metric = route->advertised.metric;
    return (struct rip_entry){.prefix = route->prefix,
                              .tag = route->advertised.tag,
                              .metric = metric ? metric : route->rip->params.infinity};
}

static void end_transfer(struct transfer *transfer)
{
    timer_stop(&transfer->next_burst);
    list_remove(&transfer->node);
    free(transfer);
}

static void send_burst(void *context)
{
    struct transfer *transfer = context;
    struct rip_message message;
    rip_message_begin(&message, &transfer->to, RIP_RESPONSE);
    const struct rip_route *route;
    while ((route = prefix_table_next(&transfer->to.link->rip->routes, &transfer->cursor))) {
        if (route->change <= transfer->since)
            continue;
        /* RFC 2453 3.4.3: split horizon, simple or with poisoned reverse. */
        enum rip_split_horizon mode = transfer->to.link->params.split_horizon;
        bool is_split = mode != RIP_SPLIT_OFF && leads_back(route, &transfer->to);
        struct rip_entry entry = entry_of(route);
        if (is_split)
            entry.metric = route->rip->params.infinity;
        if (!is_split || mode == RIP_SPLIT_POISONED)
            rip_message_add(&message, &entry);
        if (message.packets_sent == BURST_PACKETS) {
            timer_start(&transfer->next_burst, BURST_GAP);
            return;
        }
    }
    rip_message_flush(&message);
    end_transfer(transfer);
}

static void start_transfer(const struct rip_envelope *to, uint64_t since)
{
    struct transfer *transfer = NEW(struct transfer);
    transfer->to = *to;
    transfer->since = since;
    timer_init(&transfer->next_burst, to->link->rip->host->timers, send_burst, transfer);
    list_append(&to->link->transfers, &transfer->node);
    send_burst(transfer);
}

void rip_cancel_transfers(struct rip_link *link)
{
    LIST_FOR_EACH (transfer, &link->transfers, struct transfer, node)
        end_transfer(transfer);
}

static void send_table(const struct rip_envelope *to)
{
    start_transfer(to, 0);
}

static void send_changes(const struct rip_envelope *to)
{
    start_transfer(to, to->link->rip->last_announced);
}

static void send_request(const struct rip_envelope *to)
{
    struct rip_entry everything = {.wildcard = true, .metric = to->link->rip->params.infinity};
    struct rip_message message;
    rip_message_begin(&message, to, RIP_REQUEST);
    rip_message_add(&message, &everything);
    rip_message_flush(&message);
}

static void send_poison(const struct rip_envelope *to)
{
    const struct rip *rip = to->link->rip;
    struct rip_message message;
    rip_message_begin(&message, to, RIP_RESPONSE);
    struct rip_entry entry = {.metric = rip->params.infinity};
    while (prefix_table_next(&rip->routes, &entry.prefix))
        rip_message_add(&message, &entry);
    rip_message_flush(&message);
}

static void send_from(struct rip_link *link, const struct link_address *address,
                      void (*send)(const struct rip_envelope *))
{
    const struct protocol_info *protocol = &protocols[link->rip->protocol];
    bool unicast = !link->info.multicast && address->peer.family;
    send(&(struct rip_envelope){.link = link,
                                .source = address->local,
                                .destination = unicast ? address->peer : protocol->multicast[0],
                                .port = protocol->port});
}

static void to_each_subnet(struct rip_link *link, void (*send)(const struct rip_envelope *))
{
    if (!rip_link_speaks(link))
        return;
    const struct link_address *own = link_own_address(&link->info, link->rip->family);
    VEC_FOR_EACH (address, &link->info.addresses)
        if (rip_sends_from(&link->info, own, address))
            send_from(link, address, send);
}

static void to_everyone(struct rip *rip, void (*send)(const struct rip_envelope *))
{
    LIST_FOR_EACH (link, &rip->links, struct rip_link, node)
        to_each_subnet(link, send);
}

/* The RFCs' second, or as much less as the period is shorter than theirs. */
static usec_t time_unit(const struct rip *rip)
{
    return MIN(rip->params.update / 30, SEC);
}

void rip_send_initial(void *context)
{
    struct rip_link *link = context;
    to_each_subnet(link, send_request);
    to_each_subnet(link, send_table);
    link->requests_repeated = 0;
    if (link->rip->params.triggered)
        timer_start(&link->request_timer, time_unit(link->rip));
}

void rip_repeat_request(void *context)
{
    struct rip_link *link = context;
    to_each_subnet(link, send_request);
    if (++link->requests_repeated < MAX_REPEATED_REQUESTS)
        timer_start(&link->request_timer, time_unit(link->rip) << link->requests_repeated);
}

void rip_poison_all(struct rip_link *link)
{
    rip_cancel_transfers(link);
    to_each_subnet(link, send_poison);
}

void rip_poison_former_sources(struct rip_link *link, const struct link_info *next)
{
    if (!rip_link_speaks(link))
        return;
    const struct link_address *own = link_own_address(&link->info, link->rip->family);
    const struct link_address *next_own = link_own_address(next, link->rip->family);
    VEC_FOR_EACH (address, &link->info.addresses) {
        if (!rip_sends_from(&link->info, own, address))
            continue;
        VEC_FOR_EACH (kept, &next->addresses)
            if (ip_equal(&kept->local, &address->local) && kept->len == address->len &&
                ip_equal(&kept->peer, &address->peer) && !rip_sends_from(next, next_own, kept))
                send_from(link, address, send_poison);
    }
}

/* RFC 2453 3.8: 30 seconds, give or take 5. */
void rip_restart_periodic(struct rip *rip)
{
    usec_t jitter = rip->params.update / 6;
    timer_start(&rip->periodic, rip->params.update + rng_between(rip->host->rng, -jitter, jitter));
}

/* After bad news we ask for the next best offers, which would otherwise take a whole period. */
static void announce(struct rip *rip, void (*send)(const struct rip_envelope *))
{
    timer_stop(&rip->trigger);
    to_everyone(rip, send);
    rip->last_announced = rip->last_change;
    if (rip->wants_offers && rip->params.triggered)
        to_everyone(rip, send_request);
    rip->wants_offers = false;
}

void rip_announce(struct engine *engine)
{
    struct rip *rip = (struct rip *)engine;
    announce(rip, send_table);
    rip_restart_periodic(rip);
}

static void on_periodic(void *engine)
{
    rip_announce(engine);
}

/* RFC 2453 3.10.1: then none for 1 to 5 seconds. */
static void on_trigger(void *context)
{
    struct rip *rip = context;
    announce(rip, send_changes);
    rip->counters[RIP_TRIGGERED_UPDATES]++;
    usec_t unit = time_unit(rip);
    rip->trigger_allowed_at = rip_now(rip) + rng_between(rip->host->rng, unit, 5 * unit);
}

void rip_trigger(struct rip *rip)
{
    if (rip->params.triggered && !timer_is_running(&rip->trigger))
        timer_start(&rip->trigger, MAX(rip->trigger_allowed_at - rip_now(rip), TRIGGER_DELAY));
}

/*
 * For a loss that BFD reports. Other paths are asked for only with the update, so traffic would be
 * lost for the whole pause, as after every restart. A neighbour can be lost only once in a while.
 */
void rip_hasten_trigger(struct rip *rip)
{
    if (timer_is_running(&rip->trigger))
        timer_start_within(&rip->trigger, TRIGGER_DELAY);
}

void rip_start_output(struct rip *rip)
{
    timer_init(&rip->periodic, rip->host->timers, on_periodic, rip);
    timer_init(&rip->trigger, rip->host->timers, on_trigger, rip);
}

/* Without split horizon: such a query comes from a diagnostic tool. */
static void answer_each_entry(const struct rip_envelope *to, struct rip_packet *packet)
{
    struct rip *rip = to->link->rip;
    struct rip_message message;
    rip_message_begin(&message, to, RIP_RESPONSE);
    struct rip_entry asked;
    while (rip_next_entry(packet, &asked)) {
        if (!asked.prefix.addr.family) {
            rip->counters[RIP_INVALID_ENTRIES]++;
            continue;
        }
        const struct rip_route *route = prefix_table_get(&rip->routes, &asked.prefix);
        struct rip_entry answer = {.prefix = asked.prefix, .metric = rip->params.infinity};
        if (route)
            answer = entry_of(route);
        rip_message_add(&message, &answer);
    }
    rip_message_flush(&message);
}

/* RFC 2453 3.9.1. */
void rip_answer(struct rip_link *link, const struct datagram *request, struct rip_packet *packet)
{
    const struct link_address *facing = rip_link_facing(link, &request->source);
    if (!facing)
        facing = link_address_facing(&link->info, &request->source);
    struct rip_envelope to = {link, facing->local, request->source, request->peer_port};
    struct rip_packet peek = *packet;
    struct rip_entry first;
    bool wants_table =
        peek.entries.left == RIP_ENTRY_SIZE && rip_next_entry(&peek, &first) && first.wildcard &&
        (first.metric == link->rip->params.infinity || first.metric == STANDARD_INFINITY);
    size_t running = 0;
    LIST_FOR_EACH (transfer, &link->transfers, struct transfer, node)
        running++;
    if (!wants_table)
        answer_each_entry(&to, packet);
    else if (running >= MAX_TRANSFERS_PER_LINK)
        link->rip->counters[RIP_OVER_LIMIT]++;
    else
        send_table(&to);
}
