#include "tests/support/ospf_mutant.h"

#include <math.h>

#include "tests/support/fuzz.h"
#include "tests/support/ospf_rig.h"

#define TARGET 1
#define STRANGER 9
#define MAX_PACKETS 200
#define PAUSE_UNIT 64 /* microseconds, times the square of a packet's pause byte */

/* Neighbour N is on subnet N. */
enum { FIRST_NEIGHBOR = 2, ON_LAN = 2, IN_NSSA, OVER_VIRTUAL_LINK, WITH_KEYS };

/* An input's first byte. */
enum {
    WORLD_NETWORK = 0x03,
    WORLD_VARIANT = 0x0c,
    WORLD_NEVER_DR = 0x10,
    WORLD_SMALL_DATABASE = 0x20,
    WORLD_OLD_LSAS = 0x40, /* they arrive a second before their end */
    WORLD_ABRUPT = 0x80,   /* the target's restarts are not graceful */
};

/* A packet's byte of choices. */
enum {
    CHOICE_NEIGHBOR = 0x03, /* added to FIRST_NEIGHBOR */
    CHOICE_RAW = 0x04,      /* lengths, checksums and digests are left as they are */
    CHOICE_STRANGER = 0x08, /* it comes from another address on that link */
    CHOICE_UNICAST = 0x10,
    CHOICE_TO_DR = 0x20,
    CHOICE_EVENT_SHIFT = 6,
};

/* What happens before the packet. */
enum event { NO_EVENT, RESTART, CARRIER_FLAP, BFD_FAILURE };

struct session {
    struct ospf_domain *net;
    uint8_t world;
    uint64_t packet_count;
};

static const enum ospf_network networks[] = {OSPF_NETWORK_AUTO, OSPF_NETWORK_NON_BROADCAST,
                                             OSPF_NETWORK_POINT_TO_MULTIPOINT,
                                             OSPF_NETWORK_POINT_TO_POINT};

static const struct variant {
    enum ospf_area_type area_type;
    bool summaries;
    bool virtual_link; /* with one, the backbone has no backups */
    struct keychain keys;
} variants[] = {
    {OSPF_AREA_NSSA, true, true, {1, {{AUTH_HMAC_SHA1, 1, 4, "fuzz"}}}},
    {OSPF_AREA_NSSA, false, false, {1, {{AUTH_MD5, 1, 4, "fuzz"}}}},
    {OSPF_AREA_STUB, true, true, {1, {{AUTH_SIMPLE, 0, 4, "fuzz"}}}},
    {OSPF_AREA_NORMAL, true, false, {1, {{AUTH_HMAC_SHA1, 1, 24, "longer than its own hash"}}}},
};

static void join_lan(struct ospf_domain *net, unsigned router, unsigned other,
                     enum ospf_network network)
{
    struct ospf_link_params *params = &domain_port(net, router, ON_LAN)->params;
    params->network = network;
    if (network == OSPF_NETWORK_NON_BROADCAST)
        VEC_PUSH(&params->neighbors, domain_port(net, other, ON_LAN)->link.addresses.items->local);
}

static void apply_variant(struct ospf_domain *net, const struct variant *variant)
{
    if (variant->virtual_link)
        domain_virtual_link(net, TARGET, OVER_VIRTUAL_LINK, 2);
    domain_port(net, TARGET, WITH_KEYS)->params.keys = variant->keys;
    domain_port(net, WITH_KEYS, WITH_KEYS)->params.keys = variant->keys;
    domain_area(net, IN_NSSA, 1)->type = variant->area_type;
    domain_area(net, WITH_KEYS, 1)->type = variant->area_type;
    struct ospf_area_params *area = domain_area(net, TARGET, 1);
    area->type = variant->area_type;
    area->summaries = variant->summaries;
    VEC_PUSH(&area->ranges, (struct prefix_range){.prefix = domain_block(net, 0, 3)});
    VEC_PUSH(&area->ranges,
             (struct prefix_range){.prefix = domain_block(net, 200, 3), .external = true});
}

static struct ospf_domain *build(enum protocol protocol, uint8_t world)
{
    struct ospf_domain *net = domain_new(protocol, 1);
    enum ospf_network network = networks[world & WORLD_NETWORK];
    join_lan(net, TARGET, ON_LAN, network);
    join_lan(net, ON_LAN, TARGET, network);
    domain_join(net, TARGET, IN_NSSA, IN_NSSA, 1, 1);
    domain_join(net, TARGET, OVER_VIRTUAL_LINK, OVER_VIRTUAL_LINK, 1, 2);
    domain_join(net, TARGET, WITH_KEYS, WITH_KEYS, 1, 0);
    domain_stub(net, OVER_VIRTUAL_LINK, 100, 1, 3);
    apply_variant(net, &variants[(world & WORLD_VARIANT) / 4]);
    domain_port(net, TARGET, ON_LAN)->params.priority = world & WORLD_NEVER_DR ? 0 : 2;
    net->routers[TARGET]->params.max_lsas = world & WORLD_SMALL_DATABASE ? 16 : 100;
    net->routers[IN_NSSA]->params.router_id =
        IN_NSSA; /* lower, so that the target is a master too */

