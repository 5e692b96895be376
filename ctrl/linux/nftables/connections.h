/*
 * The kernel translates a connection for as long as it tracks it, even if the rule that began that
 * has gone. So whenever the NAT rules change, the connections translated until then are listed.
 */
#pragma once

#include "admission/compiler.h"
#include "linux/netlink/netlink.h"

typedef VEC(uint32_t) connection_id_list;

/* For one family. With a zeroed one, all translated connections count as older than the rules. */
struct nat_history {
    uint32_t digest;          /* of the NAT rules when they were last read */
    connection_id_list older; /* sorted: those that earlier rules translated */
};

/* Brings the history up to date with the rule set, and fills in its `translated_earlier`. */
bool connections_read(struct netlink *netfilter, int family, struct ruleset *ruleset,
                      const struct rule_environment *environment, struct nat_history *history,
                      struct error *error);
