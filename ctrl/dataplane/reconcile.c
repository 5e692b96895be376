/* From facts to verdicts, and from verdicts to flags in the maps and to attachments. */
#include <stdio.h>

#include "base/log.h"
#include "dataplane/state.h"
#include "fib/firewall.h"

/* Lets a failover go first, and a burst of messages share one look. */
#define RECONCILE_DELAY (10 * MSEC)
#define PORTS_PER_SLICE 32

/* False if it stopped at the limit. */
static bool read_stale_facts(struct dataplane *dataplane, size_t limit)
{
    VEC_FOR_EACH (place, &dataplane->ports.all) {
        struct port *port = *place;
        if (!port->facts_stale)
            continue;
        if (limit-- == 0)
            return false;
        attachment_read_port(&dataplane->attachment, port);
    }
    return true;
}

static bool any_may_run_native(const struct dataplane *dataplane)
{
    VEC_FOR_EACH (place, &dataplane->ports.all) {
        const struct port *port = *place;
        if (port->facts.attached == XDP_NATIVE || port->needed == XDP_NATIVE)
            return true;
    }
    return false;
}

static struct verdict judge_port(const struct dataplane *dataplane, struct port *port,
                                 bool native_elsewhere)
{
    const struct port *device = port_device(port);
    if (!port->routed || !port->facts.link.info.ifindex || !device->facts.link.info.ifindex)
        return (struct verdict){0};
    if (dataplane->routes.error.text[0] && port->wanted != XDP_OFF)
        return (struct verdict){.refused = true, .reason = xstrdup(dataplane->routes.error.text)};
    return judge(&(struct port_case){
        .wanted = port->wanted,
        .port = &port->facts,
        .device = &device->facts,
        .trunk_is_off = port->trunk && device->routed && device->wanted == XDP_OFF,
        .native_elsewhere = native_elsewhere,
        .failure = device->failure,
        .findings = &dataplane->admission.findings,
        .rules = &port->rules,
    });
}

