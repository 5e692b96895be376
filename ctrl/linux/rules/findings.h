/* What the kernel does to forwarded packets beyond routing them, and XDP would therefore skip. */
#pragma once

#include "base/link.h"
#include "linux/netlink/netlink.h"

enum finding_kind {
    FINDING_FIREWALL,
    FINDING_TRAFFIC_CONTROL,
    FINDING_IPSEC,
    FINDING_REASSEMBLY,   /* netfilter is in use, so it may hold fragments until it has all */
    FINDING_DOCKER,       /* Docker's chains are there; `text` is the command that edits them */
    FINDING_FORWARD_DROP, /* a forward chain drops what no rule accepts */
};

enum finding_scope { SCOPE_EVERYWHERE, SCOPE_INGRESS, SCOPE_EGRESS };

struct finding {
    enum finding_kind kind;
    int family; /* AF_UNSPEC for both */
    enum finding_scope scope;
    uint32_t ifindex;                /* unless everywhere: the interface by its index, */
    char device[LINK_NAME_SIZE + 1]; /* or else by its name, or a start of it and `*` */
    bool only_beneath;               /* it counts only for interfaces on top of that one */
    char text[160];                  /* "nftables chain inet filter forward has rules" */
};

typedef VEC(struct finding) finding_list;

void findings_add(finding_list *findings, struct finding finding, const char *format, ...)
    PRINTF_LIKE(3, 4);
bool findings_equal(const finding_list *a, const finding_list *b);
bool finding_names_link(const struct finding *finding, const struct link_info *link);

/*
 * Each appends what it finds. What cannot be read is a finding too. A socket that is not open
 * stands for a kernel without that subsystem.
 */
void find_nftables(struct netlink *netfilter, finding_list *findings);
void find_legacy_iptables(finding_list *findings);
void find_virtual_servers(finding_list *findings);
void find_ipsec_policies(struct netlink *xfrm, finding_list *findings);
void find_traffic_control(struct netlink *route, finding_list *findings);

/* BPF programs on the tcx hooks of Linux 6.6, which no queueing discipline or message reveals. */
bool link_has_tcx_program(uint32_t ifindex, enum finding_scope scope);
