#include "tests/support/ospf_mutant.h"

#include <math.h>

#include "tests/support/fuzz.h"
#include "tests/support/ospf_rig.h"

#define TARGET 1
#define STRANGER 9
#define MAX_PACKETS 100
#define PAUSE_UNIT 64 /* microseconds, times the square of a packet's pause byte */

/* Neighbour N is on subnet N. */
enum { FIRST_NEIGHBOR = 2, ON_LAN = 2, IN_NSSA, OVER_VIRTUAL_LINK, WITH_KEYS };

/* An input's first byte. */
enum { WORLD_NETWORK = 0x03, WORLD_VARIANT = 0x0c };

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

static const enum ospf_network networks[] = {OSPF_NETWORK_BROADCAST, OSPF_NETWORK_NON_BROADCAST,
                                             OSPF_NETWORK_POINT_TO_MULTIPOINT,
                                             OSPF_NETWORK_POINT_TO_POINT};

static const struct variant {
    enum ospf_area_type area_type;
    bool summaries;
    struct keychain keys;
} variants[] = {
    {OSPF_AREA_NSSA, true, {1, {{AUTH_HMAC_SHA1, 1, 4, "fuzz"}}}},
    {OSPF_AREA_NSSA, false, {1, {{AUTH_MD5, 1, 4, "fuzz"}}}},
    {OSPF_AREA_STUB, true, {1, {{AUTH_SIMPLE, 0, 4, "fuzz"}}}},
    {OSPF_AREA_NORMAL, true, {1, {{AUTH_HMAC_SHA1, 1, 24, "longer than its own hash"}}}},
};

static void join_lan(struct ospf_domain *net, unsigned router, unsigned other,
                     enum ospf_network network)
{
    struct ospf_link_params *params = &domain_port(net, router, ON_LAN)->params;
    params->network = network;
    params->priority = router == TARGET ? 2 : 1;
    if (network == OSPF_NETWORK_NON_BROADCAST)
        VEC_PUSH(&params->neighbors, domain_port(net, other, ON_LAN)->link.addresses.items->local);
}

static void apply_variant(struct ospf_domain *net, const struct variant *variant)
{
    domain_port(net, TARGET, WITH_KEYS)->params.keys = variant->keys;
    domain_port(net, WITH_KEYS, WITH_KEYS)->params.keys = variant->keys;
    domain_area(net, IN_NSSA, 1)->type = variant->area_type;
    struct ospf_area_params *area = domain_area(net, TARGET, 1);
    area->type = variant->area_type;
    area->summaries = variant->summaries;
    VEC_PUSH(&area->ranges, (struct ospf_range){.prefix = domain_block(net, 0, 3)});
    VEC_PUSH(&area->ranges,
             (struct ospf_range){.prefix = domain_block(net, 200, 3), .external = true});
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
    domain_virtual_link(net, TARGET, OVER_VIRTUAL_LINK, 2);
    domain_stub(net, OVER_VIRTUAL_LINK, 100, 1, 3);
    apply_variant(net, &variants[(world & WORLD_VARIANT) / 4]);
    net->routers[TARGET]->params.max_lsas = 60;
    net->routers[IN_NSSA]->params.router_id =
        IN_NSSA; /* lower, so that the target is a master too */

    /* Its own, so that it acts the same whether its neighbours run or are replayed. */
    static struct rng rng;
    rng = (struct rng){1};
    net->routers[TARGET]->host.rng = &rng;
    return net;
}

static void start(struct ospf_domain *net, unsigned router)
{
    domain_commit(net, router);
    domain_export(net, router, domain_subnet(net, 200 + router),
                  &(struct exported_route){.tag = 1});
}

static void repair_lsas(const struct ospf_format *format, struct packet *packet)
{
    struct reader items = packet->items;
    struct lsa_header header;
    for (uint32_t i = 0; i < packet->lsa_count; i++) {
        uint8_t *lsa = (uint8_t *)lsa_read_next(format, &items, &header);
        lsa_set_checksum(lsa, header.size);
    }
}

