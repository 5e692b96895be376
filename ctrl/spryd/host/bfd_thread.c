#include "spryd/host/bfd_thread.h"

#include <errno.h>
#include <unistd.h>

#include "base/log.h"
#include "dataplane/dataplane.h"
#include "linux/loop/mailbox.h"
#include "linux/loop/urgent.h"
#include "linux/sockets/ip_socket.h"

/* RFC 5881, 4 */
#define FIRST_SOURCE_PORT 49152
#define PORT_ATTEMPTS 64
/* Packets read in one go, so that a flood cannot keep the timers waiting. */
#define RECEIVE_BATCH 256

struct listener {
    struct watch watch;
    struct bfd *bfd;
};

struct bfd_thread {
    struct urgent *urgent;
    struct loop *loop;
    struct dataplane *dataplane;
    struct mailbox *orders;
    struct mailbox *news;

    struct rng rng;
    struct bfd_host host;
    struct bfd *bfd;
    struct listener listeners[2];
    struct list channels;
};

/* A session and its socket, which is its own so that no other's stuck packets can fill it. */
struct channel {
    struct list node;
    struct bfd_thread *thread;
    struct bfd_order order;
    struct bfd_session *session;
    int fd;
};

/* ---- On the BFD thread */

static void send_packet(void *handle, const uint8_t *data, size_t size)
{
    const struct channel *channel = handle;
    const struct bfd_peer *peer = &channel->order.peer;

    ip_socket_send(channel->fd, &(struct departure){.ifindex = peer->ifindex,
                                                    .destination = peer->address,
                                                    .port = BFD_PORT,
                                                    .data = data,
                                                    .size = size});
}

static void session_changed(void *handle, const struct bfd_status *status)
{
    const struct channel *channel = handle;
    struct bfd_thread *thread = channel->thread;
    struct bfd_news news = {.peer = channel->order.peer, .status = *status};

    news.status.failed &= !channel->order.excused;
    if (news.status.failed)
        dataplane_set_neighbor_down(thread->dataplane, news.peer.ifindex, &news.peer.address, true);
    mailbox_post(thread->news, &news);
}

static void on_packets(void *context, __attribute__((unused)) uint32_t events)
{
    const struct listener *listener = context;
    uint8_t buffer[UINT8_MAX];
    struct arrival got;

    for (int i = 0; i < RECEIVE_BATCH; i++) {
        if (!ip_socket_receive(listener->watch.fd, buffer, sizeof(buffer), &got))
            return;
        bfd_receive(listener->bfd, &(struct bfd_peer){got.ifindex, got.source}, got.ttl, got.data,
                    got.size);
    }
}

static int open_sender(const struct bfd_peer *peer, struct rng *rng)
{
    int family = peer->address.family;
    int fd = ip_socket_open(family, SOCK_DGRAM, 0);

    if (fd < 0)
        return -1;
    for (int i = 0; i < PORT_ATTEMPTS; i++)
        if (ip_socket_bind(fd, family, (uint16_t)rng_between(rng, FIRST_SOURCE_PORT, UINT16_MAX)))
            return ip_socket_confine(fd, family, peer->ifindex) ? fd : ip_socket_abandon(fd);
    return ip_socket_abandon(fd);
}

static void open_channel(struct bfd_thread *thread, const struct bfd_order *order)
{
    int fd = open_sender(&order->peer, &thread->rng);

    if (fd < 0) {
        log_error("no BFD with %s: cannot open a socket: %m", ip_text(&order->peer.address).s);
        return;
    }
    struct channel *channel = NEW(struct channel);
    *channel = (struct channel){.thread = thread, .order = *order, .fd = fd};
    list_append(&thread->channels, &channel->node);
    channel->session = bfd_open(thread->bfd, &order->peer, order->interval, channel);
    if (order->point_to_point)
        bfd_accept_any_source(channel->session);
}

static void close_channel(struct channel *channel, usec_t absence)
{
    bfd_hand_over(channel->session, absence);
    close(channel->fd);
    list_remove(&channel->node);
    free(channel);
}

