/* The bodies of OSPFv3's LSAs (RFC 5340 appendix A.4). */
#include "ospf/wire/packet.h"

enum { TYPE_FLOOD_UNKNOWN = 0x8000, TYPE_SCOPE_SHIFT = 13 };
enum { EXTERNAL_HAS_TAG = 1, EXTERNAL_HAS_ADDRESS = 2, EXTERNAL_TYPE_2 = 4 };

/* Section 4.5.1: an LSA of unknown type stays on its link, unless it asks to be flooded. */
struct lsa_class ospf3_classify(const struct lsa_key *key)
{
    struct lsa_class class = {
        .kind = lsa_kind_of_type(&ospf3_format, key->type),
        .scope = key->type >> TYPE_SCOPE_SHIFT & 3,
    };
    if (class.kind == LSA_OPAQUE && class.scope != SCOPE_INVALID &&
        !(key->type & TYPE_FLOOD_UNKNOWN))
        class.scope = SCOPE_LINK;
    return class;
}

/* Many fields are a byte and then 24 bits. Returns the 24 bits. */
static uint32_t read_split(struct reader *body, uint8_t *first_byte)
{
    uint32_t word = read_u32(body);
    if (first_byte)
        *first_byte = word >> 24;
    return word & 0xffffff;
}

static void write_split(struct writer *writer, uint32_t first_byte, uint32_t rest)
{
    write_u32(writer, first_byte << 24 | rest);
}

static struct ip_addr read_address(struct reader *body, size_t size)
{
    struct ip_addr address = {.family = AF_INET6};
    const uint8_t *bytes = read_bytes(body, size);
    if (bytes && size <= sizeof(address.bytes))
        memcpy(address.bytes, bytes, size);
    else
        *body = (struct reader){.failed = true};
    return address;
}

static size_t prefix_size(unsigned len)
{
    return (len + 31) / 32 * 4;
}

/* Appendix A.4.1. The 16 bits whose meaning differs between LSAs are taken as the metric. */
static struct lsa_prefix *read_prefix(struct reader *body, struct lsa_content *content)
{
    uint8_t len = read_u8(body);
    struct lsa_prefix entry = {.options = read_u8(body)};
    entry.metric = read_u16(body);
    struct ip_addr address = read_address(body, prefix_size(len));
    entry.prefix = prefix_make(&address, MIN(len, 128));
    VEC_PUSH(&content->prefixes, entry);
    return &content->prefixes.items[content->prefixes.count - 1];
}

static void write_prefix(struct writer *writer, const struct lsa_prefix *entry, uint16_t metric)
{
    write_u8(writer, entry->prefix.len);
    write_u8(writer, entry->options);
    write_u16(writer, metric);
    write_bytes(writer, entry->prefix.addr.bytes, prefix_size(entry->prefix.len));
}

static void read_router(struct reader *body, struct lsa_content *content)
{
    content->options = read_split(body, &content->router_flags);
    content->no_transit = (content->options & OSPF3_OPTIONS) != OSPF3_OPTIONS;
    while (body->left > 0) {
        uint8_t type;
        struct lsa_link link = {.cost = (uint16_t)read_split(body, &type)};
        link.interface = read_u32(body);
        link.to.interface = read_u32(body);
        link.to.router = read_u32(body);
        link.to.is_network = type == LINK_TRANSIT;
        link.is_virtual = type == LINK_VIRTUAL;
        if (type == lsa_link_type(&link))
            VEC_PUSH(&content->links, link);
    }
}

static void write_router(struct writer *writer, const struct lsa_content *content)
{
    write_split(writer, content->router_flags, content->options);
    VEC_FOR_EACH (link, &content->links) {
        write_split(writer, lsa_link_type(link), link->cost);
        write_u32(writer, link->interface);
        write_u32(writer, link->to.interface);
        write_u32(writer, link->to.router);
    }
}

static void read_external(struct reader *body, struct lsa_content *content)
{
    uint8_t flags;
    uint32_t metric = read_split(body, &flags);
    read_prefix(body, content)->metric = metric;
    content->type_2 = flags & EXTERNAL_TYPE_2;
    if (flags & EXTERNAL_HAS_ADDRESS)
        content->address = read_address(body, 16);
    if (ip_is_zero(&content->address))
        content->address = (struct ip_addr){0};
    if (flags & EXTERNAL_HAS_TAG)
        content->tag = read_u32(body);
}

