/* Starting and stopping the ends of a test, in a lab or on ports of this machine. */
#include <net/if.h>

#include "vm/pktgen/device.h"
#include "vm/pktgen/pktgen.h"
#include "vm/qemu/commands.h"

static const json_t *port_of(const struct end *end, size_t index)
{
    return json_array_get(json_object_get(end->greeting, "ports"), index);
}

static const struct topo_node *find_host(const struct lab *lab, const char *name,
                                         struct error *error)
{
    const struct topo_node *node = topology_find(lab->topology, name, error);
    if (!node || (node->is_host && node->ports.count > 0))
        return node;
    fail(error, "%s is not a host with a link", name);
    return NULL;
}

static bool place_destinations(struct rig *rig, prefix_list *taken, struct error *error)
{
    bool ok = true;
    RIG_FOR_EACH_DIRECTION (direction, rig)
        for (int family = 0; rig->destinations && family < TOPO_FAMILIES; family++)
            ok = ok && (!(rig->families & 1U << family) ||
                        destinations_place(family, rig->destinations, rig->direction_count, taken,
                                           &direction->blocks[family], error));
    VEC_FREE(taken);
    return ok;
}

static prefix_list prefixes_of(const struct topology *topology)
{
    prefix_list taken = {0};
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        VEC_FOR_EACH (area, &topology->areas)
            VEC_PUSH(&taken, area->block[family]);
        VEC_FOR_EACH (link, &topology->links)
            VEC_PUSH(&taken, (*link)->subnet[family]);
        VEC_FOR_EACH (node, &topology->nodes)
            if (!(*node)->is_host)
                VEC_PUSH(&taken, prefix_of_host(&(*node)->address[family]));
    }
    return taken;
}

static bool start_host(struct rig *rig, struct direction *direction, struct error *error)
{
    const struct topo_node *from = find_host(rig->lab, direction->from, error);
    const struct topo_node *to = from ? find_host(rig->lab, direction->to, error) : NULL;
    if (!to)
        return false;
    const struct topo_port *out = from->ports.items[0], *in = to->ports.items[0];
    const struct topo_port *next = out->link == in->link ? in : from->gateway;
    if (!next)
        return fail(error, "%s has no router on its link", from->name);
    direction->via = topo_mac_text(next);
    direction->sender = &rig->senders[direction - rig->directions];
    return end_start(direction->sender, &sender_role, rig->lab, from,
                     json_pack("{s[s]}", "ports", out->name), error) &&
           (direction->out = port_of(direction->sender, 0));
}

bool rig_open_lab(struct rig *rig, struct error *error)
{
    if (rig->latency && rig->lab->backend == &qemu_backend)
        return fail(error, "--latency needs one clock for sender and sink, and each guest has its "
                           "own; use a lab in namespaces, or two ports of one machine with --via");
    rig->emulated = rig->lab->backend == &qemu_backend && !guests_have_kvm();
    rig->settling += topology_total_delay(rig->lab->topology);
    prefix_list taken = prefixes_of(rig->lab->topology);
    bool ok = place_destinations(rig, &taken, error);
    RIG_FOR_EACH_DIRECTION (direction, rig)
        ok = ok && start_host(rig, direction, error);
    return ok;
}

static bool print_routes(const struct rig *rig, FILE *out, struct error *error)
{
    fputs("# The test's routes. On the router, give these lines to `ip -batch`.\n", out);
    RIG_FOR_EACH_DIRECTION (direction, rig) {
        for (int family = 0; family < TOPO_FAMILIES; family++) {
            if (!(rig->families & 1U << family))
                continue;
            struct ip_addr sink = device_address(direction->to, family);
            if (!sink.family)
                return fail(error, "%s needs an %s address", direction->to,
                            topo_family_names[family]);
            AUTO_FREE char *via = xasprintf("via %s", ip_text(&sink).s);
            destinations_put_routes(out, &direction->blocks[family], rig->destinations, via);
        }
    }
    return fflush(out) == 0 || fail_errno(error, "cannot write the routes");
}

bool rig_open_ports(struct rig *rig, FILE *routes, struct error *error)
{
    const char *names[] = {rig->directions[0].from, rig->directions[0].to};
    prefix_list taken = {0};
    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (!if_nametoindex(names[i]))
            return fail(error, "there is no interface named %s", names[i]);
    for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
        for (int family = 0; family < TOPO_FAMILIES; family++) {
            struct ip_addr own = device_address(names[i], family);
            if (own.family)
                VEC_PUSH(&taken, prefix_make(&own, family == TOPO_IPV4 ? 24 : 64));
        }
    }
    if (!place_destinations(rig, &taken, error) ||
        (rig->destinations && !print_routes(rig, routes, error)) ||
        !end_start(
            rig->senders, &sender_role, NULL, NULL,
            json_pack("{s[ss*]}", "ports", names[0], rig->direction_count > 1 ? names[1] : NULL),
            error))
        return false;
    RIG_FOR_EACH_DIRECTION (direction, rig) {
        direction->sender = rig->senders;
        direction->out = port_of(rig->senders, direction - rig->directions);
    }
    return true;
}

bool rig_start_sink(struct rig *rig, struct direction *direction, uint64_t numbered,
                    struct error *error)
{
    const struct topo_node *node = rig->lab ? find_host(rig->lab, direction->to, error) : NULL;
    json_t *request =
        json_pack("{s[s] so}", "ports", node ? node->ports.items[0]->name : direction->to,
                  "numbered", json_count(numbered));
    return end_start(&direction->sink, &sink_role, rig->lab, node, request, error) &&
           (direction->in = port_of(&direction->sink, 0));
}

void rig_close(struct rig *rig)
{
    for (size_t i = 0; i < MAX_DIRECTIONS; i++)
        end_stop(&rig->senders[i]);
    RIG_FOR_EACH_DIRECTION (direction, rig)
        end_stop(&direction->sink);
    VEC_FOR_EACH (router, &rig->routers)
        end_stop(&router->end);
    VEC_FREE(&rig->routers);
    lab_close(rig->lab);
}
