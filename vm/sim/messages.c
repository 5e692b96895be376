#include "vm/sim/messages.h"

#include "ospf/wire/packet.h"
#include "rip/packet.h"

/* The content of one message is a list of phrases. */
struct reading {
    const struct sim *sim;
    const struct prefix_table *places;
    const struct ospf_format *format;
    json_t *phrases;
};

static void say(struct reading *reading, json_t *phrase)
{
    json_array_append_new(reading->phrases, phrase);
}

static char *router_name(const struct reading *reading, uint32_t id)
{
    const struct sim_node *node = sim_router_with_id(reading->sim, id);
    return xstrdup(node ? node->topo->name : quad_text(id).s);
}

static char *place_name(const struct reading *reading, const struct prefix *prefix)
{
    const struct place *place = prefix_table_get(reading->places, prefix);
    return xstrdup(place ? place->name : prefix_text(prefix).s);
}

static const char *read_rip(struct reading *reading, const struct sim_node *sender,
                            const struct datagram *datagram)
{
    struct rip_packet packet;
    struct rip_entry entry;
    if (!rip_decode(datagram->source.family, datagram->data, datagram->size, &packet))
        return "malformed";
    while (rip_next_entry(&packet, &entry)) {
        if (entry.wildcard)
            say(reading, json_string("the whole table"));
        if (entry.wildcard || !entry.prefix.addr.family)
            continue;
        AUTO_FREE char *name = place_name(reading, &entry.prefix);
        say(reading, entry.metric >= sender->config->rip.infinity
                         ? json_sprintf("%s=inf", name)
                         : json_sprintf("%s=%u", name, entry.metric));
    }
    return packet.command == RIP_REQUEST ? "request" : "response";
}

static char *lsa_name(const struct reading *reading, const struct lsa_key *key)
{
    AUTO_FREE char *origin = router_name(reading, key->router);
    return xasprintf("%s-LSA of %s", lsa_kind_name(reading->format->classify(key).kind), origin);
}

/* A router's links, or a summary's or an external route's prefix; "" for the rest. To be freed. */
static char *lsa_claims(const struct reading *reading, const struct lsa_header *header,
                        const uint8_t *lsa)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    struct lsa_content content = {0};
    if (header->age >= LSA_MAX_AGE) {
        fputs(" flushed", out);
    } else if (lsa && lsa_decode(reading->format, header, lsa, &content)) {
        VEC_FOR_EACH (link, &content.links) {
            AUTO_FREE char *name = router_name(reading, link->to.router);
            fprintf(out, " %s%s=%u", link->to.is_network ? "lan:" : "", name, link->cost);
        }
        if (content.kind == LSA_SUMMARY || content.kind == LSA_EXTERNAL ||
            content.kind == LSA_NSSA) {
            AUTO_FREE char *name = place_name(reading, &content.prefixes.items->prefix);
            fprintf(out, " %s=%u", name, content.prefixes.items->metric);
        }
    }
    lsa_content_free(&content);
    fclose(out);
    return text;
}

/* `lsa` is NULL where only the header is there. Instances are counted from 1. */
static void say_lsa(struct reading *reading, const struct lsa_header *header, const uint8_t *lsa)
{
    AUTO_FREE char *name = lsa_name(reading, &header->key);
    AUTO_FREE char *claims = lsa_claims(reading, header, lsa);
    say(reading,
        json_sprintf(*claims ? "%s #%u (%s)" : "%s #%u", name,
                     (uint32_t)header->sequence - (uint32_t)INT32_MIN, claims + !!*claims));
}

static void read_ospf_item(struct reading *reading, struct packet *packet)
{
    struct lsa_header header;
    if (packet->type == PACKET_HELLO) {
        AUTO_FREE char *name = router_name(reading, read_u32(&packet->items));
        say(reading, json_sprintf("hears %s", name));
    } else if (packet->type == PACKET_REQUEST) {
        struct lsa_key key = lsa_read_request(reading->format, &packet->items);
        AUTO_FREE char *name = lsa_name(reading, &key);
        say(reading, json_text(name));
    } else if (packet->type == PACKET_UPDATE) {
        const uint8_t *lsa = lsa_read_next(reading->format, &packet->items, &header);
        if (lsa)
            say_lsa(reading, &header, lsa);
    } else {
        header = lsa_read_header(reading->format, &packet->items);
        say_lsa(reading, &header, NULL);
    }
}

static const char *read_ospf(struct reading *reading, const struct datagram *datagram)
{
    static const char *const names[PACKET_TYPE_END] = {
        [PACKET_HELLO] = "hello", "description", "request", "update", "ack"};
    struct packet packet;
    reading->format = datagram->protocol == PROTOCOL_OSPF2 ? &ospf2_format : &ospf3_format;
    if (!ospf_read_packet(reading->format, datagram, &packet))
        return "malformed";
    while (packet.items.left > 0)
        read_ospf_item(reading, &packet);
    return names[packet.type];
}

void message_log_add(void *context, const struct sim *sim, const struct topo_port *from,
                     const struct topo_port *to, const struct datagram *datagram)
{
    struct message_log *log = context;
    if (datagram->protocol >= PROTOCOL_COUNT ||
        !(topo_protocols_of(sim->options.family) & 1U << datagram->protocol))
        return;
    if (log->places.count == 0)
        log->places = name_places(sim);
    struct reading reading = {sim, &log->places, .phrases = json_array()};
    const char *message = protocols[datagram->protocol].source == SOURCE_RIP
                              ? read_rip(&reading, sim_node_of(sim, from->node), datagram)
                              : read_ospf(&reading, datagram);
    const struct topo_link *link = from->link;
    to = to || link->is_lan ? to : &link->ports[from == link->ports];
    AUTO_FREE char *receiver = to ? xstrdup(to->node->name) : link_name(link);
    report_row(log->report,
               json_pack("{so so so ss ss so}", "time_s", json_real((double)sim->timers.now / SEC),
                         "from", json_text(from->node->name), "to", json_text(receiver), "protocol",
                         protocols[datagram->protocol].name, "message", message, "content",
                         reading.phrases));
}
