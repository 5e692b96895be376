/* Interfaces and neighbours: hellos, the DR election, the database exchange and flooding. */
#pragma once

#include "ospf/routing/routing.h"

/* Updates leave in bursts that a neighbour's socket can hold. */
#define BURST_PACKETS 8
#define BURST_PAUSE (4 * MSEC)
/* Retransmissions after which a neighbour may no longer hold flushed LSAs in our database. */
#define MAX_SILENT_ROUNDS 12

enum neighbor_event {
    EVENT_HELLO_RECEIVED,
    EVENT_TWO_WAY_RECEIVED,
    EVENT_ONE_WAY_RECEIVED,
    EVENT_ADJACENCY_OK,
    EVENT_NEGOTIATION_DONE,
    EVENT_EXCHANGE_DONE,
    EVENT_LOADING_DONE,
    EVENT_EXCHANGE_FAILED, /* SeqNumberMismatch and BadLSReq */
};

/* ---- area.c */

/* An area lasts as long as it has interfaces. The interface must be down. */
void ospf_join_area(struct iface *iface, uint32_t id);
void ospf_leave_area(struct iface *iface);
/* Applies the engine's settings to the areas that exist. */
void ospf_configure_areas(struct ospf *ospf);

/* ---- receive.c */

void ospf_receive(struct engine *engine, const struct datagram *datagram);

/* ---- iface.c */

struct iface *ospf_new_iface(struct ospf *ospf);
void ospf_free_iface(struct iface *iface);
/* Takes new facts and settings, and starts over only if it must. */
void ospf_update_iface(struct iface *iface, const struct link_info *link,
                       const struct ospf_link_params *params);
/* Brings the interface up, down or over again, as its facts and settings now ask. */
void ospf_review_iface(struct iface *iface);
void ospf_stop_iface(struct iface *iface);
/* Like ospf_stop_iface(), after a hello that makes the neighbours drop us at once. */
void ospf_close_iface(struct iface *iface);
/* A LAN becomes a point-to-point link, and keeps its neighbour. */
void ospf_make_point_to_point(struct iface *iface);

/* ---- standby.c */

/* A packet with our router id may show that two of our interfaces share a link. */
void ospf_receive_own_packet(struct ospf *ospf, const struct datagram *datagram,
                             const struct packet *packet);
/* As it starts: it stands by at once if it did so before, so that no hello of its disturbs the LAN.
 */
void ospf_resume_standby(struct iface *iface);
/* As it stops: it stands by no longer, and those that did so for it take over. */
void ospf_end_standby(struct iface *iface);
void ospf_on_active_dead(void *context);

/* ---- election.c */

void ospf_elect_dr(void *context);
/* The events NeighborChange and BackupSeen. */
void ospf_schedule_election(struct iface *iface, bool backup_seen);

/* ---- hello.c */

void ospf_on_hello_timer(void *context);
void ospf_hello_soon(struct iface *iface);
void ospf_send_hello(struct iface *iface, bool lists_neighbors);
/* False, with what differs, unless the sender can be our neighbour. */
bool ospf_hello_agrees(const struct iface *iface, const struct ip_addr *source,
                       const struct packet *packet, struct error *error);
void ospf_receive_hello(struct neighbor *neighbor, const struct packet *packet);

/* ---- refusal.c */

/* Remembers, for `show neighbors` and for one warning, a router that cannot be our neighbour. */
void ospf_refuse(struct iface *iface, const struct packet *packet, const struct ip_addr *address,
                 const char *problem);
/* NULL stands for all. */
void ospf_forget_refusal(struct iface *iface, const struct ip_addr *address);
struct neighbor_info ospf_refusal_info(const struct refusal *refusal);

/* ---- send.c */

/* To one neighbour; or, with NULL, to all that such a packet is for. Fills in the header. */
void ospf_send(struct iface *iface, const struct neighbor *to, struct packet *packet);
/* To every router on the link, neighbour or not. */
void ospf_send_to_all(struct iface *iface, struct packet *packet);
/* How many bytes of items fit a packet: at least one LSA header, however small the MTU. */
size_t ospf_packet_room(const struct iface *iface);

/* Packs LSAs or their headers into as few packets as it can. */
struct batch {
    struct iface *iface;
    const struct neighbor *to;
    struct packet packet;
    struct writer items;
    size_t room;
    size_t packets_sent;
    uint8_t buffer[PACKET_MAX_SIZE];
};

void ospf_begin_batch(struct batch *batch, struct iface *iface, const struct neighbor *to,
                      enum packet_type type);
void ospf_batch_lsa(struct batch *batch, struct lsa *lsa);
void ospf_batch_header(struct batch *batch, const struct lsa_header *header);
void ospf_end_batch(struct batch *batch);

/* ---- virtual.c */

void ospf_configure_virtual_links(struct ospf *ospf, const struct ospf_params *params);
struct iface *ospf_find_virtual_link(const struct ospf *ospf, uint32_t transit, uint32_t peer);
/* Follows the paths that have just been computed in the area. */
void ospf_update_virtual_links(struct ospf *ospf, uint32_t transit);

