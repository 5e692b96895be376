/* An object is one group in the rib, however many routes use it, and is changed in place. */
#include "linux/mirror/route_reader.h"

/* False if the object does more than forward, or is gone: the kernel then gets its packets. */
static bool redefine(struct route_reader *reader, uint32_t id)
{
    struct hop_list hops;
    hop_list_clear(&hops);
    if (nexthop_object_find(&reader->parser.objects, id))
        nexthop_object_expand(&reader->parser.objects, id, &hops);
    bool forwards = hops.count > 0 && !hops.blackhole && !hops.kernel_only;
    struct group_spec spec = {
        .tag = id, .hops = hops.items, .hop_count = forwards ? hops.count : 0};
    group_redefine(reader->parser.groups, &spec);
    return forwards;
}

/* Routes that are left to the kernel, or dropped, have a copy of the hops and must be read again.
 */
static void object_changed(struct route_reader *reader, uint32_t id)
{
    bool forwards = redefine(reader, id);
    LIST_FOR_EACH (set, &reader->index.sets, struct path_set, in_index)
        if (set->paths.object == id && (!forwards || !set->paths.group->tag || set->shared))
            route_reader_request_resync(reader);
}

static bool has_member(const struct nexthop_object *group, uint32_t id, size_t *position)
{
    for (*position = 0; *position < group->members.count; ++*position)
        if (group->members.items[*position].id == id)
            return true;
    return false;
}

static void remove_with_routes(struct route_reader *reader, struct nexthop_object *object)
{
    uint32_t id = object->node.hash;
    nexthop_object_remove(&reader->parser.objects, object);
    LIST_FOR_EACH (set, &reader->index.sets, struct path_set, in_index)
        if (set->paths.object == id)
            route_reader_remove_set(reader, set);
    redefine(reader, id);
}

/* As the kernel's remove_nexthop(): a group goes with its last member. */
static void remove_object(struct route_reader *reader, struct nexthop_object *object)
{
    uint32_t id = object->node.hash;
    size_t position;
    remove_with_routes(reader, object);
    HASH_FOR_EACH (group, &reader->parser.objects.by_id, struct nexthop_object, node) {
        if (!has_member(group, id, &position))
            continue;
        VEC_REMOVE(&group->members, position);
        if (group->members.count > 0)
            object_changed(reader, group->node.hash);
        else
            remove_with_routes(reader, group);
    }
}

void object_events_handle(struct route_reader *reader, struct nlmsghdr *message)
{
    struct nexthop_objects *objects = &reader->parser.objects;
    uint32_t id = nexthop_message_id(message);
    struct nexthop_object *known = nexthop_object_find(objects, id);
    if (message->nlmsg_type == RTM_DELNEXTHOP) {
        if (known)
            remove_object(reader, known);
        return;
    }
    nexthop_object_store(objects, message);
    if (!known) {
        redefine(reader, id); /* the rib may still have routes of an earlier one with this id */
        return;
    }
    object_changed(reader, id);
    size_t position;
    HASH_FOR_EACH (group, &objects->by_id, struct nexthop_object, node)
        if (has_member(group, id, &position))
            object_changed(reader, group->node.hash);
}

typedef VEC(uint32_t) id_list;

/* Handling one object may add or remove others, so they are listed first. 0 is for any link. */
static id_list list_objects(const struct route_reader *reader, uint32_t ifindex)
{
    id_list ids = {0};
    HASH_FOR_EACH (object, &reader->parser.objects.by_id, struct nexthop_object, node)
        if (!ifindex || object->hop.ifindex == ifindex)
            VEC_PUSH(&ids, object->node.hash);
    return ids;
}

void object_events_flush_link(struct route_reader *reader, uint32_t ifindex)
{
    id_list ids = list_objects(reader, ifindex);
    VEC_FOR_EACH (id, &ids)
        remove_object(reader, nexthop_object_find(&reader->parser.objects, *id));
    VEC_FREE(&ids);
}

void object_events_reset(struct route_reader *reader)
{
    nexthop_objects_read(&reader->parser.objects);
    id_list ids = list_objects(reader, 0);
    VEC_FOR_EACH (id, &ids)
        redefine(reader, *id);
    VEC_FREE(&ids);
}