static struct channel *find_channel(struct bfd_thread *thread, const struct bfd_peer *peer)
{
    LIST_FOR_EACH (channel, &thread->channels, struct channel, node)
        if (bfd_peer_equal(&channel->order.peer, peer))
            return channel;
    return NULL;
}

/* An order that names no interface ends the thread, and its interval is our absence. */
static void obey(void *context, const void *message)
{
    struct bfd_thread *thread = context;
    const struct bfd_order *order = message;
    struct channel *channel = find_channel(thread, &order->peer);

    if (order->peer.ifindex == 0) {
        LIST_FOR_EACH (each, &thread->channels, struct channel, node)
            close_channel(each, order->interval);
        loop_stop(thread->loop);
    } else if (channel && order->interval) {
        channel->order = *order;
        bfd_set_interval(channel->session, order->interval);
    } else if (channel) {
        close_channel(channel, 0);
    } else if (order->interval) {
        open_channel(thread, order);
    }
}

/* ---- On the main thread */

static bool listen_on(struct bfd_thread *thread, struct listener *listener, int family,
                      struct error *error)
{
    int fd = ip_socket_open(family, SOCK_DGRAM, 0);

    if (fd < 0)
        return errno == EAFNOSUPPORT || fail_errno(error, "cannot open a socket for BFD");
    if (!ip_socket_bind(fd, family, BFD_PORT)) {
        ip_socket_abandon(fd);
        return fail_errno(
            error, "cannot take UDP port %d for BFD; stop any other BFD daemon, or set bfd = off",
            BFD_PORT);
    }
    *listener = (struct listener){{fd, on_packets, listener}, thread->bfd};
    loop_watch(thread->loop, &listener->watch, EPOLLIN);
    return true;
}

static bool spawn(struct bfd_thread *thread, struct error *error)
{
    thread->urgent = urgent_start(thread->loop, "spryd-bfd", error);
    if (thread->urgent && !urgent_is_real_time(thread->urgent))
        log_warning("BFD runs without real-time priority, so a busy machine may cause false "
                    "alarms; grant CAP_SYS_NICE");
    return thread->urgent != NULL;
}

static void release(struct bfd_thread *thread)
{
    for (size_t i = 0; i < ARRAY_SIZE(thread->listeners); i++) {
        struct watch *watch = &thread->listeners[i].watch;
        if (watch->ready) {
            loop_unwatch(thread->loop, watch);
            close(watch->fd);
        }
    }
    mailbox_free(thread->orders);
    mailbox_free(thread->news);
    bfd_free(thread->bfd);
    loop_free(thread->loop);
    free(thread);
}

struct bfd_thread *bfd_thread_start(struct loop *main_loop, struct dataplane *dataplane,
                                    bfd_news_reader *reader, void *context, struct error *error)
{
    struct bfd_thread *thread = NEW(struct bfd_thread);

    thread->loop = loop_new();
    thread->dataplane = dataplane;
    thread->host =
        (struct bfd_host){loop_timers(thread->loop), &thread->rng, send_packet, session_changed};
    thread->bfd = bfd_new(&thread->host);
    thread->orders = mailbox_new(thread->loop, sizeof(struct bfd_order), obey, thread);
    thread->news = mailbox_new(main_loop, sizeof(struct bfd_news), reader, context);
    list_init(&thread->channels);
    arc4random_buf(&thread->rng, sizeof(thread->rng));

    if (!thread->orders || !thread->news)
        fail_errno(error, "cannot start BFD");
    else if (listen_on(thread, &thread->listeners[0], AF_INET, error) &&
             listen_on(thread, &thread->listeners[1], AF_INET6, error) && spawn(thread, error))
        return thread;
    release(thread);
    return NULL;
}

void bfd_thread_stop(struct bfd_thread *thread, usec_t absence)
{
    bfd_thread_order(thread, &(struct bfd_order){.interval = absence});
    urgent_join(thread->urgent);
    release(thread);
}

void bfd_thread_order(struct bfd_thread *thread, const struct bfd_order *order)
{
    mailbox_post(thread->orders, order);
}

uint64_t bfd_thread_counter(const struct bfd_thread *thread, enum bfd_counter counter)
{
    return bfd_counter(thread->bfd, counter);
}