    /* Its own, so that it acts the same whether its neighbours run or are replayed. */
    static struct rng rng;
    rng = (struct rng){1};
    net->routers[TARGET]->host.rng = &rng;
    return net;
}

/* Each has an external route of its own, and one that it competes for. */
static void start(struct ospf_domain *net, unsigned router)
{
    struct exported_route route = {.metric = 1, .tag = 1};
    domain_commit(net, router);
    domain_export(net, router, domain_subnet(net, 200 + router), &route);
    route.hop = (struct nexthop){.ifindex = MAX(router, ON_LAN),
                                 .gateway = domain_address(net, MAX(router, ON_LAN), STRANGER)};
    domain_export(net, router, domain_subnet(net, router == TARGET ? 220 : 210), &route);
}

static void repair_lsas(const struct session *session, struct packet *packet)
{
    struct reader items = packet->items;
    struct lsa_header header;
    for (uint32_t i = 0; i < packet->lsa_count; i++) {
        uint8_t *lsa = (uint8_t *)lsa_read_next(session->net->format, &items, &header);
        lsa_set_checksum(lsa, header.size);
        if (session->world & WORLD_OLD_LSAS && header.age < LSA_MAX_AGE)
            store_u16(lsa, LSA_MAX_AGE - 1);
    }
}

/* The packet is written anew, with right checksums, so that the engine gets to act on it. */
static void inject_repaired(const struct session *session, const struct ospf_port *from,
                            struct datagram datagram)
{
    const struct ospf_domain *net = from->router->domain;
    struct packet packet;
    if (datagram.size >= 4)
        store_u16((uint8_t *)datagram.data + 2, MIN(datagram.size, load_u16(datagram.data + 2)));
    if (!ospf_read_packet(net->format, &datagram, &packet))
        return;
    repair_lsas(session, &packet);

