/* Notices what may change a verdict: by message where the kernel sends one, else at each tick. */
#include <netinet/in.h>

#include <linux/netfilter/nfnetlink.h>
#include <linux/xfrm.h>

#include "dataplane/state.h"
#include "linux/drivers/xdp_link.h"

#define PORTS_PER_TICK 256
#define TICKS_PER_RENEWAL 3

static void find_unannounced(finding_list *findings)
{
    find_legacy_iptables(findings);
    find_virtual_servers(findings);
}

void watch_read_findings(struct dataplane *dataplane)
{
    finding_list *findings = &dataplane->findings;
    dataplane->findings_stale = false;
    dataplane->polled_findings.count = findings->count = 0;
    find_unannounced(&dataplane->polled_findings);
    VEC_FOR_EACH (finding, &dataplane->polled_findings)
        VEC_PUSH(findings, *finding);
    find_nftables(&dataplane->netfilter_socket, findings);
    find_ipsec_policies(&dataplane->xfrm_socket, findings);
    find_policy_rules(&dataplane->route_socket, findings);
    find_traffic_control(&dataplane->route_socket, findings);
}

static void distrust_findings(void *context, __attribute__((unused)) struct nlmsghdr *message)
{
    struct dataplane *dataplane = context;
    dataplane->findings_stale = true;
    reconcile_soon(dataplane);
}

void watch_distrust_all(void *context)
{
    struct dataplane *dataplane = context;
    VEC_FOR_EACH (port, &dataplane->ports)
        (*port)->facts_stale = true;
    distrust_findings(dataplane, NULL);
}

/* The namespace is not compared: a namesake elsewhere costs only a needless look. */
static void distrust_peer(void *context, struct nlmsghdr *message)
{
    struct dataplane *dataplane = context;
    const struct ifinfomsg *header = message ? nlmsg_data(message) : NULL;
    VEC_FOR_EACH (place, &dataplane->ports) {
        struct port *port = *place;
        if (facts_is_kind(&port->facts, "veth") &&
            (!header || port->facts.link.device.lower == (uint32_t)header->ifi_index)) {
            port->facts_stale = true;
            reconcile_soon(dataplane);
        }
    }
}

static void poll_findings(struct dataplane *dataplane)
{
    finding_list now = {0};
    find_unannounced(&now);
    if (!findings_equal(&now, &dataplane->polled_findings))
        distrust_findings(dataplane, NULL);
    VEC_FREE(&now);
}

static void poll_ports(struct dataplane *dataplane)
{
    for (size_t i = 0; i < MIN(dataplane->ports.count, PORTS_PER_TICK); i++) {
        size_t next = dataplane->next_polled_port++ % dataplane->ports.count;
        struct port *port = dataplane->ports.items[next];
        if (port->wanted == XDP_OFF && !port->is_trunk)
            continue;
        if (port_poll_facts(port))
            reconcile_soon(dataplane);
        traffic_tick(dataplane, port);
    }
}

static void tick(void *context)
{
    struct dataplane *dataplane = context;
    timer_start(&dataplane->tick, DATAPLANE_TICK);
    if (!dataplane->alarms_work)
        watch_distrust_all(dataplane);
    poll_findings(dataplane);
    poll_ports(dataplane);
    if (++dataplane->ticks % TICKS_PER_RENEWAL != 0)
        return;
    traffic_refresh_neighbors(dataplane);
    fib_renew(dataplane->fib, DATAPLANE_GRACE);
    commit_now(dataplane);
}

static void start_alarm(struct dataplane *dataplane, int index, struct alarm alarm)
{
    alarm.context = dataplane;
    dataplane->alarms[index] = alarm;
    dataplane->alarms_work &= alarm_start(&dataplane->alarms[index], dataplane->loop);
}

void watch_start(struct dataplane *dataplane)
{
    dataplane->findings_stale = dataplane->alarms_work = true;
    if (!dataplane->fib)
        return;
    if (dataplane->netfilter_socket.socket)
        start_alarm(dataplane, ALARM_NFTABLES,
                    (struct alarm){.protocol = NETLINK_NETFILTER,
                                   .groups = {NFNLGRP_NFTABLES},
                                   .ring = distrust_findings});
    if (dataplane->xfrm_socket.socket)
        start_alarm(dataplane, ALARM_IPSEC,
                    (struct alarm){.protocol = NETLINK_XFRM,
                                   .groups = {XFRMNLGRP_POLICY, XFRMNLGRP_EXPIRE},
                                   .ring = distrust_findings});
    start_alarm(dataplane, ALARM_PEERS,
                (struct alarm){.protocol = NETLINK_ROUTE,
                               .groups = {RTNLGRP_LINK},
                               .all_namespaces = true,
                               .ring = distrust_peer});
    timer_start(&dataplane->tick, DATAPLANE_TICK);
}

bool watch_open(struct dataplane *dataplane, struct error *error)
{
    timer_init(&dataplane->tick, loop_timers(dataplane->loop), tick, dataplane);
    if (!netlink_open(&dataplane->route_socket, NETLINK_ROUTE, error) ||
        !netlink_open(&dataplane->generic_socket, NETLINK_GENERIC, error))
        return false;
    dataplane->features_family = xdp_features_family(&dataplane->generic_socket);
    /* These two fail on a kernel that has no nftables, or no IPsec. */
    netlink_open(&dataplane->netfilter_socket, NETLINK_NETFILTER, &(struct error){0});
    netlink_open(&dataplane->xfrm_socket, NETLINK_XFRM, &(struct error){0});
    return true;
}

void watch_close(struct dataplane *dataplane)
{
    timer_stop(&dataplane->tick);
    for (size_t i = 0; i < ALARM_COUNT; i++)
        alarm_stop(&dataplane->alarms[i]);
    netlink_close(&dataplane->route_socket);
    netlink_close(&dataplane->generic_socket);
    netlink_close(&dataplane->netfilter_socket);
    netlink_close(&dataplane->xfrm_socket);
    VEC_FREE(&dataplane->findings);
    VEC_FREE(&dataplane->polled_findings);
}