/* A program that is there stays while its port is routed: danger is met by a flag. */
static void request_program(struct port *port)
{
    struct port *device = port_device(port);
    if (!port->routed || port->wanted == XDP_OFF || (device->routed && device->wanted == XDP_OFF))
        return;
    enum xdp_mode mode = port->wanted == XDP_GENERIC ? XDP_GENERIC : XDP_NATIVE;
    bool useful =
        !port->verdict.refused &&
        (port->wanted != XDP_AUTO || (port->verdict.ways & WAY_IN) || port->verdict.only_sends);
    if ((useful || device->facts.attached == mode) && device->needed != XDP_GENERIC)
        device->needed = mode;
    if (port->wanted != XDP_AUTO)
        device->obstructed = false; /* an order waits for no hold-down */
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static void judge_all(struct dataplane *dataplane)
{
    bool native_elsewhere = any_may_run_native(dataplane);
    VEC_FOR_EACH (port, &dataplane->ports.all)
        (*port)->needed = XDP_OFF;
    VEC_FOR_EACH (place, &dataplane->ports.all) {
        struct port *port = *place;
        struct verdict verdict = judge_port(dataplane, port, native_elsewhere);
        port->reason_changed |= !same_text(verdict.reason, port->verdict.reason);
        verdict_free(&port->verdict);
        port->verdict = verdict;
        request_program(port);
    }
}

static void publish(struct dataplane *dataplane)
{
    VEC_FOR_EACH (place, &dataplane->ports.all) {
        struct port *port = *place;
        const struct kernel_link *link = kernel_link(dataplane->kernel, port->ifindex);
        struct fib_interface interface = port_for_maps(port);
        health_watch_port(&dataplane->health, port);
        fib_set_firewall_bypass(dataplane->fib, port->ifindex,
                                port->routed &&
                                    (port->wanted == XDP_NATIVE || port->wanted == XDP_GENERIC));
        if (fib_set_interface(dataplane->fib, &interface)) {
            fib_set_link_up(dataplane->fib, port->ifindex, link && link->info.up);
            continue;
        }
        verdict_free(&port->verdict);
        port->verdict.reason = xasprintf("the maps hold only %d interfaces", FIB_MAX_INTERFACES);
    }
    policy_routing_update(&dataplane->policy);
    route_sync_commit(&dataplane->routes);
}

static bool attach_all(struct dataplane *dataplane)
{
    bool changed = false;
    VEC_FOR_EACH (port, &dataplane->ports.all)
        changed |= attachment_update(&dataplane->attachment, *port);
    return changed;
}

static void record_mode(struct port *port)
{
    enum xdp_mode mode = port->verdict.ways & WAY_IN ? port_device(port)->facts.attached : XDP_OFF;
    const struct verdict *verdict = &port->verdict;
    if (port->routed && !port_device(port)->attach_at &&
        (mode != port->mode || port->reason_changed))
        log_info("%s: XDP is %s%s%s%s%s", port->facts.link.info.name, xdp_mode_names[mode],
                 verdict->reason ? ": " : "", verdict->reason ? verdict->reason : "",
                 verdict->cure ? ". To change that: " : "", verdict->cure ? verdict->cure : "");
    port->mode = mode;
    port->reason_changed = false;
    port->has_run_xdp |= mode != XDP_OFF;
}

static void drop_unused_ports(struct dataplane *dataplane)
{
    for (size_t i = dataplane->ports.all.count; i-- > 0;) {
        struct port *port = dataplane->ports.all.items[i];
        if (port->routed || port->is_trunk || port->facts_stale || port->facts.attached != XDP_OFF)
            continue;
        if (dataplane->fib)
            fib_remove_interface(dataplane->fib, port->ifindex);
        health_forget_port(&dataplane->health, port);
        port_remove(&dataplane->ports, port);
    }
}

/*
 * The maps learn what is safe before an attachment changes, and what is newly possible after it.
 * Attaching can fail, or change what a driver offers, so the rounds go on until nothing moves.
 */
static void settle(struct dataplane *dataplane)
{
    bool moved = true;
    for (int round = 0; moved && round < 4; round++) {
        bool was_native = any_may_run_native(dataplane);
        judge_all(dataplane);
        if (was_native != any_may_run_native(dataplane))
            judge_all(dataplane);
        if (!dataplane->fib)
            return;
        bool had_error = dataplane->routes.error.text[0];
        publish(dataplane);
        moved = attach_all(dataplane) || had_error != (dataplane->routes.error.text[0] != '\0');
    }
}

/* The classifier is for the ports that can use XDP, which takes a verdict to tell. */
static void update_firewall(struct dataplane *dataplane)
{
    VEC_FOR_EACH (place, &dataplane->ports.all) {
        struct port *port = *place;
        struct verdict verdict = judge_port(dataplane, port, true);
        port->may_use_xdp = port->routed && port->wanted != XDP_OFF &&
                            port->facts.link.info.ifindex &&
                            (!verdict.refused || verdict.ways & WAY_OUT);
        verdict_free(&verdict);
    }
    const struct policy_routing *policy = &dataplane->policy;
    firewall_update(&dataplane->firewall, (bool[]){!policy_routing_is_plain(policy, AF_INET),
                                                   !policy_routing_is_plain(policy, AF_INET6)});
}

static void reconcile(struct dataplane *dataplane, size_t limit)
{
    timer_stop(&dataplane->reconcile);
    policy_routing_read(&dataplane->policy);
    admission_update(&dataplane->admission);
    ports_find_trunks(&dataplane->ports);
    if (!read_stale_facts(dataplane, limit))
        timer_start(&dataplane->reconcile, 0);
    dataplane->started = dataplane->routes.committing = true;
    update_firewall(dataplane);
    settle(dataplane);
    VEC_FOR_EACH (port, &dataplane->ports.all)
        record_mode(*port);
    drop_unused_ports(dataplane);
    warnings_update(dataplane);
}

void reconcile_now(struct dataplane *dataplane)
{
    reconcile(dataplane, SIZE_MAX);
}

void reconcile_slice(void *context)
{
    reconcile(context, PORTS_PER_SLICE);
}

void reconcile_soon(void *context)
{
    struct dataplane *dataplane = context;
    if (dataplane->started)
        timer_start_within(&dataplane->reconcile, RECONCILE_DELAY);
}
