/* Two BFD engines joined by a wire, in virtual time. */
#include <netinet/in.h>

#include "bfd/bfd.h"
#include "tests/support/capture.h"
#include "tests/support/unit.h"

#define FAST (10 * MSEC)
#define LATENCY 100

struct end {
    struct bfd *bfd;
    struct bfd_session *session;
    struct bfd_peer peer;
    struct end *other;
    bool mute;

    struct bfd_status status;
    unsigned failures;
    usec_t failed_at;

    VEC(struct bfd_packet) in_flight;
    struct timer arrival;
    struct bfd_packet last;
    usec_t last_at;
    usec_t shortest_gap;
    usec_t longest_gap;
    unsigned sent;
};

static struct timer_queue timers;
static struct rng rng;
static struct end a, b;

static void inject(struct end *to, const struct bfd_packet *packet)
{
    uint8_t data[BFD_PACKET_SIZE];

    bfd_packet_encode(packet, data);
    bfd_receive(to->bfd, &to->peer, BFD_TTL, data, sizeof(data));
}

static void arrive(void *context)
{
    struct end *from = context;

    VEC_FOR_EACH (packet, &from->in_flight)
        inject(from->other, packet);
    from->in_flight.count = 0;
}

static void transmit(void *handle, const uint8_t *data, size_t size)
{
    struct end *end = handle;

    assert_true(bfd_packet_decode(data, size, &end->last));
    assert_int_not_equal(end->last.flags & (BFD_POLL | BFD_FINAL), BFD_POLL | BFD_FINAL);
    end->shortest_gap = MIN(end->shortest_gap, timers.now - end->last_at);
    end->longest_gap = MAX(end->longest_gap, timers.now - end->last_at);
    end->last_at = timers.now;
    end->sent++;
    if (!end->mute) {
        VEC_PUSH(&end->in_flight, end->last);
        timer_start_within(&end->arrival, LATENCY);
    }
}

static void changed(void *handle, const struct bfd_status *status)
{
    struct end *end = handle;

    end->status = *status;
    end->failures += status->failed;
    end->failed_at = status->failed ? timers.now : end->failed_at;
}

static const struct bfd_host host = {&timers, &rng, transmit, changed};

static void run(usec_t duration)
{
    timer_queue_advance(&timers, timers.now + duration);
}

static void open_session(struct end *end, usec_t interval)
{
    end->session = bfd_open(end->bfd, &end->peer, interval, end);
}

static void close_session(struct end *end)
{
    if (end->session)
        bfd_close(end->session);
    end->session = NULL;
}

static void assert_up(unsigned failures)
{
    assert_int_equal(a.status.state, BFD_UP);
    assert_int_equal(b.status.state, BFD_UP);
    assert_int_equal(a.failures + b.failures, failures);
}

static void make_end(struct end *end, struct end *other, const char *peer)
{
    *end = (struct end){.bfd = bfd_new(&host), .peer = {1, address_of(peer)}, .other = other};
    timer_init(&end->arrival, &timers, arrive, end);
    open_session(end, FAST);
}

static int bring_up(__attribute__((unused)) void **state)
{
    make_end(&a, &b, "198.18.0.2");
    make_end(&b, &a, "198.18.0.1");
    run(2 * SEC);
    assert_up(0);
    return 0;
}

static void free_end(struct end *end)
{
    close_session(end);
    timer_stop(&end->arrival);
    VEC_FREE(&end->in_flight);
    bfd_free(end->bfd);
}

static int tear_down(__attribute__((unused)) void **state)
{
    free_end(&a);
    free_end(&b);
    timer_queue_free(&timers);
    return 0;
}

TEST(sends_at_75_to_100_percent_of_the_interval)
{
    a.shortest_gap = TIME_NEVER;
    a.longest_gap = 0;
    run(10 * SEC);
    assert_in_range(a.shortest_gap, 7500, 7600);
    assert_in_range(a.longest_gap, 9900, 10000);
    assert_int_equal(a.last.flags, 0);
    assert_up(0);
}

TEST(silence_fails_after_three_intervals_and_heals)
{
    run(b.in_flight.count ? LATENCY : 0);
    usec_t last_heard = b.last_at + LATENCY;

    b.mute = true;
    run(100 * MSEC);
    assert_int_equal(a.failed_at, last_heard + 3 * FAST);
    assert_int_equal(a.last.diagnostic, BFD_DIAG_TIME_EXPIRED);
    assert_int_equal(a.last.your_id, 0);
    /* The half that still works carries the news. */
    assert_int_equal(b.failed_at, a.failed_at + LATENCY);
    assert_int_equal(b.last.diagnostic, BFD_DIAG_NEIGHBOR_DOWN);

    b.mute = false;
    run(2 * SEC);
    assert_up(2);
}

