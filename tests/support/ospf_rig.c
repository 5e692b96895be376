#include "tests/support/ospf_rig.h"

#include <stdio.h>

#define WALL_CLOCK_START (1700000000 * SEC)
#define QUIET_TIME (2 * SEC)

struct flight {
    struct list node;
    struct timer timer;
    struct ospf_port *to;
    struct datagram datagram;
    uint8_t data[];
};

/* ---- The wires */

static void receive(struct ospf_port *to, struct datagram datagram)
{
    struct engine *engine = to->router->engine;
    datagram.ifindex = to->link.ifindex;
    if (engine && to->link.up)
        engine->ops->receive(engine, &datagram);
}

static void drop_flight(struct flight *flight)
{
    timer_stop(&flight->timer);
    list_remove(&flight->node);
    free(flight);
}

static void land(void *context)
{
    struct flight *flight = context;
    receive(flight->to, flight->datagram);
    drop_flight(flight);
}

static void launch(struct ospf_port *to, const struct datagram *datagram)
{
    struct ospf_domain *domain = to->router->domain;
    if (rng_unit(&domain->rng) < domain->loss)
        return;
    struct flight *flight = xmalloc(sizeof(*flight) + datagram->size);
    flight->to = to;
    flight->datagram = *datagram;
    flight->datagram.data = memcpy(flight->data, datagram->data, datagram->size);
    list_append(&domain->in_flight, &flight->node);
    timer_init(&flight->timer, &domain->timers, land, flight);
    timer_start(&flight->timer, MSEC + rng_between(&domain->rng, 0, domain->jitter));
}

static struct ospf_port *find_port(const struct ospf_router *router, uint32_t ifindex)
{
    VEC_FOR_EACH (port, &router->ports)
        if ((*port)->link.ifindex == ifindex)
            return *port;
    return NULL;
}

/* A routed packet skips the routers between, and comes in where an answer would go out. */
static struct ospf_port *port_toward(const struct ospf_router *router, const struct ip_addr *source)
{
    VEC_FOR_EACH (port, &router->ports)
        if (link_address_facing(&(*port)->link, source))
            return *port;
    const struct route *route = rib_match(router->host.rib, source, NULL);
    return route && route->group->hop_count > 0 ? find_port(router, route->group->hops[0].ifindex)
                                                : NULL;
}

/* The port of this router, if any, that gets what `from` sends; or what is routed, without one. */
static struct ospf_port *receiver_at(const struct ospf_router *router, const struct ospf_port *from,
                                     const struct datagram *datagram)
{
    bool is_multicast = ip_is_multicast(&datagram->destination);
    VEC_FOR_EACH (entry, &router->ports) {
        struct ospf_port *port = *entry;
        bool is_addressed = link_has_address(&port->link, &datagram->destination);
        if (!from && is_addressed)
            return port_toward(router, &datagram->source);
        if (from && port != from && port->wire == from->wire &&
            (is_addressed || (is_multicast && port->link.multicast)))
            return port;
    }
    return NULL;
}

static void spread(struct ospf_domain *domain, const struct ospf_port *from,
                   const struct datagram *datagram, bool at_once)
{
    for (size_t i = 0; i < DOMAIN_MAX_ROUTERS; i++) {
        struct ospf_port *to =
            domain->routers[i] ? receiver_at(domain->routers[i], from, datagram) : NULL;
        if (to && at_once)
            receive(to, *datagram);
        else if (to)
            launch(to, datagram);
    }
}

static void send_datagram(void *context, const struct datagram *datagram)
{
    struct ospf_router *router = context;
    struct ospf_domain *domain = router->domain;
    if (!domain->tap || domain->tap(router, datagram))
        spread(domain, find_port(router, datagram->ifindex), datagram, false);
}

struct datagram domain_envelope(const struct ospf_port *from)
{
    enum protocol protocol = from->router->domain->protocol;
    return (struct datagram){
        .protocol = protocol,
        .source = from->link.addresses.items[0].local,
        .destination = protocols[protocol].multicast[0],
        .ttl = 1,
    };
}

void domain_inject(const struct ospf_port *from, const struct datagram *datagram)
{
    spread(from->router->domain, from, datagram, true);
}