/* ---- neighbor.c */

struct neighbor *ospf_new_neighbor(struct iface *iface, uint32_t router_id,
                                   const struct ip_addr *address);
void ospf_neighbor_event(struct neighbor *neighbor, enum neighbor_event event);
void ospf_kill_neighbor(struct neighbor *neighbor, const char *cause);
void ospf_set_problem(struct neighbor *neighbor, const char *problem);
/* Leaves as its problem only what differs although its hellos are accepted. */
void ospf_review_problem(struct neighbor *neighbor);
/* Any authentic packet shows that it is alive (RFC 4222 section 2). */
void ospf_keep_neighbor(struct neighbor *neighbor);
struct neighbor_info ospf_neighbor_info(const struct neighbor *neighbor);
void ospf_report_change(const struct neighbor *neighbor);

/* These three serve refused routers too. The first is true when the text has changed. */
bool ospf_replace_problem(char **held, const char *problem);
void ospf_warn_of_problem(const struct iface *iface, const struct neighbor_info *info,
                          struct log_limit *limit);
void ospf_report_neighbor(const struct ospf *ospf, const struct neighbor_info *info);

/* ---- exchange.c */

void ospf_on_exchange_timer(void *context);
void ospf_start_exchange(struct neighbor *neighbor);
void ospf_list_database(struct neighbor *neighbor);
void ospf_stop_exchange(struct neighbor *neighbor);
void ospf_receive_description(struct neighbor *neighbor, const struct packet *packet);

/* ---- request.c */

void ospf_continue_loading(void *context);
void ospf_stop_requests(struct neighbor *neighbor);
/* Asks for the LSA, if that instance is newer than ours. */
void ospf_consider_request(struct neighbor *neighbor, const struct lsa_header *header);
/* The instance that is to be asked for, or NULL. */
const struct lsa_header *ospf_find_request(const struct neighbor *neighbor,
                                           const struct lsa_key *key);
void ospf_drop_request(struct neighbor *neighbor, const struct lsa_key *key);
void ospf_receive_request(struct neighbor *neighbor, const struct packet *packet);

/* ---- helper.c */

void ospf_on_helper_timer(void *context);
/* Starts or ends help, as this newly installed LSA asks. */
void ospf_review_helping(const struct lsa *lsa);
void ospf_stop_all_helping(struct ospf *ospf, const char *reason);
void ospf_stop_helping(struct neighbor *neighbor, const char *reason);

/* ---- flood.c */

/* Section 13.3. `follows_closely` when neighbours may drop it for coming too soon. */
bool ospf_flood(struct lsa *lsa, struct neighbor *sender, bool follows_closely);
/* The neighbour takes part in this LSA's scope, and understands it. */
bool ospf_floods_to(const struct lsa *lsa, const struct neighbor *neighbor);
void ospf_init_flooding(struct iface *iface);
void ospf_stop_flooding(struct iface *iface);
/* Sends all that waits to be flooded, without pacing. */
void ospf_finish_flooding(struct iface *iface);
void ospf_acknowledge(struct iface *iface, const struct lsa_header *header, bool at_once);

/* ---- retransmit.c */

void ospf_retransmit(void *context);
void ospf_stop_retransmission(struct neighbor *neighbor);
void ospf_expect_ack(struct neighbor *neighbor, struct lsa *lsa, bool retransmit_soon);
/* False when no acknowledgement was expected. */
bool ospf_take_ack(struct neighbor *neighbor, struct lsa *lsa);
void ospf_forget_acks(struct lsa *lsa);
bool ospf_awaits_acks(const struct neighbor *neighbor);
/* It has yet to acknowledge a change of the topology or the routes. */
bool ospf_has_unacked_change(const struct neighbor *neighbor);
void ospf_receive_ack(struct neighbor *neighbor, const struct packet *packet);

/* ---- update.c */

void ospf_receive_update(struct neighbor *neighbor, const struct packet *packet);

/* ---- grace_lsa.c */

/* During a restart, tells the link of it. That must come before any other packet. */
void ospf_send_grace_lsa(struct iface *iface);
/* After a crash: how long the helpers are left alone with that news. */
usec_t ospf_exchange_delay(const struct iface *iface);
/* At the end of a restart, unless the next has been announced meanwhile. */
void ospf_withdraw_grace_lsa(struct iface *iface);
/* Ends any help at once, as we leave the link. */
void ospf_flush_grace_lsa(struct iface *iface);
/* Before a planned restart: asks the link's routers for help. */
void ospf_ask_for_help(struct iface *iface, usec_t grace_period);
/* How long the link's helpers may still be computing routes after our grace-LSA. */
usec_t ospf_helpers_busy_for(const struct iface *iface);
/* A helper on the link would drop the flush of our grace-LSA, if it were sent now. */
bool ospf_would_miss_flush(const struct iface *iface);
/* A hello that lists nobody makes some helpers drop their routes, so we wait this long for theirs.
 */
static inline usec_t ospf_listening_time(const struct iface *iface)
{
    return (iface->params.hello + 1) * SEC;
}