/* The packet is written anew, with right checksums, so that the engine gets to act on it. */
static void inject_repaired(const struct ospf_port *from, struct datagram datagram)
{
    const struct ospf_domain *net = from->router->domain;
    struct packet packet;
    if (datagram.size >= 4)
        store_u16((uint8_t *)datagram.data + 2, MIN(datagram.size, load_u16(datagram.data + 2)));
    if (!ospf_read_packet(net->format, &datagram, &packet))
        return;
    repair_lsas(net->format, &packet);

    uint8_t buffer[PACKET_MAX_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    struct signature signature = {.keys = &from->params.keys, .sequence = UINT64_MAX};
    ospf_write_packet(net->format, &writer, &packet, &datagram, &signature);
    datagram.data = buffer;
    datagram.size = writer.used;
    domain_inject(from, &datagram);
}

static void cause(enum event event, const struct ospf_port *at)
{
    struct ospf_domain *net = at->router->domain;
    struct engine *engine = net->routers[TARGET]->engine;
    if (event == RESTART) {
        domain_boot(net, TARGET);
        ospf_begin_restart(net->routers[TARGET]->engine, 5 * SEC, false);
        domain_commit(net, TARGET);
    } else if (event == CARRIER_FLAP) {
        domain_set_carrier(net, at->link.ifindex, false);
        domain_set_carrier(net, at->link.ifindex, true);
    } else if (event == BFD_FAILURE) {
        engine->ops->lose_neighbor(engine, at->link.ifindex, &at->link.addresses.items->local);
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

static void feed_one(struct ospf_domain *net, struct reader *input)
{
    uint8_t choices = read_u8(input);
    usec_t pause = read_u8(input);
    size_t size = read_u16(input);
    struct reader bytes = read_slice(input, MIN(size, input->left));
    unsigned neighbor = FIRST_NEIGHBOR + (choices & CHOICE_NEIGHBOR);
    const struct ospf_port *from = domain_port(net, neighbor, neighbor);
    cause(choices >> CHOICE_EVENT_SHIFT, from);
    domain_run(net, pause * pause * PAUSE_UNIT);

    AUTO_FREE uint8_t *exact = xmemdup(bytes.at, bytes.left); /* so that ASan sees an overrun */
    struct datagram datagram = envelope_for(from, choices);
    datagram.data = exact;
    datagram.size = bytes.left;
    if (choices & CHOICE_RAW)
        domain_inject(from, &datagram);
    else
        inject_repaired(from, datagram);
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
    struct ospf_domain *net = build(protocol, read_u8(&input));
    start(net, TARGET);
    for (int count = 0; count < MAX_PACKETS && input.left > 4; count++)
        feed_one(net, &input);
    domain_run(net, 300 * MSEC);
    read_database(net->routers[TARGET]->engine);
    domain_free(net);
}

/* ---- Seeds */

/* What the neighbours have sent, as an input. */
struct recording {
    usec_t played; /* the pauses so far */
    struct writer seed;
    uint8_t buffer[16384];
};

static bool record(struct ospf_router *sender, const struct datagram *datagram)
{
    struct recording *recording = sender->domain->tap_state;
    if (sender->number == TARGET)
        return true;
    usec_t wait = sender->domain->timers.now + MSEC - recording->played;
    usec_t pause = (usec_t)ceil(sqrt((double)MAX(wait, 0) / PAUSE_UNIT));
    recording->played += pause * pause * PAUSE_UNIT;
    write_u8(&recording->seed, (sender->number - FIRST_NEIGHBOR) |
                                   (ip_is_multicast(&datagram->destination) ? 0 : CHOICE_UNICAST));
    write_u8(&recording->seed, pause);
    write_u16(&recording->seed, datagram->size);
    write_bytes(&recording->seed, datagram->data, datagram->size);
    return true;
}

/* The life of the neighbours from `first` to `last`, up to their asking for a restart. */
static void seed_from(enum protocol protocol, uint8_t world, unsigned first, unsigned last)
{
    struct recording recording = {0};
    recording.seed = writer_over(recording.buffer, sizeof(recording.buffer));
    write_u8(&recording.seed, world);
    struct ospf_domain *net = build(protocol, world);
    net->tap = record;
    net->tap_state = &recording;
    start(net, TARGET);
    for (unsigned neighbor = first; neighbor <= last; neighbor++)
        start(net, neighbor);
    domain_run(net, first == ON_LAN ? 4500 * MSEC : 1500 * MSEC); /* an election takes 4 s */
    ospf_announce_restart(net->routers[first]->engine, 2 * SEC);
    domain_run(net, 100 * MSEC);
    domain_free(net);
    fuzz_add_seed(recording.buffer, recording.seed.used);
}

void make_ospf_seeds(enum protocol protocol)
{
    for (unsigned kind = 0; kind < ARRAY_SIZE(variants); kind++) {
        uint8_t world = kind | 4 * kind;
        for (unsigned neighbor = FIRST_NEIGHBOR; neighbor <= WITH_KEYS; neighbor++)
            seed_from(protocol, world, neighbor, neighbor);
        seed_from(protocol, world, FIRST_NEIGHBOR, WITH_KEYS);
    }
}
