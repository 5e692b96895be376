/* Packets from other vendors' routers, and packets that are broken. */
#include "tests/support/capture.h"
#include "tests/support/ospf_check.h"

#define IP_PROTOCOL_OSPF 89

struct tally {
    size_t packets[PACKET_TYPE_END];
    size_t lsas[LSA_KIND_COUNT];
    size_t rewritten; /* LSAs that our encoder gives back byte for byte */
    uint32_t grace_period;
};

static void decode_lsa(struct tally *tally, const struct ospf_format *format, struct reader *items)
{
    struct lsa_header header;
    struct lsa_content content = {0};
    const uint8_t *lsa = lsa_read_next(format, items, &header);
    assert_true(lsa_checksum_is_right(lsa, header.size));
    assert_true(lsa_decode(format, &header, lsa, &content));
    tally->lsas[content.kind]++;
    tally->grace_period = content.grace_period;

    uint8_t copy[PACKET_MAX_SIZE];
    memcpy(copy, lsa, header.size);
    assert_int_equal(lsa_set_checksum(copy, header.size), header.checksum);
    struct writer body = writer_over(copy, sizeof(copy));
    format->write_body(&body, &content);
    assert_int_equal(body.used, header.size - LSA_HEADER_SIZE);
    tally->rewritten += memcmp(copy, lsa + LSA_HEADER_SIZE, body.used) == 0;
    lsa_content_free(&content);
}

static void decode_packet(void *context, const struct datagram *datagram)
{
    struct tally *tally = context;
    const struct ospf_format *format =
        datagram->source.family == AF_INET ? &ospf2_format : &ospf3_format;
    struct packet packet;
    assert_true(ospf_read_packet(format, datagram, &packet));
    assert_true(format->checksum_is_right(datagram, &packet));
    tally->packets[packet.type]++;
    for (uint32_t i = 0; i < packet.lsa_count; i++)
        decode_lsa(tally, format, &packet.items);
}

static struct tally decode_capture(const char *name)
{
    struct tally tally = {0};
    capture_visit(name, IP_PROTOCOL_OSPF, decode_packet, &tally);
    return tally;
}

/* The counts are tshark's. */
TEST(captured_packets_decode)
{
    static const struct {
        const char *name;
        size_t packets[PACKET_TYPE_END];
    } captures[] = {
        {"captures/OSPFv2_Capture_FINAL.pcapng", {0, 7, 10, 2, 9, 2}},
        {"captures/OSPFv3_broadcast_adjacency.pcap", {0, 12, 7, 2, 11, 6}},
        {"captures/ospf3_auth.pcapng", {0, 1, 0, 0, 0, 0}},
        {"captures/ospf_graceful_restart_rfc3623.pcap", {0, 0, 0, 0, 1, 0}},
    };
    for (size_t i = 0; i < ARRAY_SIZE(captures); i++) {
        struct tally tally = decode_capture(captures[i].name);
        assert_memory_equal(tally.packets, captures[i].packets, sizeof(tally.packets));
    }
}

TEST(captured_lsas_are_understood)
{
    struct tally tally = decode_capture("captures/OSPFv3_broadcast_adjacency.pcap");
    size_t total = 0;
    for (size_t kind = 0; kind < LSA_KIND_COUNT; kind++)
        total += tally.lsas[kind];
    assert_true(tally.lsas[LSA_ROUTER] && tally.lsas[LSA_NETWORK] && tally.lsas[LSA_SUMMARY] &&
                tally.lsas[LSA_LINK] && tally.lsas[LSA_PREFIX]);
    assert_int_equal(tally.rewritten, total);
    assert_int_equal(decode_capture("captures/ospf_graceful_restart_rfc3623.pcap").grace_period,
                     40);
}

static uint64_t drops_at(struct ospf_domain *net, unsigned router)
{
    return counter_at(net, router, "malformed_packets") + counter_at(net, router, "bad_checksums");
}

/* Each goes from a buffer of just its size, so that a sanitizer sees any read past it. */
static void inject_copy(struct ospf_router *sender, struct datagram datagram, size_t size,
                        size_t flipped_byte)
{
    AUTO_FREE uint8_t *copy = xmemdup(datagram.data, MAX(size, 1));
    if (flipped_byte < size)
        copy[flipped_byte] ^= 0x40;
    datagram.data = copy;
    datagram.size = size;
    uint64_t drops = drops_at(sender->domain, 1);
    domain_inject(domain_port(sender->domain, 2, 1), &datagram);
    assert_int_equal(drops_at(sender->domain, 1), drops + 1);
}

