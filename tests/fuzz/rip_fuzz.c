/* An input is a series of steps: what happens, the size of a packet, and the packet. */
#include "tests/support/fuzz.h"
#include "tests/support/rip_rig.h"

/* The bits of a step's first byte. The top three say how long to wait afterwards. */
enum { RIPNG = 1, LINK_BITS = 6, OTHER_NEIGHBOR = 8, TOGGLE_LINK = 16, WAIT_SHIFT = 5 };

static struct rip_link_params params_of(unsigned link)
{
    static const enum auth_algorithm algorithms[] = {[3] = AUTH_SIMPLE, [4] = AUTH_HMAC_SHA1};
    struct rip_link_params params = {.cost = link, .split_horizon = link % 3};
    params.keys = (struct keychain){link >= 3, {{algorithms[link], 1, 1, "s"}}};
    return params;
}

static struct rip_rig *make_rig(enum protocol protocol)
{
    struct rip_rig *rig = rip_rig_new(protocol, &RIP_DEFAULTS, 0);
    for (unsigned link = 1; link <= 4; link++)
        rip_rig_set_link(rig, rip_rig_link(link), params_of(link));
    return rig;
}

static void take_step(struct rip_rig *rig, uint8_t step, struct reader packet)
{
    unsigned link = 1 + (step & LINK_BITS) / 2;
    struct datagram datagram = rip_rig_datagram(rig, link, step & OTHER_NEIGHBOR ? 3 : 2);
    AUTO_FREE uint8_t *exact = xmemdup(packet.at, packet.left); /* so that ASan sees an overrun */
    datagram.data = exact;
    datagram.size = packet.left;
    rig->engine->ops->receive(rig->engine, &datagram);
    if (step & TOGGLE_LINK) {
        rig->engine->ops->remove_link(rig->engine, link);
        rip_rig_set_link(rig, rip_rig_link(link), params_of(link));
    }
    rip_rig_wait(rig, (step >> WAIT_SHIFT) * 29 * SEC);
    rip_rig_forget_sent(rig);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct rip_rig *rigs[] = {make_rig(PROTOCOL_RIP), make_rig(PROTOCOL_RIPNG)};
    struct reader input = reader_over(data, size);
    for (int steps = 0; steps < 50; steps++) {
        uint8_t step = read_u8(&input);
        struct reader packet = read_slice(&input, read_u8(&input));
        if (input.failed)
            break;
        take_step(rigs[step & RIPNG], step, packet);
    }
    rip_rig_free(rigs[0]);
    rip_rig_free(rigs[1]);
    return 0;
}

static void seed_from(enum protocol protocol)
{
    struct rip_rig *rig = make_rig(protocol);
    rip_rig_hear(rig, 1, 2, 7, 3);
    rip_rig_wait(rig, SEC);
    uint8_t seed[4096];
    struct writer writer = writer_over(seed, sizeof(seed));
    VEC_FOR_EACH (sent, &rig->sent) {
        write_u8(&writer,
                 (uint8_t)((protocol == PROTOCOL_RIPNG) | (sent->datagram.ifindex - 1) * 2));
        write_u8(&writer, (uint8_t)sent->datagram.size);
        write_bytes(&writer, sent->datagram.data, sent->datagram.size);
    }
    fuzz_add_seed(seed, writer.used);
    rip_rig_free(rig);
}

static void make_seeds(void)
{
    seed_from(PROTOCOL_RIP);
    seed_from(PROTOCOL_RIPNG);
}

FUZZ_SEEDS(make_seeds)
