/* `show database` */
#include "ospf/inspect.h"
#include "spryd/host/interfaces.h"
#include "spryd/views/views.h"

#define PREFIXES_IN_SUMMARY 2

struct position {
    int protocol;
    struct ospf_walk *walk;
};

static json_t *describe_links(const struct lsa_content *content)
{
    json_t *links = json_array();
    VEC_FOR_EACH (link, &content->links) {
        const struct vertex_id *to = &link->to;
        json_array_append_new(
            links,
            json_pack("{ss so so si}", "type",
                      to->is_network     ? "network"
                      : link->is_virtual ? "virtual"
                                         : "router",
                      "router", to->router ? json_quad(to->router) : json_null(), "interface",
                      to->is_network ? json_quad(to->interface) : json_null(), "cost", link->cost));
    }
    return links;
}

static json_t *describe_prefixes(const struct lsa_content *content)
{
    json_t *prefixes = json_array();
    VEC_FOR_EACH (entry, &content->prefixes)
        json_array_append_new(prefixes, json_pack("{so so}", "prefix", json_prefix(&entry->prefix),
                                                  "cost", json_count(entry->metric)));
    return prefixes;
}

static json_t *counted(size_t count, const char *one, const char *many)
{
    return count == 0 ? json_null() : json_sprintf("%zu %s", count, count == 1 ? one : many);
}

/* What fits in a column. */
static json_t *summarise(const struct lsa_content *content)
{
    bool is_network = content->kind == LSA_NETWORK;
    json_t *parts = json_pack("[o]", counted(content->links.count, is_network ? "router" : "link",
                                             is_network ? "routers" : "links"));
    if (content->kind == LSA_ASBR_SUMMARY)
        json_array_append_new(
            parts, json_sprintf("%s cost %u", quad_text(content->asbr).s, content->asbr_cost));
    if (content->prefixes.count > PREFIXES_IN_SUMMARY)
        json_array_append_new(parts, counted(content->prefixes.count, "prefix", "prefixes"));
    for (size_t i = 0;
         content->prefixes.count <= PREFIXES_IN_SUMMARY && i < content->prefixes.count; i++)
        json_array_append_new(parts, json_sprintf("%s cost %u",
                                                  prefix_text(&content->prefixes.items[i].prefix).s,
                                                  content->prefixes.items[i].metric));
    return parts;
}

static json_t *describe_content(const struct lsa_content *content)
{
    json_t *members = json_pack("{so so}", "links", describe_links(content), "prefixes",
                                describe_prefixes(content));
    if (content->kind == LSA_ASBR_SUMMARY)
        json_object_update_new(members,
                               json_pack("{so so}", "boundary_router", json_quad(content->asbr),
                                         "cost", json_count(content->asbr_cost)));
    if (content->kind == LSA_EXTERNAL || content->kind == LSA_NSSA)
        json_object_update_new(members,
                               json_pack("{si so so}", "metric_type", 1 + content->type_2, "tag",
                                         json_count(content->tag), "forwarding_address",
                                         json_address(&content->address)));
    return members;
}

static json_t *describe_lsa(const struct reply *reply, int protocol,
                            const struct ospf_lsa_info *lsa)
{
    const struct lsa_header *header = &lsa->header;
    json_t *row = json_pack(
        "{ss so so ss so so so so si so si}", "protocol", protocols[protocol].name, "area",
        lsa->scope == SCOPE_DOMAIN ? json_null() : json_quad(lsa->area), "interface",
        json_text(lsa->scope == SCOPE_LINK ? interface_name(reply->context, lsa->ifindex) : NULL),
        "type", lsa_kind_name(lsa->content.kind), "type_code", json_count(header->key.type), "id",
        json_quad(header->key.id), "router", json_quad(header->key.router), "sequence",
        json_sprintf("%08x", (uint32_t)header->sequence), "age", header->age, "checksum",
        json_sprintf("%04x", header->checksum), "size", header->size);
    json_object_update_new(row, reply->request.as_json
                                    ? describe_content(&lsa->content)
                                    : json_pack("{so}", "content", summarise(&lsa->content)));
    return row;
}

