#include "dataplane/admission.h"

#include <netinet/in.h>

#include <linux/xfrm.h>

static void find_unannounced(finding_list *findings)
{
    find_legacy_iptables(findings);
    find_virtual_servers(findings);
}

void admission_update(struct admission *admission)
{
    finding_list *findings = &admission->findings;
    if (!admission->stale)
        return;
    admission->stale = false;
    admission->polled_findings.count = findings->count = 0;
    find_unannounced(&admission->polled_findings);
    VEC_FOR_EACH (finding, &admission->polled_findings)
        VEC_PUSH(findings, *finding);
    find_nftables(&admission->netfilter_socket, findings);
    find_ipsec_policies(&admission->xfrm_socket, findings);
    find_traffic_control(&admission->route_socket, findings);
}

void admission_invalidate(struct admission *admission)
{
    admission->stale = true;
    admission->changed(admission->context);
}

void admission_poll(struct admission *admission)
{
    finding_list now = {0};
    find_unannounced(&now);
    if (!findings_equal(&now, &admission->polled_findings))
        admission_invalidate(admission);
    VEC_FREE(&now);
}

static void rules_changed(void *context, __attribute__((unused)) struct nlmsghdr *message)
{
    admission_invalidate(context);
}

bool admission_subscribe(struct admission *admission, struct loop *loop)
{
    admission->ipsec_events = (struct subscription){.protocol = NETLINK_XFRM,
                                                    .groups = {XFRMNLGRP_POLICY, XFRMNLGRP_EXPIRE},
                                                    .notify = rules_changed,
                                                    .context = admission};
    return !admission->xfrm_socket.socket || subscription_start(&admission->ipsec_events, loop);
}

bool admission_open(struct admission *admission, struct error *error)
{
    admission->stale = true;
    /* These two fail on a kernel that has no nftables, or no IPsec. */
    netlink_open(&admission->netfilter_socket, NETLINK_NETFILTER, &(struct error){0});
    netlink_open(&admission->xfrm_socket, NETLINK_XFRM, &(struct error){0});
    return netlink_open(&admission->route_socket, NETLINK_ROUTE, error);
}

void admission_close(struct admission *admission)
{
    subscription_stop(&admission->ipsec_events);
    netlink_close(&admission->route_socket);
    netlink_close(&admission->netfilter_socket);
    netlink_close(&admission->xfrm_socket);
    VEC_FREE(&admission->findings);
    VEC_FREE(&admission->polled_findings);
}
