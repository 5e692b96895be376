/* Decides, from facts alone, which of an interface's traffic XDP may forward. */
#pragma once

#include "dataplane/xdp_mode.h"
#include "linux/drivers/driver_table.h"
#include "linux/drivers/machine.h"
#include "linux/drivers/veth_peer.h"
#include "linux/rules/findings.h"

/* The ways in which traffic uses an interface. */
enum way { WAY_IN4 = 1, WAY_IN6 = 2, WAY_IN = 3, WAY_OUT = 4, WAY_ALL = 7 };

/* What the program makes of the packets that a device receives. */
enum reception { RECEPTION_FINE, RECEPTION_UNSEEN, RECEPTION_MALFORMED };

struct port_facts {
    struct kernel_link link; /* without addresses */
    char driver[DRIVER_NAME_SIZE];
    bool features_known; /* since Linux 6.3 */
    uint32_t features;   /* enum xdp_feature */
    struct offloads offloads;
    struct nic_settings nic;
    struct machine_size machine;
    enum reception reception;
    bool overrun; /* XDP has lately filled a transmit ring that it shares with the stack */
    struct veth_peer peer;
    bool forwards_ipv4;
    bool forwards_ipv6;
    bool ipv6_disabled;
    bool proxies_ndp;
    bool forwards_by_pmtu; /* net.ipv4.ip_forward_use_pmtu */
    int rp_filter;
    uint32_t mtu6;
    unsigned tcx_ways;
    bool carries_vlans;
    char sharer[LINK_NAME_SIZE]; /* a device on top that takes frames XDP cannot tell from ours */
    char foreign_program[48];    /* "xdp_fw (id 17)" */
    enum xdp_mode attached;      /* how Spry's program runs here, or XDP_OFF */
};

/* What the nftables rules mean for the packets that arrive on a port; by family. */
struct port_rules {
    const char *error;  /* why the rules cannot be followed at all, or NULL */
    bool pending;       /* they have yet to be compiled for this port */
    bool is_classified; /* as the port with this number */
    size_t number;
    bool is_egress; /* for some packets */
    bool forwards_none[2];
    char reasons[2][208]; /* empty if XDP forwards all */
};

struct port_case {
    enum xdp_mode wanted;
    const struct port_facts *port;
    const struct port_facts *device; /* where the program runs: the trunk, or else `port` */
    bool trunk_is_off;               /* by the operator's order */
    bool native_elsewhere;           /* some interface runs native XDP, or is about to */
    const char *failure; /* why the program is not there, though it was tried; or NULL */
    const finding_list *findings;
    const struct port_rules *rules; /* NULL if there are none */
};

/* The texts are on the heap, or NULL. */
struct verdict {
    unsigned ways;        /* those that XDP may take, given that the program runs on the device */
    unsigned reassembled; /* of those, the ones whose fragments must all go to the kernel */
    unsigned firewalled;  /* the families, as WAY_IN*, that XDP must not send out of here */
    bool partial;         /* the kernel forwards some of what arrives here */
    bool only_sends;      /* rules keep all of it there, but the port needs the program to send */
    bool refused;         /* the program cannot be attached here at all */
    char *reason;         /* why some are missing */
    char *cure;
    char *bypassed; /* what the operator's order overrides */
};

struct verdict judge(const struct port_case *port_case);
void verdict_free(struct verdict *verdict);

bool facts_is_kind(const struct port_facts *facts, const char *kind);
/* A packet keeps its mark on a veth within the namespace. */
bool facts_may_arrive_marked(const struct port_facts *device);
bool facts_have_trait(const struct port_facts *device, enum driver_trait trait);
