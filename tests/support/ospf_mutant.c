#include "tests/support/ospf_mutant.h"

#include "tests/support/ospf_rig.h"

#define TARGET 1
#define PACKETS_PER_SEED 4

/* The byte of choices. Neighbour N is on subnet N. */
enum {
    CHOICE_NEIGHBOR = 0x03, /* added to FIRST_NEIGHBOR */
    CHOICE_RAW = 0x04,      /* lengths, checksums and digests are left as they are */
    CHOICE_RESTART = 0x08,  /* the target restarts first */
    CHOICE_PAUSE_SHIFT = 4, /* then 2^N ms pass */
};

enum { FIRST_NEIGHBOR = 2, ON_LAN = 2, IN_NSSA, OVER_VIRTUAL_LINK, WITH_KEYS };

static struct ospf_domain *build(enum protocol protocol)
{
    struct ospf_domain *net = domain_new(protocol, 1);
    domain_port(net, TARGET, ON_LAN)->params.priority = 2;
    domain_port(net, ON_LAN, ON_LAN);
    domain_join(net, TARGET, IN_NSSA, IN_NSSA, 1, 1);
    domain_join(net, TARGET, OVER_VIRTUAL_LINK, OVER_VIRTUAL_LINK, 1, 2);
    domain_join(net, TARGET, WITH_KEYS, WITH_KEYS, 1, 0);
    domain_virtual_link(net, TARGET, OVER_VIRTUAL_LINK, 2);
    domain_stub(net, OVER_VIRTUAL_LINK, 100, 1, 3);

    struct keychain keys = {1, {{AUTH_HMAC_SHA1, 1, 4, "fuzz"}}};
    domain_port(net, TARGET, WITH_KEYS)->params.keys = keys;
    domain_port(net, WITH_KEYS, WITH_KEYS)->params.keys = keys;
    domain_area(net, IN_NSSA, 1)->type = OSPF_AREA_NSSA;
    struct ospf_area_params *nssa = domain_area(net, TARGET, 1);
    nssa->type = OSPF_AREA_NSSA;
    VEC_PUSH(&nssa->ranges, (struct ospf_range){.prefix = domain_block(net, 0, 3)});
    VEC_PUSH(&nssa->ranges,
             (struct ospf_range){.prefix = domain_block(net, 200, 3), .external = true});
    net->routers[TARGET]->params.max_lsas = 100;
    return net;
}

static void start(struct ospf_domain *net)
{
    domain_commit_all(net);
    for (unsigned router = TARGET; router <= WITH_KEYS; router++)
        domain_export(net, router, domain_subnet(net, 200 + router),
                      &(struct exported_route){.tag = 1});
    domain_run(net, 4500 * MSEC);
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
    if (packet.area != from->params.area)
        datagram.destination = domain_address(net, from->link.ifindex, TARGET);

    uint8_t buffer[PACKET_MAX_SIZE];
    struct writer writer = writer_over(buffer, sizeof(buffer));
    struct signature signature = {.keys = &from->params.keys, .sequence = UINT64_MAX};
    ospf_write_packet(net->format, &writer, &packet, &datagram, &signature);
    datagram.data = buffer;
    datagram.size = writer.used;
    domain_inject(from, &datagram);
}

static void feed_one(struct ospf_domain *net, uint8_t choices, struct reader bytes)
{
    unsigned neighbor = FIRST_NEIGHBOR + (choices & CHOICE_NEIGHBOR);
    const struct ospf_port *from = domain_port(net, neighbor, neighbor);
    if (choices & CHOICE_RESTART) {
        domain_boot(net, TARGET);
        ospf_begin_restart(net->routers[TARGET]->engine, 5 * SEC, false);
        domain_commit(net, TARGET);
    }
    domain_run(net, MIN(MSEC << (choices >> CHOICE_PAUSE_SHIFT), 3 * SEC));

    AUTO_FREE uint8_t *copy = xmemdup(bytes.at, bytes.left);
    struct datagram datagram = domain_envelope(from);
    datagram.data = copy;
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
    struct ospf_domain *net = build(protocol);
    start(net);
    struct reader input = reader_over(data, size);
    for (int budget = 4 * PACKETS_PER_SEED; budget > 0 && input.left > 3; budget--) {
        uint8_t choices = read_u8(&input);
        size_t packet_size = read_u16(&input);
        feed_one(net, choices, read_slice(&input, CLAMP(packet_size, 1, input.left)));
    }
    domain_run(net, 300 * MSEC);
    read_database(net->routers[TARGET]->engine);
    domain_free(net);
}

struct seeder {
    void (*add)(const void *data, size_t size);
    uint8_t buffer[8192];
    struct writer seed;
    size_t packet_count;
};

/* Its LSAs are made newer, or the target would only know them already. */
static bool add_to_seed(struct ospf_router *sender, const struct datagram *datagram)
{
    struct seeder *seeder = sender->domain->tap_state;
    struct packet packet;
    if (sender->number == TARGET || !ospf_read_packet(sender->domain->format, datagram, &packet))
        return true;
    write_u8(&seeder->seed, sender->number - FIRST_NEIGHBOR);
    write_u16(&seeder->seed, datagram->size);
    size_t first_lsa_at = seeder->seed.used + (packet.items.at - datagram->data);
    write_bytes(&seeder->seed, datagram->data, datagram->size);
    if (packet.lsa_count > 0)
        seeder->buffer[first_lsa_at + 14]++;
    if (++seeder->packet_count % PACKETS_PER_SEED == 0) {
        seeder->add(seeder->buffer, seeder->seed.used);
        seeder->seed.used = 0;
    }
    return true;
}

void make_ospf_seeds(enum protocol protocol, void (*add)(const void *data, size_t size))
{
    struct seeder seeder = {.add = add};
    seeder.seed = writer_over(seeder.buffer, sizeof(seeder.buffer));
    struct ospf_domain *net = build(protocol);
    net->tap = add_to_seed;
    net->tap_state = &seeder;
    start(net);
    for (unsigned router = FIRST_NEIGHBOR; router <= WITH_KEYS; router++)
        ospf_announce_restart(net->routers[router]->engine, 2 * SEC);
    domain_run(net, SEC);
    domain_free(net);
}
