#include "bfd/agent.h"

struct ordered_session {
    struct list node;
    struct bfd_agent *agent; /* NULL once nothing more is to be sent */
    struct bfd_order order;
    struct bfd_session *session;
    int socket;
    enum bfd_state state; /* as last reported */
    bool counts_as_up;    /* it is, or it went down during the peer's restart */
};

static void send_packet(void *handle, const uint8_t *data, size_t size)
{
    const struct ordered_session *ordered = handle;
    const struct bfd_agent *agent = ordered->agent;
    if (agent)
        agent->host.send(agent->host.context, ordered->socket, &ordered->order, data, size);
}

static void report_status(void *handle, const struct bfd_status *status)
{
    struct ordered_session *ordered = handle;
    struct bfd_report report = {ordered->order.peer, *status};
    report.status.failed &= !ordered->order.peer_is_restarting;
    if (status->state == BFD_UP || status->failed || ordered->state == BFD_UP)
        ordered->counts_as_up = status->state == BFD_UP || ordered->order.peer_is_restarting;
    ordered->state = status->state;
    ordered->agent->host.report(ordered->agent->host.context, &report);
}

static void open_session(struct bfd_agent *agent, const struct bfd_order *order)
{
    const struct bfd_agent_host *host = &agent->host;
    int socket = host->open_socket ? host->open_socket(host->context, &order->peer) : 0;
    if (socket < 0)
        return;
    struct ordered_session *ordered = NEW(struct ordered_session);
    *ordered = (struct ordered_session){.agent = agent, .order = *order, .socket = socket};
    list_append(&agent->sessions, &ordered->node);
    ordered->session = bfd_open(agent->engine, &order->peer, order->interval, ordered);
    if (order->point_to_point)
        bfd_accept_any_source(ordered->session);
    if (order->resume_within)
        bfd_resume(ordered->session, order->resume_within);
}

static void close_session(struct bfd_agent *agent, struct ordered_session *ordered, usec_t absence)
{
    bfd_hand_over(ordered->session, absence);
    if (agent->host.close_socket)
        agent->host.close_socket(ordered->socket);
    list_remove(&ordered->node);
    free(ordered);
}

void bfd_agent_obey(struct bfd_agent *agent, const struct bfd_order *order)
{
    LIST_FOR_EACH (ordered, &agent->sessions, struct ordered_session, node) {
        if (!bfd_peer_equal(&ordered->order.peer, &order->peer))
            continue;
        if (order->interval) {
            ordered->order = *order;
            if (order->resume_within && ordered->counts_as_up)
                bfd_resume(ordered->session, order->resume_within);
            bfd_set_interval(ordered->session, order->interval);
        } else {
            close_session(agent, ordered, order->absence);
        }
        return;
    }
    if (order->interval)
        open_session(agent, order);
}

void bfd_agent_init(struct bfd_agent *agent, const struct bfd_agent_host *host)
{
    agent->host = *host;
    agent->engine_host = (struct bfd_host){host->timers, host->rng, send_packet, report_status};
    agent->engine = bfd_new(&agent->engine_host);
    list_init(&agent->sessions);
}

void bfd_agent_free(struct bfd_agent *agent)
{
    LIST_FOR_EACH (ordered, &agent->sessions, struct ordered_session, node) {
        ordered->agent = NULL;
        close_session(agent, ordered, 0);
    }
    bfd_free(agent->engine);
}