TEST(two_lost_packets_in_a_row_are_no_failure)
{
    for (int round = 0; round < 200; round++) {
        for (unsigned until = b.sent + 2; b.sent < until; run(LATENCY))
            b.mute = true;
        for (unsigned until = b.sent + 1; b.sent < until; run(LATENCY))
            b.mute = false;
    }
    assert_up(0);
}

TEST(a_peer_without_bfd_never_fails_and_gets_one_packet_a_second)
{
    close_session(&b);
    run(SEC);
    a.sent = 0;
    run(60 * SEC);
    assert_int_equal(a.status.state, BFD_DOWN);
    assert_int_equal(a.failures, 0);
    assert_in_range(a.sent, 60, 80);
}

TEST(a_quick_restart_is_no_failure)
{
    b.mute = true;
    close_session(&b);
    b.mute = false;
    open_session(&b, FAST);
    run(2 * SEC);
    assert_up(0);
}

TEST(a_successor_carries_the_session_on_within_the_announced_absence)
{
    bfd_hand_over(b.session, 60 * SEC);
    run(59 * SEC);
    assert_int_equal(a.status.state, BFD_UP);
    open_session(&b, FAST);
    run(3 * FAST);
    assert_up(0);
    assert_int_equal(a.status.detection, 3 * FAST);

    bfd_hand_over(b.session, 60 * SEC);
    b.session = NULL;
    run(61 * SEC);
    assert_int_equal(a.failures, 1);
}

TEST(the_slower_end_sets_the_pace_and_changes_fail_nothing)
{
    for (int round = 0; round < 300; round++) {
        bfd_set_interval(round % 3 ? a.session : b.session, rng_between(&rng, 1, 50) * FAST);
        run(rng_between(&rng, 0, round % 2 ? LATENCY : SEC));
    }
    bfd_set_interval(a.session, 5 * FAST);
    bfd_set_interval(b.session, FAST);
    run(5 * SEC);
    assert_up(0);
    assert_int_equal(a.status.detection, 15 * FAST);
    assert_int_equal(b.status.detection, 15 * FAST);
    assert_int_equal(b.status.interval, 5 * FAST);
}

TEST(a_pause_of_the_machine_is_forgiven_once)
{
    timers.now += 200 * MSEC;
    run(SEC);
    assert_up(0);

    b.mute = true;
    for (int pause = 0; pause < 3; pause++) {
        timers.now += 200 * MSEC;
        run(0);
    }
    assert_int_equal(a.failures, 1);
}

/* RFC 5880, 6.8.7 */
TEST(a_peer_may_ask_for_no_packets_but_polls_are_answered)
{
    struct bfd_packet on_demand = b.last, none = b.last;

    b.mute = true;
    on_demand.flags = BFD_DEMAND;
    none.required_rx = 0;
    a.sent = 0;
    for (int i = 0; i < 20; i++, run(FAST))
        inject(&a, i < 10 ? &on_demand : &none);
    assert_int_equal(a.sent, 0);

    none.flags = BFD_POLL;
    inject(&a, &none);
    assert_int_equal(a.last.flags, BFD_FINAL);
}

/* RFC 5880, 6.8.6 and RFC 5881, 5. Each would take the session down if it were accepted. */
TEST(bad_packets_are_counted_and_change_nothing)
{
    static const struct {
        size_t at, length;
        uint8_t value;
        size_t size;
        uint8_t ttl;
        uint32_t ifindex;
        enum bfd_counter counter;
    } faults[] = {
        {0, 0, 0, 26, 254, 1, BFD_WRONG_TTL},
        {0, 0, 0, 23, 255, 1, BFD_MALFORMED},
        {0, 1, 0x40, 26, 255, 1, BFD_MALFORMED}, /* version */
        {1, 1, 0x41, 26, 255, 1, BFD_MALFORMED}, /* multipoint */
        {2, 1, 0, 26, 255, 1, BFD_MALFORMED},    /* multiplier */
        {3, 1, 23, 26, 255, 1, BFD_MALFORMED},   /* length */
        {3, 1, 27, 26, 255, 1, BFD_MALFORMED},
        {4, 4, 0, 26, 255, 1, BFD_MALFORMED},  /* its discriminator */
        {8, 4, 1, 26, 255, 1, BFD_NO_SESSION}, /* ours */
        {0, 0, 0, 26, 255, 2, BFD_NO_SESSION},
        {1, 1, 0x44, 26, 255, 1, BFD_WRONG_AUTH},
    };

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
        uint64_t before = bfd_counter(a.bfd, faults[i].counter);
        struct bfd_packet down = b.last;
        uint8_t data[26] = {0};

        down.state = BFD_DOWN;
        bfd_packet_encode(&down, data);
        data[3] = sizeof(data);
        memset(data + faults[i].at, faults[i].value, faults[i].length);
        bfd_receive(a.bfd, &(struct bfd_peer){faults[i].ifindex, a.peer.address}, faults[i].ttl,
                    data, faults[i].size);
        assert_int_equal(bfd_counter(a.bfd, faults[i].counter), before + 1);
        assert_up(0);
    }
}

