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
    struct mailbox *reports;

    struct rng rng;
    struct bfd_agent agent;
    struct listener listeners[2];
};

/* ---- On the BFD thread */

static void send_packet(void *context, int socket, const struct bfd_order *order,
                        const uint8_t *data, size_t size)
{
    ip_socket_send(socket, &(struct departure){.ifindex = order->peer.ifindex,
                                               .source = order->source,
                                               .destination = order->peer.address,
                                               .port = BFD_PORT,
                                               .data = data,
                                               .size = size});
}

static void pass_report(void *context, const struct bfd_report *report)
{
    struct bfd_thread *thread = context;
    const struct bfd_peer *peer = &report->peer;

    if (report->status.failed)
        dataplane_set_neighbor_down(thread->dataplane, peer->ifindex, &peer->address, true);
    mailbox_post(thread->reports, report);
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

/* Each session has its own, so that no other's stuck packets can fill it. */
static int open_socket(void *context, const struct bfd_peer *peer)
{
    struct bfd_thread *thread = context;
    int family = peer->address.family;
    int fd = ip_socket_open(family, SOCK_DGRAM, 0);
    bool is_bound = false;

    for (int i = 0; fd >= 0 && !is_bound && i < PORT_ATTEMPTS; i++)
        is_bound = ip_socket_bind(
            fd, family, (uint16_t)rng_between(&thread->rng, FIRST_SOURCE_PORT, UINT16_MAX));
    if (is_bound && ip_socket_confine(fd, family, peer->ifindex))
        return fd;
    log_error("no BFD with %s: cannot open a socket: %m", ip_text(&peer->address).s);
    return fd < 0 ? -1 : ip_socket_abandon(fd);
}

/* An order that names no interface ends the thread. */
static void obey(void *context, const void *message)
{
    struct bfd_thread *thread = context;
    const struct bfd_order *order = message;

    if (order->peer.ifindex == 0)
        loop_stop(thread->loop);
    else
        bfd_agent_obey(&thread->agent, order);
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
    *listener = (struct listener){{fd, on_packets, listener}, thread->agent.engine};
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
    mailbox_free(thread->reports);
    bfd_agent_free(&thread->agent);
    loop_free(thread->loop);
    free(thread);
}

struct bfd_thread *bfd_thread_start(struct loop *main_loop, struct dataplane *dataplane,
                                    bfd_report_reader *reader, void *context, struct error *error)
{
    struct bfd_thread *thread = NEW(struct bfd_thread);

    thread->loop = loop_new();
    thread->dataplane = dataplane;
    bfd_agent_init(&thread->agent,
                   &(struct bfd_agent_host){loop_timers(thread->loop), &thread->rng, thread,
                                            open_socket, close, send_packet, pass_report});
    thread->orders = mailbox_new(thread->loop, sizeof(struct bfd_order), obey, thread);
    thread->reports = mailbox_new(main_loop, sizeof(struct bfd_report), reader, context);
    arc4random_buf(&thread->rng, sizeof(thread->rng));

    if (!thread->orders || !thread->reports)
        fail_errno(error, "cannot start BFD");
    else if (listen_on(thread, &thread->listeners[0], AF_INET, error) &&
             listen_on(thread, &thread->listeners[1], AF_INET6, error) && spawn(thread, error))
        return thread;
    release(thread);
    return NULL;
}

void bfd_thread_stop(struct bfd_thread *thread)
{
    bfd_thread_order(thread, &(struct bfd_order){0});
    urgent_join(thread->urgent);
    release(thread);
}

void bfd_thread_order(struct bfd_thread *thread, const struct bfd_order *order)
{
    mailbox_post(thread->orders, order);
}

uint64_t bfd_thread_counter(const struct bfd_thread *thread, enum bfd_counter counter)
{
    return bfd_counter(thread->agent.engine, counter);
}
