#include "bfd/packet.h"

#include "base/cursor.h"

#define VERSION 1

bool bfd_packet_decode(const uint8_t *data, size_t size, struct bfd_packet *packet)
{
    if (size < BFD_PACKET_SIZE || data[0] >> 5 != VERSION)
        return false;
    *packet = (struct bfd_packet){
        .diagnostic = data[0] & 0x1f,
        .state = data[1] >> 6,
        .flags = data[1] & 0x3f,
        .multiplier = data[2],
        .my_id = load_u32(data + 4),
        .your_id = load_u32(data + 8),
        .desired_tx = load_u32(data + 12),
        .required_rx = load_u32(data + 16),
    };
    size_t length = data[3];
    size_t shortest = BFD_PACKET_SIZE + (packet->flags & BFD_AUTHENTICATED ? 2 : 0);

    return length >= shortest && length <= size && packet->multiplier != 0 &&
           !(packet->flags & BFD_MULTIPOINT) && packet->my_id != 0 &&
           (packet->your_id != 0 || packet->state <= BFD_DOWN);
}

void bfd_packet_encode(const struct bfd_packet *packet, uint8_t data[BFD_PACKET_SIZE])
{
    struct writer writer = writer_over(data, BFD_PACKET_SIZE);

    write_u8(&writer, VERSION << 5 | packet->diagnostic);
    write_u8(&writer, packet->state << 6 | packet->flags);
    write_u8(&writer, packet->multiplier);
    write_u8(&writer, BFD_PACKET_SIZE);
    write_u32(&writer, packet->my_id);
    write_u32(&writer, packet->your_id);
    write_u32(&writer, packet->desired_tx);
    write_u32(&writer, packet->required_rx);
    write_u32(&writer, 0); /* we take no echo packets */
}

const char *bfd_state_name(enum bfd_state state)
{
    static const char *const names[BFD_STATE_COUNT] = {"admin-down", "down", "init", "up"};

    return names[state];
}