/* RFC 5881, 6. */
TEST(a_first_packet_from_another_address_counts_only_on_a_point_to_point_link)
{
    close_session(&a);
    close_session(&b);
    open_session(&a, FAST);
    struct bfd_packet first = {.state = BFD_DOWN, .multiplier = 3, .my_id = 7, .required_rx = SEC};

    a.peer.address = address_of("198.18.7.7");
    inject(&a, &first);
    assert_int_equal(a.status.state, BFD_DOWN);

    bfd_accept_any_source(a.session);
    inject(&a, &first);
    assert_int_equal(a.status.state, BFD_DOWN);
    run(6 * SEC);
    a.peer.address = address_of("2001:2::7");
    inject(&a, &first);
    assert_int_equal(a.status.state, BFD_DOWN);

    a.peer.address = address_of("198.18.7.7");
    inject(&a, &first);
    assert_int_equal(a.status.state, BFD_INIT);
}

TEST(a_successor_inherits_a_session_from_any_address_on_a_point_to_point_link)
{
    struct bfd_packet up = b.last;
    close_session(&a);
    close_session(&b);
    open_session(&a, FAST);
    bfd_accept_any_source(a.session);
    a.peer.address = address_of("198.18.7.7");
    inject(&a, &up);
    assert_int_equal(a.status.state, BFD_UP);
}

/* Such as the peer's session for BGP, to an address that we have no session with. */
TEST(another_address_does_not_disturb_a_peer_that_has_been_heard)
{
    bfd_accept_any_source(a.session);
    run(6 * SEC);
    struct bfd_peer own = a.peer;
    a.peer.address = address_of("198.18.7.7");
    inject(&a, &(struct bfd_packet){.state = BFD_DOWN, .multiplier = 3, .my_id = 7});
    a.peer = own;
    assert_up(0);
}

/* The expected values are tshark's. */
static void check_captured(void *context, const struct datagram *datagram)
{
    struct bfd_packet packet;
    uint8_t again[BFD_PACKET_SIZE];

    assert_true(bfd_packet_decode(datagram->data, datagram->size, &packet));
    assert_int_equal(packet.state, BFD_UP);
    assert_int_equal(packet.multiplier, 3);
    assert_int_equal(packet.desired_tx, packet.my_id == 0x89860b19 ? 400000 : 300000);
    *(unsigned *)context += packet.my_id == 0x7429abf9 && packet.your_id == 0xd43a40c1;
    bfd_packet_encode(&packet, again);
    assert_memory_equal(again, datagram->data, 20); /* all but the echo interval */
}

TEST(other_vendors_packets_decode)
{
    unsigned single_hop = 0;

    assert_int_equal(
        capture_visit("captures/bfd-multihop.pcap", IPPROTO_UDP, check_captured, &single_hop), 40);
    assert_int_equal(single_hop, 16);
}

#define WHEN_UP(test) cmocka_unit_test_setup_teardown(test, bring_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WHEN_UP(sends_at_75_to_100_percent_of_the_interval),
        WHEN_UP(silence_fails_after_three_intervals_and_heals),
        WHEN_UP(two_lost_packets_in_a_row_are_no_failure),
        WHEN_UP(a_peer_without_bfd_never_fails_and_gets_one_packet_a_second),
        WHEN_UP(a_quick_restart_is_no_failure),
        WHEN_UP(a_successor_carries_the_session_on_within_the_announced_absence),
        WHEN_UP(the_slower_end_sets_the_pace_and_changes_fail_nothing),
        WHEN_UP(a_pause_of_the_machine_is_forgiven_once),
        WHEN_UP(a_peer_may_ask_for_no_packets_but_polls_are_answered),
        WHEN_UP(bad_packets_are_counted_and_change_nothing),
        WHEN_UP(a_first_packet_from_another_address_counts_only_on_a_point_to_point_link),
        WHEN_UP(a_successor_inherits_a_session_from_any_address_on_a_point_to_point_link),
        WHEN_UP(another_address_does_not_disturb_a_peer_that_has_been_heard),
        cmocka_unit_test(other_vendors_packets_decode),
    };
    return cmocka_run_group_tests_name("bfd", tests, NULL, NULL);
}
