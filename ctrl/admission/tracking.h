/*
 * Which packets connection tracking must see. A packet may skip it only if no packet of its
 * connection, in either direction, and no ICMP error about one, would fare differently for that.
 * Replies are taken to return between the same two ports, except those to a translated packet.
 */
#pragma once

#include "admission/evaluate.h"

bool ruleset_uses_tracking(const struct ruleset *ruleset, int family);
/* A formula. It does not say whether `notrack` exempts the packet itself. */
packet_set packets_needing_tracking(struct evaluator *evaluator);
/* A formula: those of connections that earlier NAT rules translated, and errors about them. */
packet_set packets_translated_earlier(struct evaluator *evaluator);
