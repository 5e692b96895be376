/* Sending and receiving hellos (RFC 2328 sections 9.5 and 10.5). */
#include "ospf/adjacency/adjacency.h"

/* A router that does not know us yet is answered after this, and not after a hello interval. */
#define PROMPT_DELAY (5 * MSEC)

void ospf_send_hello(struct iface *iface, bool lists_neighbors)
{
    uint8_t buffer[MAX_NEIGHBORS * sizeof(uint32_t)];
    struct writer heard = writer_over(buffer, lists_neighbors ? sizeof(buffer) : 0);
    VEC_FOR_EACH (neighbor, &iface->neighbors)
        write_u32(&heard, (*neighbor)->router_id);
    struct packet packet = {
        .type = PACKET_HELLO,
        .options = ospf_area_options(iface->area),
        .hello = {.interface = iface->binding.hello_word,
                  .interval = iface->params.hello,
                  .dead = iface->params.dead,
                  .priority = iface->params.priority,
                  .dr = iface->dr,
                  .backup_dr = iface->backup_dr},
        .items = reader_over(buffer, heard.used),
    };
    iface->hello_sequence = iface->ospf->auth_sequence;
    ospf_send_to_all(iface, &packet);
}

void ospf_on_hello_timer(void *context)
{
    struct iface *iface = context;
    usec_t interval = iface->params.hello * SEC;
    bool is_first = !iface->hello_timer_has_fired;
    iface->hello_timer_has_fired = true;
    if (iface->neighbors.count == 0 && iface->ospf->restart.phase == RESTART_LEARNING) {
        ospf_send_grace_lsa(iface);
        if (ospf_now(iface->ospf) < iface->started + ospf_listening_time(iface)) {
            timer_start(&iface->hello_timer, SEC);
            return;
        }
    }
    /* Our grace-LSA from another interface may be about to show that this one must stand by. */
    if (is_first && iface->ospf->restart.phase == RESTART_LEARNING) {
        timer_start(&iface->hello_timer, PROMPT_DELAY);
        return;
    }
    ospf_send_hello(iface, true);
    timer_start(&iface->hello_timer,
                rng_between(iface->ospf->host->rng, interval * 9 / 10, interval));
}

void ospf_hello_soon(struct iface *iface)
{
    if (iface_speaks(iface))
        timer_start_within(&iface->hello_timer, PROMPT_DELAY);
}

static const char *area_type_name(uint32_t options)
{
    return options & OPTION_NSSA ? "nssa" : options & OPTION_EXTERNAL ? "normal" : "stub";
}

bool ospf_hello_agrees(const struct iface *iface, const struct ip_addr *source,
                       const struct packet *packet, struct error *error)
{
    const struct hello *hello = &packet->hello;
    uint32_t options = ospf_area_options(iface->area);
    if (hello->interval != iface->params.hello)
        return fail(error, "the hello interval is %us there and %us here", hello->interval,
                    iface->params.hello);
    if (hello->dead != iface->params.dead)
        return fail(error, "the dead interval is %us there and %us here", hello->dead,
                    iface->params.dead);
    if ((packet->options ^ options) & (OPTION_EXTERNAL | OPTION_NSSA))
        return fail(error, "the area type is %s there and %s here", area_type_name(packet->options),
                    area_type_name(options));
    return iface->virtual_peer || iface->ospf->version->shares_network(iface, source, hello, error);
}

/* Section 10.5: 2-WayReceived, or else 1-WayReceived. */
static bool lists_us(const struct ospf *ospf, struct reader routers)
{
    while (routers.left > 0)
        if (read_u32(&routers) == ospf->params.router_id)
            return true;
    return false;
}

/* RFC 3623 section 2: after a restart we take up the role that the LAN still gives us. */
static bool resume_role(const struct neighbor *neighbor)
{
    struct iface *iface = neighbor->iface;
    const struct hello *hello = &neighbor->hello;
    uint32_t us = iface_lan_id(iface);
    bool has_role =
        hello->dr == us || (hello->backup_dr == us && hello->dr == neighbor_lan_id(neighbor));
    if (iface->ospf->restart.phase != RESTART_LEARNING || iface->state != IFACE_WAITING ||
        !has_role)
        return false;
    iface->dr = hello->dr;
    iface->backup_dr = hello->backup_dr;
    return true;
}

/* Its subnet, a /30 or /31 or the like in IPv6, has room for no third router. */
static bool joins_two_routers(const struct iface *iface)
{
    VEC_FOR_EACH (address, &iface->link.addresses) {
        unsigned host_bits = ip_bits(address->local.family) - address->len;
        if (host_bits == 1 || host_bits == 2)
            return iface->neighbors.count == 1;
    }
    return false;
}

/* The wait is there to hear of a DR. Of two routers, each has then heard all. */
static void review_election(struct neighbor *neighbor, const struct hello *before)
{
    struct iface *iface = neighbor->iface;
    const struct hello *now = &neighbor->hello;
    uint32_t name = neighbor_lan_id(neighbor);
    bool backup_seen = now->backup_dr == name || (now->dr == name && now->backup_dr == 0);
    if (iface->state == IFACE_WAITING)
        ospf_schedule_election(iface,
                               resume_role(neighbor) || backup_seen || joins_two_routers(iface));
    else if (now->priority != before->priority || (now->dr == name) != (before->dr == name) ||
             (now->backup_dr == name) != (before->backup_dr == name))
        ospf_schedule_election(iface, false);
}

/*
 * Some routers take a /30 or /31 for a point-to-point link, and others for a LAN. Only the first
 * kind starts an exchange between two hellos that name no DR.
 */
static void review_network_type(struct neighbor *neighbor, const struct hello *before)
{
    struct iface *iface = neighbor->iface;
    neighbor->elects_no_dr |= neighbor->described_since_hello && before->dr == 0;
    neighbor->elects_no_dr &= neighbor->hello.dr == 0 && neighbor->state >= NEIGHBOR_TWO_WAY;
    neighbor->described_since_hello = false;
    if (neighbor->elects_no_dr && iface_has_dr(iface) &&
        iface->params.network == OSPF_NETWORK_AUTO && joins_two_routers(iface))
        ospf_make_point_to_point(iface);
}

void ospf_receive_hello(struct neighbor *neighbor, const struct packet *packet)
{
    struct iface *iface = neighbor->iface;
    struct hello before = neighbor->hello;
    bool is_two_way = lists_us(iface->ospf, packet->items);
    if (!neighbor_is_helped(neighbor)) /* it keeps its role, which it has forgotten for now */
        neighbor->hello = packet->hello;
    if (neighbor->state == NEIGHBOR_DOWN)
        ospf_send_grace_lsa(iface);
    if (neighbor->state == NEIGHBOR_DOWN || !is_two_way)
        ospf_hello_soon(iface);
    if (neighbor->hello.interface != before.interface)
        ospf_schedule_router_lsas(iface->ospf);

    ospf_neighbor_event(neighbor, EVENT_HELLO_RECEIVED);
    ospf_neighbor_event(neighbor, is_two_way ? EVENT_TWO_WAY_RECEIVED : EVENT_ONE_WAY_RECEIVED);
    if (is_two_way)
        review_election(neighbor, &before);
    review_network_type(neighbor, &before);
    ospf_review_problem(neighbor);
}
