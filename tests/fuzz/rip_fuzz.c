/*
 * One RIP engine against any neighbours. An input is a byte that chooses RIPv2 or RIPng, and then
 * steps: a byte of choices, one for what happens next, the size of a packet, and the packet.
 */
#include "rip/auth.h"
#include "tests/support/fuzz.h"
#include "tests/support/rip_rig.h"

#define LINKS 4
#define MAX_STEPS 24
#define EXPORTED 7 /* a far network */

enum {
    CHOICE_LINK = 0x03,
    CHOICE_NEIGHBOR = 0x0c, /* the first is our own address */
    CHOICE_RAW = 0x10,      /* it is not signed for the input */
    CHOICE_OTHER_PORT = 0x20,
    CHOICE_OFF_LINK = 0x40,
    CHOICE_ROUTED = 0x80,
};

/* The low bits of a step's second byte. The others say how long to wait then. */
enum event { NO_EVENT, LINK_FLAP, BFD_FAILURE, EXPORT, UNEXPORT, EVENT_BITS = 7, WAIT_SHIFT = 3 };

/* Short, so that a route can time out and be collected after few periodic updates. */
static const struct rip_params params = {16, 30 * SEC, 45 * SEC, 10 * SEC, .triggered = true};

static struct rip_link_params params_of(unsigned link)
{
    static const struct keychain keys[LINKS + 1] = {
        [2] = {1, {{AUTH_SIMPLE, 0, 1, "s"}}},
        [3] = {1, {{AUTH_MD5, 1, 1, "s"}}},
        [4] = {1, {{AUTH_HMAC_SHA1, 1, 24, "longer than its own hash"}}},
    };
    return (struct rip_link_params){
        .cost = 1 + link / 4, .split_horizon = link % 3, .keys = keys[link]};
}

/* A link appears when it is first used, since most of an input's time goes into sending. */
static void use_link(struct rip_rig *rig, unsigned link)
{
    rip_rig_set_link(rig, rip_rig_link(link), params_of(link));
}

static struct datagram envelope_for(const struct rip_rig *rig, uint8_t choices)
{
    struct datagram datagram =
        rip_rig_datagram(rig, 1 + (choices & CHOICE_LINK), 1 + (choices & CHOICE_NEIGHBOR) / 4);
    datagram.peer_port += (choices & CHOICE_OTHER_PORT) != 0;
    datagram.source.bytes[0] ^= choices & CHOICE_OFF_LINK;
    datagram.ttl -= (choices & CHOICE_ROUTED) != 0;
    return datagram;
}

/* The header's last byte, which nothing reads, serves as the sequence number. */
static struct reader sign(struct reader packet, unsigned link, struct writer writer)
{
    struct keychain keys = params_of(link).keys;
    write_bytes(&writer, packet.at, RIP_HEADER_SIZE);
    rip_sign_begin(&keys, &writer, packet.at[RIP_HEADER_SIZE - 1]);
    write_bytes(&writer, packet.at + RIP_HEADER_SIZE, packet.left - RIP_HEADER_SIZE);
    rip_sign_end(&keys, &writer);
    return reader_over(writer.start, writer.used);
}

static void cause(struct rip_rig *rig, enum event event, const struct datagram *last)
{
    struct engine *engine = rig->engine;
    struct prefix far = rip_rig_far(rig, EXPORTED);
    if (event == LINK_FLAP)
        engine->ops->remove_link(engine, last->ifindex);
    else if (event == BFD_FAILURE)
        engine->ops->lose_neighbor(engine, last->ifindex, &last->source, "BFD lost it");
    else if (event == EXPORT || event == UNEXPORT)
        engine->ops->export_route(engine, &far,
                                  event == EXPORT ? &(struct exported_route){2} : NULL);
}

static void take_step(struct rip_rig *rig, struct reader *input)
{
    uint8_t choices = read_u8(input), next = read_u8(input), buffer[2 * UINT8_MAX];
    size_t size = read_u8(input);
    struct reader packet = read_slice(input, MIN(size, input->left));
    struct datagram datagram = envelope_for(rig, choices);
    if (rig->family == AF_INET && !(choices & CHOICE_RAW) && packet.left >= RIP_HEADER_SIZE)
        packet = sign(packet, datagram.ifindex, writer_over(buffer, sizeof(buffer)));
    AUTO_FREE uint8_t *exact = xmemdup(packet.at, packet.left); /* so that ASan sees an overrun */
    datagram.data = exact;
    datagram.size = packet.left;
    use_link(rig, datagram.ifindex);
    rig->engine->ops->receive(rig->engine, &datagram);
    cause(rig, next & EVENT_BITS, &datagram);
    usec_t wait = next >> WAIT_SHIFT;
    rip_rig_wait(rig, wait * wait * wait * 2 * MSEC);
    rip_rig_forget_sent(rig);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct reader input = reader_over(data, size);
    struct rip_rig *rig = rip_rig_new(PROTOCOL_RIP + read_u8(&input) % 2, &params, 0);
    for (int steps = 0; steps < MAX_STEPS && input.left > 3; steps++)
        take_step(rig, &input);
    rip_rig_free(rig);
    return 0;
}

/* What the engine sends on one link, as if a neighbour had. */
static void seed_from(enum protocol protocol, unsigned link, uint8_t choices)
{
    struct rip_rig *rig = rip_rig_new(protocol, &params, 0);
    use_link(rig, link);
    cause(rig, EXPORT, NULL);
    rip_rig_wait(rig, SEC);
    uint8_t seed[4096];
    struct writer writer = writer_over(seed, sizeof(seed));
    write_u8(&writer, protocol - PROTOCOL_RIP);
    VEC_FOR_EACH (sent, &rig->sent) {
        write_u8(&writer, choices | CHOICE_NEIGHBOR);
        write_u8(&writer, NO_EVENT | 3 << WAIT_SHIFT);
        write_u8(&writer, (uint8_t)sent->datagram.size);
        write_bytes(&writer, sent->datagram.data, sent->datagram.size);
    }
    fuzz_add_seed(seed, writer.used);
    rip_rig_free(rig);
}

static void make_seeds(void)
{
    for (unsigned link = 1; link <= LINKS; link++) {
        seed_from(PROTOCOL_RIP, link, (link - 1) | CHOICE_RAW);
        seed_from(PROTOCOL_RIP, 1, link - 1);
        seed_from(PROTOCOL_RIPNG, link, link - 1);
    }
}

FUZZ_SEEDS(make_seeds)
