#include "vm/sim/liveness.h"

#include "bfd/bfd.h"
#include "vm/sim/wire.h"

/* The engine borrows its host, so the two are kept together. */
struct sim_bfd {
    struct bfd_host host;
    struct bfd *engine;
    struct list sessions;
};

struct session {
    struct list item;
    struct sim_node *node;
    struct bfd_peer peer;
    struct bfd_session *bfd;
    unsigned users; /* bits by enum protocol */
    struct timer failure;
};

static void send_control(void *handle, const uint8_t *data, size_t size)
{
    const struct session *session = handle;
    const struct topo_port *port = sim_port(session->node, session->peer.ifindex);
    bool ipv4 = session->peer.address.family == AF_INET;
    sim_send(session->node,
             &(struct datagram){.protocol = WIRE_BFD,
                                .ifindex = session->peer.ifindex,
                                .source = ipv4 ? port->address[TOPO_IPV4] : port->link_local,
                                .destination = session->peer.address,
                                .peer_port = BFD_PORT,
                                .ttl = BFD_TTL,
                                .data = data,
                                .size = size});
}

/* By a timer, because losing the neighbour closes the session that is calling. */
static void on_status(void *handle, const struct bfd_status *status)
{
    if (status->failed)
        timer_start(&((struct session *)handle)->failure, 0);
}

static void on_failure(void *context)
{
    struct session *session = context;
    struct bfd_peer peer = session->peer;
    router_lose_neighbor(session->node->router, peer.ifindex, &peer.address);
}

static struct sim_bfd *bfd_of(struct sim_node *node)
{
    if (!node->bfd) {
        node->bfd = NEW(struct sim_bfd);
        node->bfd->host =
            (struct bfd_host){node->host.timers, node->host.rng, send_control, on_status};
        node->bfd->engine = bfd_new(&node->bfd->host);
        list_init(&node->bfd->sessions);
    }
    return node->bfd;
}

static struct session *find_or_open(struct sim_node *node, struct bfd_peer peer, usec_t interval)
{
    struct sim_bfd *bfd = bfd_of(node);
    LIST_FOR_EACH (session, &bfd->sessions, struct session, item) {
        if (bfd_peer_equal(&session->peer, &peer))
            return session;
    }
    if (interval == 0)
        return NULL;
    struct session *session = NEW(struct session);
    *session = (struct session){.node = node, .peer = peer};
    timer_init(&session->failure, node->host.timers, on_failure, session);
    list_append(&bfd->sessions, &session->item);
    session->bfd = bfd_open(bfd->engine, &peer, interval, session);
    return session;
}

static void close_session(struct session *session)
{
    bfd_close(session->bfd);
    timer_stop(&session->failure);
    list_remove(&session->item);
    free(session);
}

void sim_bfd_follow(struct sim_node *node, const struct neighbor_info *neighbor)
{
    const struct interface_config *config = router_link_config(node->router, neighbor->ifindex);
    if (!config || !config->bfd || !sim_port(node, neighbor->ifindex))
        return;
    struct bfd_peer peer = {neighbor->ifindex, neighbor->address};
    struct session *session = find_or_open(node, peer, neighbor->two_way ? config->bfd : 0);
    if (!session)
        return;
    unsigned user = 1U << neighbor->protocol;
    session->users = neighbor->two_way ? session->users | user : session->users & ~user;
    if (session->users == 0)
        close_session(session);
}

void sim_bfd_receive(struct sim_node *node, const struct datagram *datagram)
{
    if (node->bfd)
        bfd_receive(node->bfd->engine, &(struct bfd_peer){datagram->ifindex, datagram->source},
                    datagram->ttl, datagram->data, datagram->size);
}

void sim_bfd_stop(struct sim_node *node)
{
    if (!node->bfd)
        return;
    LIST_FOR_EACH (session, &node->bfd->sessions, struct session, item)
        close_session(session);
    bfd_free(node->bfd->engine);
    free(node->bfd);
    node->bfd = NULL;
}
