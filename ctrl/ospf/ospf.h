/* OSPFv2 (RFC 2328) and OSPFv3 (RFC 5340): one engine, made once for each version. */
#pragma once

#include "engine/engine.h"
#include "ospf/params.h"

struct engine *ospf_new(enum protocol protocol, const struct engine_host *host,
                        const struct ospf_params *params);
/* Applies what differs and disturbs nothing else. The router id stays. */
void ospf_configure(struct engine *engine, const struct ospf_params *params);
/* Adds an interface, or applies what differs in its state or settings. */
void ospf_set_link(struct engine *engine, const struct link_info *link,
                   const struct ospf_link_params *params);

/* False just after a change in the network, whose consequences would end the help. */
bool ospf_may_ask_for_help(const struct engine *engine);
/* Graceful restart. Before exit: asks the neighbours for help; is_settled() once they agree. */
void ospf_announce_restart(struct engine *engine, usec_t grace_period);
/* The helpers have had the time to act on that request. */
bool ospf_may_hand_over(const struct engine *engine);
/* After the start, before any link is set: restarts gracefully, whether announced or not. */
void ospf_begin_restart(struct engine *engine, usec_t grace_period, bool announced);
/* True when the export will be made again, for which the restart then waits. */
typedef bool former_export_listener(void *context, const struct prefix *prefix, uint32_t tag);
/* The listener hears of each external route of our predecessor's, as the neighbours return it. */
void ospf_report_former_exports(struct engine *engine, former_export_listener *listener,
                                void *context);
/* While this is set the restart goes on, since its end flushes what is not exported by then. */
void ospf_await_exports(struct engine *engine, bool are_awaited);
bool ospf_is_restarting(const struct engine *engine);
/* False for a moment around a restart, while a helper would miss the goodbye and go on helping. */
bool ospf_may_say_goodbye(const struct engine *engine);