static void write_external(struct writer *writer, const struct lsa_content *content)
{
    bool has_address = !ip_is_zero(&content->address);
    uint8_t flags = (content->type_2 ? EXTERNAL_TYPE_2 : 0) |
                    (has_address ? EXTERNAL_HAS_ADDRESS : 0) |
                    (content->tag ? EXTERNAL_HAS_TAG : 0);
    write_split(writer, flags, content->prefixes.items->metric);
    write_prefix(writer, content->prefixes.items, 0);
    if (has_address)
        write_bytes(writer, content->address.bytes, 16);
    if (content->tag)
        write_u32(writer, content->tag);
}

static void read_link(struct reader *body, struct lsa_content *content)
{
    content->options = read_split(body, &content->priority);
    content->address = read_address(body, 16);
    for (uint32_t count = read_u32(body); count > 0 && !body->failed; count--)
        read_prefix(body, content)->metric = 0;
}

static void write_link(struct writer *writer, const struct lsa_content *content)
{
    write_split(writer, content->priority, content->options);
    write_bytes(writer, content->address.bytes, 16);
    write_u32(writer, content->prefixes.count);
    VEC_FOR_EACH (entry, &content->prefixes)
        write_prefix(writer, entry, 0);
}

/* A router may hang prefixes only on a vertex of its own. */
static void read_prefixes(struct reader *body, struct lsa_content *content)
{
    unsigned count = read_u16(body);
    enum lsa_kind kind = lsa_kind_of_type(&ospf3_format, read_u16(body));
    uint32_t id = read_u32(body);
    bool is_own = read_u32(body) == content->vertex.router;
    content->vertex.is_network = kind == LSA_NETWORK;
    content->vertex.interface = kind == LSA_NETWORK ? id : 0;
    for (; count > 0 && !body->failed; count--)
        read_prefix(body, content);
    if (!is_own || (kind != LSA_ROUTER && kind != LSA_NETWORK))
        content->prefixes.count = 0;
}

static void write_prefixes(struct writer *writer, const struct lsa_content *content)
{
    write_u16(writer, content->prefixes.count);
    write_u16(writer,
              ospf3_format.lsa_types[content->vertex.is_network ? LSA_NETWORK : LSA_ROUTER]);
    write_u32(writer, content->vertex.interface);
    write_u32(writer, content->vertex.router);
    VEC_FOR_EACH (entry, &content->prefixes)
        write_prefix(writer, entry, entry->metric);
}

static void read_network(struct reader *body, struct lsa_content *content)
{
    content->options = read_split(body, NULL);
    lsa_read_attached_routers(body, content);
}

static void write_network(struct writer *writer, const struct lsa_content *content)
{
    write_u32(writer, content->options);
    lsa_write_attached_routers(writer, content);
}

static void read_summary(struct reader *body, struct lsa_content *content)
{
    uint32_t metric = read_split(body, NULL);
    read_prefix(body, content)->metric = metric;
}

static void write_summary(struct writer *writer, const struct lsa_content *content)
{
    write_u32(writer, content->prefixes.items->metric);
    write_prefix(writer, content->prefixes.items, 0);
}

static void read_asbr_summary(struct reader *body, struct lsa_content *content)
{
    content->options = read_split(body, NULL);
    content->asbr_cost = read_split(body, NULL);
    content->asbr = read_u32(body);
}

static void write_asbr_summary(struct writer *writer, const struct lsa_content *content)
{
    write_u32(writer, content->options);
    write_u32(writer, content->asbr_cost);
    write_u32(writer, content->asbr);
}

static const struct {
    void (*read)(struct reader *body, struct lsa_content *content);
    void (*write)(struct writer *writer, const struct lsa_content *content);
} bodies[LSA_KIND_COUNT] = {
    [LSA_ROUTER] = {read_router, write_router},
    [LSA_NETWORK] = {read_network, write_network},
    [LSA_SUMMARY] = {read_summary, write_summary},
    [LSA_ASBR_SUMMARY] = {read_asbr_summary, write_asbr_summary},
    [LSA_EXTERNAL] = {read_external, write_external},
    [LSA_NSSA] = {read_external, write_external},
    [LSA_LINK] = {read_link, write_link},
    [LSA_PREFIX] = {read_prefixes, write_prefixes},
    [LSA_GRACE] = {lsa_read_grace, lsa_write_grace},
};

void ospf3_read_body(struct reader *body, const struct lsa_header *header,
                     struct lsa_content *content)
{
    if (content->kind == LSA_NETWORK)
        content->vertex = (struct vertex_id){header->key.router, header->key.id, true};
    if (bodies[content->kind].read)
        bodies[content->kind].read(body, content);
}

uint8_t ospf3_write_body(struct writer *writer, const struct lsa_content *content)
{
    if (bodies[content->kind].write)
        bodies[content->kind].write(writer, content);
    return 0;
}