    uint8_t buffer[PACKET_MAX_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    struct signature signature = {.keys = &from->params.keys, .sequence = session->packet_count};
    ospf_write_packet(net->format, &writer, &packet, &datagram, &signature);
    datagram.data = buffer;
    datagram.size = writer.used;
    domain_inject(from, &datagram);
}

static void restart(struct ospf_domain *net, unsigned router, bool gracefully)
{
    domain_boot(net, router);
    if (gracefully)
        domain_begin_restart(net, router, 5 * SEC, false);
    domain_commit(net, router);
}

static void cause(const struct session *session, enum event event, const struct ospf_port *at)
{
    struct ospf_domain *net = session->net;
    struct engine *engine = net->routers[TARGET]->engine;
    if (event == RESTART) {
        restart(net, TARGET, !(session->world & WORLD_ABRUPT));
    } else if (event == CARRIER_FLAP) {
        domain_set_carrier(net, at->link.ifindex, false);
        domain_set_carrier(net, at->link.ifindex, true);
    } else if (event == BFD_FAILURE) {
        engine->ops->lose_neighbor(engine, at->link.ifindex, &at->link.addresses.items->local,
                                   "BFD lost it");
    }
}

static struct datagram envelope_for(const struct ospf_port *from, uint8_t choices)
{
    const struct ospf_domain *net = from->router->domain;
    struct datagram datagram = domain_envelope(from);
    if (choices & CHOICE_STRANGER)
        datagram.source.bytes[ip_size(net->family) - 1] = STRANGER;
    if (choices & CHOICE_UNICAST)
        datagram.destination = domain_address(net, from->link.ifindex, TARGET);
    else if (choices & CHOICE_TO_DR)
        datagram.destination = protocols[net->protocol].multicast[1];
    return datagram;
}

static void feed_one(const struct session *session, struct reader *input)
{
    struct ospf_domain *net = session->net;
    uint8_t choices = read_u8(input);
    usec_t pause = read_u8(input);
    size_t size = read_u16(input);
    struct reader bytes = read_slice(input, MIN(size, input->left));
    unsigned neighbor = FIRST_NEIGHBOR + (choices & CHOICE_NEIGHBOR);
    const struct ospf_port *from = domain_port(net, neighbor, neighbor);
    cause(session, choices >> CHOICE_EVENT_SHIFT, from);
    domain_run(net, pause * pause * PAUSE_UNIT);

    AUTO_FREE uint8_t *exact = xmemdup(bytes.at, bytes.left); /* so that ASan sees an overrun */
    struct datagram datagram = envelope_for(from, choices);
    datagram.data = exact;
    datagram.size = bytes.left;
    if (choices & CHOICE_RAW)
        domain_inject(from, &datagram);
    else
        inject_repaired(session, from, datagram);
}

static void read_database(const struct engine *engine)
{
    struct ospf_walk *walk = ospf_walk_start(engine);
    while (ospf_walk_next(walk, engine))
        continue;
    ospf_walk_free(walk);
}

void feed_ospf_packets(enum protocol protocol, const uint8_t *data, size_t size)
{
    struct reader input = reader_over(data, size);
    uint8_t world = read_u8(&input);
    struct ospf_domain *net = build(protocol, world);
    start(net, TARGET);
    for (struct session session = {net, world};
         session.packet_count < MAX_PACKETS && input.left > 4; session.packet_count++)
        feed_one(&session, &input);
    domain_run(net, 300 * MSEC);
    read_database(net->routers[TARGET]->engine);
    domain_free(net);
}

/* ---- Seeds */

/* What the neighbours have sent, as an input. */
struct recording {
    usec_t played;    /* the pauses so far */
    enum event event; /* before the next packet */
    struct writer seed;
    uint8_t buffer[32768];
};

static bool record(struct ospf_router *sender, const struct datagram *datagram)
{
    struct recording *recording = sender->domain->tap_state;
    bool is_for_target = datagram->ifindex == sender->number || datagram->ifindex == 0;
    if (sender->number == TARGET || !is_for_target)
        return true;
    usec_t wait = sender->domain->timers.now + MSEC - recording->played;
    usec_t pause = (usec_t)ceil(sqrt((double)MAX(wait, 0) / PAUSE_UNIT));
    recording->played += pause * pause * PAUSE_UNIT;
    write_u8(&recording->seed, (sender->number - FIRST_NEIGHBOR) |
                                   recording->event << CHOICE_EVENT_SHIFT |
                                   (ip_is_multicast(&datagram->destination) ? 0 : CHOICE_UNICAST));
    write_u8(&recording->seed, pause);
    write_u16(&recording->seed, datagram->size);
    write_bytes(&recording->seed, datagram->data, datagram->size);
    recording->event = NO_EVENT;
    return true;
}

static void record_restart(struct ospf_domain *net, unsigned router, uint8_t world)
{
    struct recording *recording = net->tap_state;
    bool gracefully = !(world & WORLD_ABRUPT);
    if (gracefully && router != TARGET)
        ospf_ops.announce_restart(net->routers[router]->engine, 3 * SEC);
    domain_run(net, 20 * MSEC);
    recording->event = router == TARGET ? RESTART : NO_EVENT;
    restart(net, router, gracefully);
    domain_run(net, 1500 * MSEC);
}

/* What the neighbours from `first` to `last` say, until the router `restarted` is back. */
static void seed_from(enum protocol protocol, uint8_t world, unsigned first, unsigned last,
                      unsigned restarted)
{
    struct recording recording = {0};
    recording.seed = writer_over(recording.buffer, sizeof(recording.buffer));
    write_u8(&recording.seed, world);
    struct ospf_domain *net = build(protocol, world);
    /* Second ways, for alternates, and a second border router of area 1. */
    domain_join(net, ON_LAN, WITH_KEYS, 10, 1, 0);
    domain_join(net, IN_NSSA, WITH_KEYS, 11, 1, 1);
    net->tap = record;
    net->tap_state = &recording;
    start(net, TARGET);
    for (unsigned neighbor = first; neighbor <= last; neighbor++)
        start(net, neighbor);
    domain_run(net, first == ON_LAN ? 4500 * MSEC : 1500 * MSEC); /* an election takes 4 s */
    record_restart(net, restarted, world);
    domain_free(net);
    fuzz_add_seed(recording.buffer, recording.seed.used);
}

void make_ospf_seeds(enum protocol protocol)
{
    for (unsigned kind = 0; kind < ARRAY_SIZE(variants); kind++) {
        uint8_t world = kind | 4 * kind;
        for (unsigned neighbor = FIRST_NEIGHBOR; neighbor <= WITH_KEYS; neighbor++)
            seed_from(protocol, world, neighbor, neighbor, kind % 2 ? TARGET : neighbor);
        seed_from(protocol, world, FIRST_NEIGHBOR, WITH_KEYS, WITH_KEYS);
    }
    seed_from(protocol, 0, ON_LAN, IN_NSSA, TARGET);
    for (unsigned world = WORLD_NEVER_DR; world <= WORLD_ABRUPT; world *= 2)
        seed_from(protocol, world, ON_LAN, IN_NSSA, TARGET);
}
