#include "linux/mirror/nexthop_objects.h"

void hop_list_add(struct hop_list *hops, struct nexthop hop)
{
    for (struct nexthop *same = hops->items; same < hops->items + hops->count; same++) {
        if (same->ifindex == hop.ifindex && ip_equal(&same->gateway, &hop.gateway)) {
            same->weight = MIN(same->weight + hop.weight, UINT16_MAX);
            return;
        }
    }
    if (hops->count < GROUP_MAX_HOPS)
        hops->items[hops->count++] = hop;
    else
        hops->kernel_only = true;
}

uint32_t nexthop_message_id(struct nlmsghdr *message)
{
    return attr_u32(nlmsg_find_attr(message, sizeof(struct nhmsg), NHA_ID));
}

struct nexthop_object *nexthop_object_find(const struct nexthop_objects *objects, uint32_t id)
{
    return hash_item(hash_match(&objects->by_id, id, NULL), offsetof(struct nexthop_object, node));
}

void nexthop_object_store(void *context, struct nlmsghdr *message)
{
    struct nexthop_objects *objects = context;
    struct nlattr *attrs[NHA_MAX + 1];
    const struct nhmsg *header = netlink_parse(message, sizeof(*header), attrs, NHA_MAX);
    if (!header)
        return;
    struct nexthop_object *object = nexthop_object_find(objects, attr_u32(attrs[NHA_ID]));
    if (!object) {
        object = NEW(struct nexthop_object);
        hash_insert(&objects->by_id, &object->node, attr_u32(attrs[NHA_ID]));
    }
    object->blackhole = attrs[NHA_BLACKHOLE];
    object->encapsulates = attrs[NHA_ENCAP];
    object->hop.ifindex = attr_u32(attrs[NHA_OIF]); /* none for a blackhole: it outlasts links */
    object->hop.gateway = attr_address(attrs[NHA_GATEWAY], header->nh_family);
    object->hop.flags = header->nh_flags & RTNH_F_ONLINK ? NEXTHOP_ONLINK : 0;
    object->members.count = 0;
    if (!attrs[NHA_GROUP])
        return;
    const struct nexthop_grp *members = nla_data(attrs[NHA_GROUP]);
    for (size_t i = 0; i < nla_len(attrs[NHA_GROUP]) / sizeof(*members); i++)
        VEC_PUSH(&object->members, members[i]);
}

void nexthop_object_remove(struct nexthop_objects *objects, struct nexthop_object *object)
{
    hash_remove(&objects->by_id, &object->node);
    VEC_FREE(&object->members);
    free(object);
}

static const struct nexthop_object *find_or_fetch(struct nexthop_objects *objects, uint32_t id)
{
    const struct nexthop_object *object = nexthop_object_find(objects, id);
    if (object)
        return object;
    struct nl_msg *request =
        netlink_message(RTM_GETNEXTHOP, 0, &(struct nhmsg){0}, sizeof(struct nhmsg));
    nla_put_u32(request, NHA_ID, id);
    objects->missed |= netlink_ask(objects->requests, request, nexthop_object_store, objects) < 0;
    return nexthop_object_find(objects, id);
}

static void add_member(struct hop_list *hops, const struct nexthop_object *object, unsigned weight)
{
    hops->kernel_only |= !object || object->encapsulates;
    if (!object)
        return;
    struct nexthop hop = object->hop;
    hop.weight = MIN(weight, UINT16_MAX);
    hops->blackhole |= object->blackhole;
    hop_list_add(hops, hop);
}

void nexthop_object_expand(struct nexthop_objects *objects, uint32_t id, struct hop_list *hops)
{
    const struct nexthop_object *object = find_or_fetch(objects, id);
    if (!object || object->members.count == 0) {
        add_member(hops, object, 1);
        return;
    }
    VEC_FOR_EACH (member, &object->members) {
        /* Since Linux 6.12 the byte after the weight holds its upper half. */
        const uint8_t *weight = (const uint8_t *)member + offsetof(struct nexthop_grp, weight);
        add_member(hops, find_or_fetch(objects, member->id), (weight[1] << 8 | weight[0]) + 1);
    }
}

void nexthop_objects_read(struct nexthop_objects *objects)
{
    nexthop_objects_clear(objects);
    netlink_ask(objects->requests,
                netlink_dump_request(RTM_GETNEXTHOP, AF_UNSPEC, sizeof(struct nhmsg)),
                nexthop_object_store, objects);
}

void nexthop_objects_clear(struct nexthop_objects *objects)
{
    HASH_FOR_EACH (object, &objects->by_id, struct nexthop_object, node)
        nexthop_object_remove(objects, object);
    hash_free(&objects->by_id);
    objects->missed = false;
}