static bool precede_with_broken_copies(struct ospf_router *sender, const struct datagram *datagram)
{
    unsigned *types_seen = sender->domain->tap_state;
    if (sender->number != 2)
        return true;
    *types_seen |= 1 << datagram->data[1];
    for (size_t at = 0; at < datagram->size; at++) {
        inject_copy(sender, *datagram, at, SIZE_MAX);
        bool is_unused_password = sender->domain->family == AF_INET && at >= 16 && at < 24;
        if (!is_unused_password)
            inject_copy(sender, *datagram, datagram->size, at);
    }
    return true;
}

OSPF_TEST(truncated_and_damaged_packets_are_counted_and_dropped)
{
    unsigned types_seen = 0;
    net->tap = precede_with_broken_copies;
    net->tap_state = &types_seen;
    build_line(net, 2);
    converge(net);
    assert_int_equal(types_seen, (1 << PACKET_TYPE_END) - 2);
    assert_subnet(net, 1, 102, "2 via 2");
    assert_int_equal(counter_at(net, 1, "exchange_restarts"), 0);
}

OSPF_TEST(a_packet_whose_lengths_disagree_is_dropped_whole)
{
    build_line(net, 2);
    converge(net);
    uint8_t items[100];
    struct writer writer = writer_over(items, sizeof(items));
    struct lsa_header header = {.key.router = domain_router_id(9), .sequence = 1};
    lsa_encode(net->format, &writer, &header, &(struct lsa_content){.kind = LSA_OPAQUE});
    struct packet broken[] = {
        {.type = PACKET_UPDATE, .lsa_count = 2, .items = reader_over(items, LSA_HEADER_SIZE)},
        {.type = PACKET_UPDATE, .lsa_count = 1, .items = reader_over(items, LSA_HEADER_SIZE - 4)},
        {.type = PACKET_HELLO, .items = reader_over(items, 2)},
        {.type = PACKET_DESCRIPTION, .items = reader_over(items, 4)},
        {.type = PACKET_REQUEST, .items = reader_over(items, 4)},
        {.type = PACKET_ACK, .items = reader_over(items, 4)},
        {.type = PACKET_TYPE_END},
    };
    for (size_t i = 0; i < ARRAY_SIZE(broken); i++)
        domain_inject_packet(domain_port(net, 2, 1), &broken[i]);
    assert_int_equal(counter_at(net, 1, "malformed_packets"), ARRAY_SIZE(broken));
    assert_int_equal(lsas_at(net, 1, LSA_OPAQUE, 9, NULL), 0);
    assert_neighbor(net, 1, 2, "full");
}

OSPF_TEST(a_broken_lsa_is_counted_and_the_next_is_still_read)
{
    build_line(net, 2);
    converge(net);
    uint8_t items[100];
    struct writer writer = writer_over(items, sizeof(items));
    for (uint32_t id = 0; id < 3; id++) {
        struct lsa_header header = {.key = {.id = id, .router = domain_router_id(9)},
                                    .sequence = 1};
        lsa_encode(net->format, &writer, &header, &(struct lsa_content){.kind = LSA_OPAQUE});
        if (id == 0) {
            header.key.type = net->format->lsa_types[LSA_SUMMARY]; /* which needs a body */
            lsa_seal(&header, items);
        }
    }
    items[LSA_HEADER_SIZE + 4] ^= 1;
    domain_inject_packet(domain_port(net, 2, 1),
                         &(struct packet){.type = PACKET_UPDATE,
                                          .lsa_count = 3,
                                          .items = reader_over(items, writer.used)});
    assert_int_equal(counter_at(net, 1, "malformed_lsas"), 2);
    assert_int_equal(lsas_at(net, 1, LSA_SUMMARY, 9, NULL), 0);
    assert_int_equal(lsas_at(net, 1, LSA_OPAQUE, 9, NULL), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(captured_packets_decode),
        cmocka_unit_test(captured_lsas_are_understood),
        IN_BOTH(truncated_and_damaged_packets_are_counted_and_dropped),
        IN_BOTH(a_packet_whose_lengths_disagree_is_dropped_whole),
        IN_BOTH(a_broken_lsa_is_counted_and_the_next_is_still_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
