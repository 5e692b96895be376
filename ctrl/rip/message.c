#include "rip/message.h"

#include "rip/auth.h"

#define RIPV2_MAX_PACKET 512
#define IPV4_UDP_OVERHEAD 28
#define IPV6_UDP_OVERHEAD 48

void rip_message_begin(struct rip_message *message, const struct rip_envelope *to,
                       enum rip_command command)
{
    message->to = *to;
    message->command = command;
    message->packets_sent = 0;
    message->writer = writer_over(message->buffer, sizeof(message->buffer));
}

void rip_message_add(struct rip_message *message, const struct rip_entry *entry)
{
    const struct rip_link *link = message->to.link;
    struct rip *rip = link->rip;
    struct writer *writer = &message->writer;
    if (writer->used == 0) {
        /* The time of day in seconds never falls across a restart, which RFC 4822 2.2 asks for. */
        uint32_t seconds = (uint32_t)((rip->host->wall_clock_offset + rip_now(rip)) / SEC);
        rip->sequence = MAX(rip->sequence, seconds);
        rip_write_header(writer, rip->family, message->command);
        rip_sign_begin(&link->params.keys, writer, rip->sequence);
    }
    rip_write_entry(writer, rip->family, entry);

    bool ipv4 = rip->family == AF_INET;
    size_t with_next = writer->used + RIP_ENTRY_SIZE + rip_trailer_size(&link->params.keys);
    if (with_next > (ipv4 ? RIPV2_MAX_PACKET : RIP_MAX_PACKET) ||
        with_next + (ipv4 ? IPV4_UDP_OVERHEAD : IPV6_UDP_OVERHEAD) > link->info.mtu)
        rip_message_flush(message);
}

void rip_message_flush(struct rip_message *message)
{
    if (message->writer.used == 0)
        return;
    const struct rip_envelope *to = &message->to;
    struct rip *rip = to->link->rip;
    rip_sign_end(&to->link->params.keys, &message->writer);
    struct datagram datagram = {.protocol = rip->protocol,
                                .ifindex = to->link->info.ifindex,
                                .source = to->source,
                                .destination = to->destination,
                                .peer_port = to->port,
                                .ttl = rip->family == AF_INET ? 1 : 255,
                                .data = message->buffer,
                                .size = message->writer.used};
    rip->host->send(rip->host->context, &datagram);
    rip->counters[RIP_PACKETS_SENT]++;
    message->packets_sent++;
    message->writer.used = 0;
}
