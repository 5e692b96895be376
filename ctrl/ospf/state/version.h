/*
 * Where OSPFv2 and OSPFv3 behave differently: addressing, and which LSAs describe a router. Their
 * packet formats are in wire/, and the settings that depend on the version in params.h.
 */
#pragma once

#include "ospf/wire/packet.h"

struct area;
struct iface;
struct ospf;
struct vertex;

/* How the protocol sits on an interface. */
struct binding {
    struct ip_addr address; /* the source of its packets; AF_UNSPEC when it cannot speak */
    struct ip_addr peer;    /* the far end, where that is known */
    uint8_t len;
    bool unnumbered;       /* the address says nothing of who else is on the link */
    uint32_t id;           /* names the interface in our router-LSA */
    uint32_t hello_word;   /* for hello.interface */
    uint32_t grace_lsa_id; /* of its grace-LSA */
    uint8_t instance_id;
};

struct ospf_version {
    const struct ospf_format *format;
    enum protocol protocol;
    int family;
    uint32_t options;             /* in all that we send */
    uint32_t description_options; /* and these too in descriptions */
    size_t trailer_header_size;
    /* Each packet has a higher number than the last of its type; else, not a lower one than any. */
    bool strict_sequence;
    uint64_t (*next_sequence)(const struct ospf *ospf);

    /* Returns NULL, or why it cannot speak there. A virtual link comes with its two ends set. */
    const char *(*bind)(const struct iface *iface, struct binding *binding);
    /* The sender of this hello is on the same network as we are; or says what differs. */
    bool (*shares_network)(const struct iface *iface, const struct ip_addr *source,
                           const struct hello *hello, struct error *error);
    /* The LAN id: how hellos name a DR, by its address or its router id. */
    uint32_t (*lan_id)(uint32_t router_id, const struct ip_addr *address);
    /* The network whose DR has this LAN id and interface id. */
    struct vertex_id (*network_id)(uint32_t lan_id, uint32_t interface_id);
    /* A router's address on our LAN, from the database. `interface` is from its link to the LAN. */
    struct ip_addr (*lan_address)(const struct iface *iface, uint32_t router_id,
                                  uint32_t interface);
    /* Sets the address and the peer of a virtual link to a router reachable in `transit`. */
    void (*find_virtual_ends)(const struct area *transit, const struct vertex *peer,
                              struct binding *ends);

    /* Originates all that describes us in the area. `router` has the links and flags already. */
    void (*originate_lsas)(struct area *area, struct lsa_content *router);
    /* The candidates for the id of a prefix's LSA, best first. False when there are no more. */
    bool (*prefix_id)(const struct prefix *prefix, uint32_t attempt, uint32_t *id);
};

extern const struct ospf_version ospf2_version;
extern const struct ospf_version ospf3_version;
