/* A BFD session against any peer. An input is a run of steps: a wait, a size and a packet. */
#include "base/cursor.h"
#include "bfd/bfd.h"
#include "tests/support/fuzz.h"

#define SEED 1
#define MAX_STEPS 64

/* Waits that also say where the packet comes from. */
enum { ROUTED = 1, STRANGER };
/* After a wait this long, timers fire late, as when the machine has stood still. */
#define PAUSED 200

static void check_sent(void *handle, const uint8_t *data, size_t size)
{
    struct bfd_packet packet;

    if (!bfd_packet_decode(data, size, &packet))
        abort();
}

static void check_change(void *handle, const struct bfd_status *status)
{
    enum bfd_state *state = handle;

    if (status->failed && (*state != BFD_UP || status->state != BFD_DOWN))
        abort();
    *state = status->state;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct timer_queue timers = {0};
    struct bfd_host host = {&timers, &(struct rng){SEED}, check_sent, check_change};
    struct bfd_peer peer = {1, ip_from_u32(0xc6120002)};
    enum bfd_state state = BFD_DOWN;
    struct bfd *bfd = bfd_new(&host);
    struct bfd_session *session = bfd_open(bfd, &peer, 10 * MSEC, &state);
    struct reader input = reader_over(data, size);

    for (int step = 0; step < MAX_STEPS && input.left > 0; step++) {
        uint8_t wait = read_u8(&input);
        struct reader packet = read_slice(&input, read_u8(&input));

        usec_t then = timers.now + wait * MSEC;
        if (wait >= PAUSED)
            timers.now = then;
        timer_queue_advance(&timers, then);
        if (packet.left == 0)
            bfd_set_interval(session, (10 + wait) * MSEC);
        AUTO_FREE uint8_t *exact =
            xmemdup(packet.at, packet.left); /* so that ASan sees an overrun */
        struct bfd_peer from = {wait == STRANGER ? 2 : 1, peer.address};
        bfd_receive(bfd, &from, BFD_TTL - (wait == ROUTED), exact, packet.left);
    }
    bfd_hand_over(session, size % 2 * SEC);
    bfd_free(bfd);
    timer_queue_free(&timers);
    return 0;
}

/* A whole life: down, init, a poll and its end, and the peer's farewell. */
static void make_seeds(void)
{
    static const uint8_t life[][2] = {
        {BFD_DOWN, 0}, {BFD_INIT, 0}, {BFD_UP, BFD_POLL}, {BFD_UP, BFD_FINAL}, {BFD_ADMIN_DOWN, 0}};
    uint8_t seed[ARRAY_SIZE(life)][2 + BFD_PACKET_SIZE];
    struct bfd_packet packet = {
        .multiplier = 3, .my_id = 7, .desired_tx = 10000, .required_rx = 10000};

    packet.your_id = (uint32_t)rng_next(&(struct rng){SEED});
    for (size_t i = 0; i < ARRAY_SIZE(life); i++) {
        packet.state = life[i][0];
        packet.flags = life[i][1];
        seed[i][0] = 9;
        seed[i][1] = BFD_PACKET_SIZE;
        bfd_packet_encode(&packet, &seed[i][2]);
        fuzz_add_seed(seed, (i + 1) * sizeof(seed[0]));
    }
}

FUZZ_SEEDS(make_seeds)
