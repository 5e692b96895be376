/* The bodies of OSPFv2's LSAs (RFC 2328 appendix A.4). Metrics for other TOS are passed over. */
#include "ospf/wire/packet.h"

enum { TYPE_OPAQUE_LINK = 9, TYPE_OPAQUE_DOMAIN = 11 };

#define TYPE_2_METRIC 0x80000000

struct lsa_class ospf2_classify(const struct lsa_key *key)
{
    if (key->type >= TYPE_OPAQUE_LINK && key->type <= TYPE_OPAQUE_DOMAIN) {
        bool is_grace = key->type == TYPE_OPAQUE_LINK && key->id >> 24 == OSPF2_GRACE_ID >> 24;
        return (struct lsa_class){is_grace ? LSA_GRACE : LSA_OPAQUE,
                                  SCOPE_LINK + key->type - TYPE_OPAQUE_LINK, OSPF2_OPTION_OPAQUE};
    }
    enum lsa_kind kind = lsa_kind_of_type(&ospf2_format, key->type);
    if (kind == LSA_OPAQUE)
        return (struct lsa_class){.kind = kind, .scope = SCOPE_INVALID};
    return (struct lsa_class){.kind = kind,
                              .scope = kind == LSA_EXTERNAL ? SCOPE_DOMAIN : SCOPE_AREA};
}

/* A mask with holes names no prefix, but the LSA is still passed on. */
static void add_prefix(struct lsa_content *content, uint32_t address, uint32_t mask,
                       uint32_t metric, uint8_t options)
{
    struct ip_addr addr = ip_from_u32(address);
    int len = ip4_mask_len(mask);
    if (len >= 0)
        VEC_PUSH(&content->prefixes, (struct lsa_prefix){prefix_make(&addr, len), options, metric});
}

static void read_link(struct reader *body, struct lsa_content *content)
{
    uint32_t id = read_u32(body);
    uint32_t data = read_u32(body);
    uint8_t type = read_u8(body);
    uint8_t tos_count = read_u8(body);
    struct lsa_link link = {.interface = data, .cost = read_u16(body)};
    read_bytes(body, 4 * tos_count);

    link.is_virtual = type == LINK_VIRTUAL;
    link.to = type == LINK_TRANSIT ? (struct vertex_id){.interface = id, .is_network = true}
                                   : (struct vertex_id){.router = id};
    if (type == LINK_STUB)
        add_prefix(content, id, data, link.cost,
                   data == UINT32_MAX && link.cost == 0 ? PREFIX_LOCAL_ADDRESS : 0);
    else if (type >= LINK_POINT_TO_POINT && type <= LINK_VIRTUAL)
        VEC_PUSH(&content->links, link);
}

static void read_router(struct reader *body, const struct lsa_header *header,
                        struct lsa_content *content)
{
    content->router_flags = read_u16(body) >> 8;
    for (unsigned count = read_u16(body); count > 0 && !body->failed; count--)
        read_link(body, content);
    body->failed |= header->key.id != header->key.router;
}

static void read_external(struct reader *body, const struct lsa_header *header,
                          struct lsa_content *content)
{
    uint32_t mask = read_u32(body);
    uint32_t metric = read_u32(body);
    uint32_t forward = read_u32(body);
    content->tag = read_u32(body);
    content->type_2 = metric & TYPE_2_METRIC;
    if (forward)
        content->address = ip_from_u32(forward);
    add_prefix(content, header->key.id, mask, metric & LSA_INFINITY,
               content->kind == LSA_NSSA ? header->options & PREFIX_PROPAGATE : 0);
}

void ospf2_read_body(struct reader *body, const struct lsa_header *header,
                     struct lsa_content *content)
{
    content->options = header->options;
    switch (content->kind) {
    case LSA_ROUTER:
        read_router(body, header, content);
        break;
    case LSA_NETWORK:
        content->vertex = (struct vertex_id){.interface = header->key.id, .is_network = true};
        add_prefix(content, header->key.id, read_u32(body), 0, 0);
        lsa_read_attached_routers(body, content);
        break;
    case LSA_SUMMARY: {
        uint32_t mask = read_u32(body);
        add_prefix(content, header->key.id, mask, read_u32(body) & LSA_INFINITY, 0);
        break;
    }
    case LSA_ASBR_SUMMARY:
        read_u32(body);
        content->asbr = header->key.id;
        content->asbr_cost = read_u32(body) & LSA_INFINITY;
        break;
    case LSA_EXTERNAL:
    case LSA_NSSA:
        read_external(body, header, content);
        break;
    case LSA_GRACE:
        lsa_read_grace(body, content);
        break;
    default:
        break;
    }
}

static void write_link(struct writer *writer, uint32_t id, uint32_t data, uint8_t type,
                       uint16_t cost)
{
    write_u32(writer, id);
    write_u32(writer, data);
    write_u16(writer, type << 8);
    write_u16(writer, cost);
}

static void write_router(struct writer *writer, const struct lsa_content *content)
{
    write_u16(writer, content->router_flags << 8);
    write_u16(writer, content->links.count + content->prefixes.count);
    VEC_FOR_EACH (link, &content->links)
        write_link(writer, link->to.is_network ? link->to.interface : link->to.router,
                   link->interface, lsa_link_type(link), link->cost);
    VEC_FOR_EACH (stub, &content->prefixes)
        write_link(writer, ip_to_u32(&stub->prefix.addr), ip4_mask(stub->prefix.len), LINK_STUB,
                   stub->metric);
}

uint8_t ospf2_write_body(struct writer *writer, const struct lsa_content *content)
{
    const struct lsa_prefix *prefix = content->prefixes.items;
    switch (content->kind) {
    case LSA_ROUTER:
        write_router(writer, content);
        break;
    case LSA_NETWORK:
        write_u32(writer, ip4_mask(prefix->prefix.len));
        lsa_write_attached_routers(writer, content);
        break;
    case LSA_SUMMARY:
        write_u32(writer, ip4_mask(prefix->prefix.len));
        write_u32(writer, prefix->metric);
        break;
    case LSA_ASBR_SUMMARY:
        write_u32(writer, 0);
        write_u32(writer, content->asbr_cost);
        break;
    case LSA_EXTERNAL:
    case LSA_NSSA:
        write_u32(writer, ip4_mask(prefix->prefix.len));
        write_u32(writer, (content->type_2 ? TYPE_2_METRIC : 0) | prefix->metric);
        write_bytes(writer, content->address.bytes, 4);
        write_u32(writer, content->tag);
        return (content->options & OPTION_EXTERNAL) | (prefix->options & PREFIX_PROPAGATE);
    case LSA_GRACE:
        lsa_write_grace(writer, content);
        break;
    default:
        break;
    }
    return content->options & OPTION_EXTERNAL;
}
