/* Reads the kernel's nftables rules, iptables-nft's among them, through libnftnl. */
#pragma once

#include "admission/ruleset.h"
#include "linux/netlink/netlink.h"

/* Of the chains that forwarded packets can reach, and of the sets that those use. */
#define NFTABLES_MAX_RULES 100000
#define NFTABLES_MAX_ELEMENTS 1000000

/*
 * Fills an empty rule set with what forwarded packets can reach, as of one moment. It blocks for as
 * long as that takes. The rule set is to be freed even if this fails.
 */
bool nftables_read(struct netlink *netfilter, struct ruleset *ruleset, struct error *error);

/* Such a table goes without a message when the process that owns it ends. */
size_t nftables_count_owned_tables(struct netlink *netfilter);

/* False for a notification about the elements of other sets than these, such as a ban list. */
bool nftables_message_matters(const struct nlmsghdr *message, const set_name_list *used_sets);
