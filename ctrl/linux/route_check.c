/* Compares the rib with a fresh dump of the kernel's routes. */
#include "linux/kernel_state.h"
#include "linux/route_message.h"

struct place {
    struct prefix prefix;
    uint8_t source; /* SOURCE_STALE for Spry's own */
    uint8_t padding;
    uint32_t metric;
};

struct check {
    struct kernel *kernel;
    kernel_difference_visitor *visit;
    void *context;
    VEC(struct place) places; /* those that the kernel fills */
};

static int compare_places(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct place));
}

static const char *own_difference(const struct check *check, const struct kernel_route *route)
{
    struct route wanted = route_wanted(check->kernel, &route->prefix);
    bool exists = wanted.group, same = route_same(&wanted, &route->route);
    group_release(wanted.group);
    if (!exists)
        return "the kernel has a route of Spry's that the routing table lacks";
    return same || route->dead ? NULL : "Spry's route in the kernel has other next hops";
}

static const char *foreign_difference(const struct check *check, const struct kernel_route *route)
{
    const struct route *known = route_in_rib(check->kernel->rib, route);
    if (!known)
        return "the kernel has a route that the routing table lacks";
    return route_same(known, &route->route) ? NULL : "the kernel's route has other next hops";
}

static void check_found(void *context, const struct kernel_route *route)
{
    struct check *check = context;
    bool own = route->route.source == SOURCE_STALE;
    if (route->dead && !own)
        return;
    VEC_PUSH(&check->places,
             (struct place){route->prefix, route->route.source, 0, route->route.metric});
    const char *difference = own ? own_difference(check, route) : foreign_difference(check, route);
    if (difference)
        check->visit(check->context, prefix_text(&route->prefix).s, difference);
}

static void expect(const struct check *check, struct place place, const char *difference)
{
    if (check->places.count == 0 ||
        !bsearch(&place, check->places.items, check->places.count, sizeof(place), compare_places))
        check->visit(check->context, prefix_text(&place.prefix).s, difference);
}

static void check_prefix(const struct check *check, const struct prefix *prefix,
                         const struct route *routes)
{
    for (const struct route *route = routes; route; route = route_next(route))
        if (!source_is_own(route->source))
            expect(check, (struct place){*prefix, route->source, 0, route->metric},
                   "the routing table has a kernel route that the kernel lacks");
    if (!rib_choose(routes).own)
        return;
    struct route wanted = route_wanted(check->kernel, prefix);
    if (wanted.group)
        expect(check, (struct place){*prefix, SOURCE_STALE, 0, RIB_KERNEL_METRIC},
               kernel_refuses(check->kernel, prefix) ? "the kernel refuses Spry's route"
                                                     : "the kernel lacks Spry's route");
    group_release(wanted.group);
}

static int dump_routes(struct check *check, struct netlink *socket)
{
    struct route_parser parser = {.groups = rib_groups(check->kernel->rib),
                                  .requests = &check->kernel->requests};
    struct route_dump dump = {.parser = &parser, .found = check_found, .context = check};
    int result = netlink_ask(socket, route_dump_request(AF_UNSPEC), route_dump_feed, &dump);
    route_dump_end(&dump);
    route_parser_reset(&parser);
    return result;
}

void kernel_verify_routes(struct kernel *kernel, kernel_difference_visitor *visit, void *context)
{
    struct check check = {.kernel = kernel, .visit = visit, .context = context};
    struct netlink socket;
    struct error error;
    if (!netlink_open(&socket, NETLINK_ROUTE, &error)) {
        visit(context, "kernel", error.text);
        return;
    }
    int result = dump_routes(&check, &socket);
    if (result < 0)
        visit(context, "kernel", netlink_explain(&socket, result));
    netlink_close(&socket);

    VEC_SORT(&check.places, compare_places);
    struct prefix cursor = {0};
    for (const struct route *routes; result == 0 && (routes = rib_next(kernel->rib, &cursor));)
        check_prefix(&check, &cursor, routes);
    VEC_FREE(&check.places);
}