void domain_inject_packet(const struct ospf_port *from, struct packet *packet)
{
    uint8_t buffer[PACKET_MAX_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    struct datagram datagram = domain_envelope(from);
    packet->router_id = from->router->params.router_id;
    packet->area = from->params.area;
    ospf_write_packet(from->router->domain->format, &writer, packet, &datagram,
                      &(struct signature){.keys = &from->params.keys});
    datagram.data = buffer;
    datagram.size = writer.used;
    domain_inject(from, &datagram);
}

void domain_inject_lsa(const struct ospf_port *from, struct lsa_header header,
                       const struct lsa_content *content)
{
    uint8_t buffer[PACKET_MAX_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    uint32_t type = header.key.type;
    lsa_encode(from->router->domain->format, &writer, &header, content);
    header.key.type = type ?: header.key.type;
    lsa_seal(&header, buffer);
    domain_inject_packet(from, &(struct packet){.type = PACKET_UPDATE,
                                                .lsa_count = 1,
                                                .items = reader_over(buffer, writer.used)});
}

/* ---- Building */

struct ospf_domain *domain_new(enum protocol protocol, uint64_t seed)
{
    struct ospf_domain *domain = NEW(struct ospf_domain);
    domain->protocol = protocol;
    domain->family = protocols[protocol].family;
    domain->format = protocol == PROTOCOL_OSPF2 ? &ospf2_format : &ospf3_format;
    domain->rng.state = seed;
    list_init(&domain->in_flight);
    return domain;
}

static void count_neighbor_change(void *router, const struct neighbor_info *neighbor)
{
    ((struct ospf_router *)router)->neighbor_changes++;
}

static void count_route_change(void *router, const struct prefix *prefix,
                               const struct rib_choice *before, const struct rib_choice *after)
{
    ((struct ospf_router *)router)->route_changes++;
}

struct ospf_router *domain_router(struct ospf_domain *domain, unsigned number)
{
    if (domain->routers[number])
        return domain->routers[number];
    struct ospf_router *router = domain->routers[number] = NEW(struct ospf_router);
    router->domain = domain;
    router->number = number;
    router->params = OSPF_DEFAULTS;
    router->params.router_id = domain_router_id(number);
    router->host = (struct engine_host){
        .timers = &domain->timers,
        .rng = &domain->rng,
        .rib = rib_new(),
        .wall_clock_offset = WALL_CLOCK_START,
        .context = router,
        .send = send_datagram,
        .neighbor_changed = count_neighbor_change,
    };
    router->listener = (struct rib_listener){.changed = count_route_change, .context = router};
    rib_listen(router->host.rib, &router->listener);
    return router;
}

static struct ospf_link_params quick_link(uint32_t area)
{
    return (struct ospf_link_params){
        .area = area, .cost = 1, .hello = 1, .dead = 4, .retransmit = 5, .priority = 1};
}

struct ospf_port *domain_port(struct ospf_domain *domain, unsigned router, unsigned subnet)
{
    struct ospf_router *owner = domain_router(domain, router);
    struct ospf_port *port = find_port(owner, subnet);
    if (port)
        return port;
    port = NEW(struct ospf_port);
    *port = (struct ospf_port){.router = owner, .params = quick_link(0), .wire = subnet};
    port->link = (struct link_info){.ifindex = subnet,
                                    .mtu = 1500,
                                    .up = true,
                                    .multicast = true,
                                    .loopback = subnet == LOOPBACK_SUBNET};
    snprintf(port->link.name, sizeof(port->link.name), "eth%u", subnet);
    struct ip_addr link_local = {AF_INET6, {0xfe, 0x80, [13] = subnet, [15] = router}};
    if (domain->family == AF_INET6)
        VEC_PUSH(&port->link.addresses, (struct link_address){.local = link_local, .len = 64});
    VEC_PUSH(&port->link.addresses,
             (struct link_address){.local = domain_address(domain, subnet, router),
                                   .len = domain_subnet(domain, subnet).len});
    VEC_PUSH(&owner->ports, port);
    return port;
}

void domain_join(struct ospf_domain *domain, unsigned a, unsigned b, unsigned subnet, uint32_t cost,
                 uint32_t area)
{
    struct ospf_link_params params = quick_link(area);
    params.cost = cost;
    params.network = OSPF_NETWORK_POINT_TO_POINT;
    domain_port(domain, a, subnet)->params = params;
    domain_port(domain, b, subnet)->params = params;
}

void domain_stub(struct ospf_domain *domain, unsigned router, unsigned subnet, uint32_t cost,
                 uint32_t area)
{
    struct ospf_link_params *params = &domain_port(domain, router, subnet)->params;
    params->cost = cost;
    params->area = area;
    params->passive = true;
}

struct ospf_area_params *domain_area(struct ospf_domain *domain, unsigned router, uint32_t area)
{
    struct ospf_params *params = &domain_router(domain, router)->params;
    VEC_FOR_EACH (known, &params->areas)
        if (known->id == area)
            return known;
    struct ospf_area_params added = OSPF_AREA_DEFAULTS;
    added.id = area;
    VEC_PUSH(&params->areas, added);
    return &params->areas.items[params->areas.count - 1];
}

void domain_virtual_link(struct ospf_domain *domain, unsigned a, unsigned b, uint32_t transit)
{
    struct ospf_virtual_link_params link = {domain_router_id(b), quick_link(transit)};
    struct ospf_params *params = &domain_router(domain, a)->params;
    VEC_PUSH(&params->virtual_links, link);
    link.peer_id = domain_router_id(a);
    params = &domain_router(domain, b)->params;
    VEC_PUSH(&params->virtual_links, link);
}

/* ---- Running */

void domain_kill(struct ospf_domain *domain, unsigned router)
{
    struct engine *engine = domain->routers[router]->engine;
    if (engine)
        engine->ops->free(engine);
    domain->routers[router]->engine = NULL;
}

void domain_boot(struct ospf_domain *domain, unsigned router)
{
    struct ospf_router *booting = domain->routers[router];
    domain_kill(domain, router);
    booting->host.boot_count++;
    booting->restart = (struct engine_restart){0};
    booting->host.router_id = booting->params.router_id;
    booting->engine = ospf_ops.create(domain->protocol, &booting->host, &booting->params);
}

static void ignore_export(void *context, enum protocol protocol, const struct prefix *prefix,
                          uint32_t tag)
{
}

static bool nothing_is_pending(void *context, enum protocol protocol)
{
    return true;
}

void domain_begin_restart(struct ospf_domain *domain, unsigned router, usec_t grace_period,
                          bool is_planned)
{
    struct ospf_router *booted = domain->routers[router];
    booted->restart = (struct engine_restart){.grace_period = grace_period,
                                              .is_planned = is_planned,
                                              .note_former_export = ignore_export,
                                              .exports_are_settled = nothing_is_pending};
    ospf_ops.begin_restart(booted->engine, &booted->restart);
}

bool domain_is_restarting(const struct ospf_domain *domain, unsigned router)
{
    return domain->routers[router]->restart.relearning.holders > 0;
}

void domain_commit(struct ospf_domain *domain, unsigned router)
{
    struct ospf_router *changed = domain->routers[router];
    if (changed->engine)
        ospf_ops.configure(changed->engine, &changed->params);
    else
        domain_boot(domain, router);
    VEC_FOR_EACH (port, &changed->ports)
        ospf_ops.set_link(changed->engine, &(*port)->link, &(*port)->params, 0);
}

void domain_commit_all(struct ospf_domain *domain)
{
    for (unsigned i = 0; i < DOMAIN_MAX_ROUTERS; i++)
        if (domain->routers[i])
            domain_commit(domain, i);
}

void domain_set_carrier(struct ospf_domain *domain, unsigned subnet, bool up)
{
    for (size_t i = 0; i < DOMAIN_MAX_ROUTERS; i++) {
        struct ospf_port *port = domain->routers[i] ? find_port(domain->routers[i], subnet) : NULL;
        if (!port)
            continue;
        port->link.up = up;
        if (port->router->engine)
            ospf_ops.set_link(port->router->engine, &port->link, &port->params, 0);
    }
}

void domain_export(struct ospf_domain *domain, unsigned router, struct prefix prefix,
                   const struct exported_route *route)
{
    struct engine *engine = domain->routers[router]->engine;
    engine->ops->export_route(engine, &prefix, route);
}

void domain_run(struct ospf_domain *domain, usec_t duration)
{
    timer_queue_advance(&domain->timers, domain->timers.now + duration);
}

static bool is_settled(const struct ospf_domain *domain)
{
    for (size_t i = 0; i < DOMAIN_MAX_ROUTERS; i++) {
        const struct engine *engine = domain->routers[i] ? domain->routers[i]->engine : NULL;
        if (engine && !engine->ops->is_settled(engine))
            return false;
    }
    return true;
}

bool domain_settle(struct ospf_domain *domain, usec_t limit)
{
    usec_t start = domain->timers.now;
    for (usec_t quiet_since = start; domain->timers.now < quiet_since + QUIET_TIME;) {
        domain_run(domain, 50 * MSEC);
        if (!is_settled(domain))
            quiet_since = domain->timers.now;
        if (quiet_since > start + limit)
            return false;
    }
    return true;
}

static void free_router(struct ospf_router *router)
{
    domain_kill(router->domain, router->number);
    VEC_FOR_EACH (port, &router->ports) {
        link_info_free(&(*port)->link);
        VEC_FREE(&(*port)->params.neighbors);
        free(*port);
    }
    VEC_FOR_EACH (area, &router->params.areas)
        VEC_FREE(&area->ranges);
    VEC_FREE(&router->params.areas);
    VEC_FREE(&router->params.virtual_links);
    VEC_FREE(&router->ports);
    rib_unlisten(&router->listener);
    rib_free(router->host.rib);
    free(router);
}

void domain_free(struct ospf_domain *domain)
{
    LIST_FOR_EACH (flight, &domain->in_flight, struct flight, node)
        drop_flight(flight);
    for (size_t i = 0; i < DOMAIN_MAX_ROUTERS; i++)
        if (domain->routers[i])
            free_router(domain->routers[i]);
    timer_queue_free(&domain->timers);
    free(domain);
}