/* In place of a row: the header on one line, and then a line for each thing that the LSA says. */
static void print_lsa(struct reply *reply, int protocol, const struct ospf_lsa_info *lsa)
{
    const struct lsa_header *header = &lsa->header;
    const struct lsa_content *content = &lsa->content;
    struct report *report = reply_report(reply);
    report_note(report, "%s %s LSA %s from %s%s%s, sequence %08x, age %u", protocols[protocol].name,
                lsa_kind_name(content->kind), quad_text(header->key.id).s,
                quad_text(header->key.router).s, lsa->scope == SCOPE_DOMAIN ? "" : " in area ",
                lsa->scope == SCOPE_DOMAIN ? "" : quad_text(lsa->area).s,
                (uint32_t)header->sequence, header->age);
    VEC_FOR_EACH (link, &content->links)
        report_note(report, "  %slink to %s %s, cost %u", link->is_virtual ? "virtual " : "",
                    link->to.is_network ? "network" : "router",
                    quad_text(link->to.is_network ? link->to.interface : link->to.router).s,
                    link->cost);
    VEC_FOR_EACH (entry, &content->prefixes)
        report_note(report, "  prefix %s, cost %u", prefix_text(&entry->prefix).s, entry->metric);
    if (content->kind == LSA_ASBR_SUMMARY)
        report_note(report, "  boundary router %s, cost %u", quad_text(content->asbr).s,
                    content->asbr_cost);
    if (content->kind == LSA_EXTERNAL || content->kind == LSA_NSSA)
        report_note(report, "  metric type %d, tag %u, forwarding address %s", 1 + content->type_2,
                    content->tag, content->address.family ? ip_text(&content->address).s : "none");
}

static void add_lsa(struct reply *reply, int protocol, const struct ospf_lsa_info *lsa)
{
    const struct command *command = &reply->request.command;
    if (command->name[0] && lsa->header.key.id != command->lsa_id &&
        lsa->header.key.router != command->lsa_id)
        return;
    if (command->name[0] && !reply->request.as_json)
        print_lsa(reply, protocol, lsa);
    else
        report_row(reply_report(reply), describe_lsa(reply, protocol, lsa));
}

static void end_walk(struct position *position)
{
    if (position->walk)
        ospf_walk_free(position->walk);
    position->walk = NULL;
}

static const struct ospf_lsa_info *next_lsa(const struct daemon *daemon, struct position *position)
{
    for (; position->protocol <= PROTOCOL_OSPF3; position->protocol++) {
        const struct engine *engine = router_engine(daemon->router, position->protocol);
        if (engine && !position->walk)
            position->walk = ospf_walk_start(engine);
        const struct ospf_lsa_info *lsa = engine ? ospf_walk_next(position->walk, engine) : NULL;
        if (lsa)
            return lsa;
        end_walk(position);
    }
    return NULL;
}

static void write_slice(struct reply *reply)
{
    struct position *position = reply->cursor;
    for (int i = 0; i < ROWS_PER_SLICE; i++) {
        const struct ospf_lsa_info *lsa = next_lsa(reply->context, position);
        if (!lsa) {
            reply_end(reply, EXIT_SUCCESS, NULL);
            return;
        }
        add_lsa(reply, position->protocol, lsa);
    }
    reply->cursor_size = ospf_walk_size(position->walk);
}

static void free_position(void *position)
{
    end_walk(position);
    free(position);
}

void show_database(struct daemon *daemon, struct reply *reply)
{
    if (reply->request.as_json || !reply->request.command.name[0])
        report_table(reply_report(reply), "database",
                     "protocol area ?interface type id router sequence age content");
    reply->cursor = NEW(struct position);
    reply->free_cursor = free_position;
    reply->write_more = write_slice;
}
