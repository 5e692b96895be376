/* The table of sessions, and which of them a packet is for. */
#include "bfd/session.h"

/* The peer's own address has this long to speak first, since others may be for other sessions. */
#define HEAD_START (5 * SEC)

const char *const bfd_counter_names[BFD_COUNTER_COUNT] = {
    [BFD_SENT] = "sent",           [BFD_RECEIVED] = "received",     [BFD_MALFORMED] = "malformed",
    [BFD_WRONG_TTL] = "wrong_ttl", [BFD_WRONG_AUTH] = "wrong_auth", [BFD_NO_SESSION] = "no_session",
    [BFD_FAILURES] = "failures",
};

struct bfd *bfd_new(const struct bfd_host *host)
{
    struct bfd *bfd = NEW(struct bfd);

    bfd->host = host;
    return bfd;
}

void bfd_free(struct bfd *bfd)
{
    hash_free(&bfd->sessions);
    free(bfd);
}

uint64_t bfd_counter(const struct bfd *bfd, enum bfd_counter counter)
{
    return bfd->counters[counter];
}

static struct bfd_session *find_by_id(const struct bfd *bfd, uint32_t id)
{
    struct hash_node *node = hash_match(&bfd->sessions, id, NULL);

    return node ? CONTAINER_OF(node, struct bfd_session, node) : NULL;
}

/*
 * Only for a peer's first packets, which come once a second. Another address of its link will do
 * for a session that takes any source by the time `when`.
 */
static struct bfd_session *find_by_peer(const struct bfd *bfd, const struct bfd_peer *peer,
                                        usec_t when)
{
    struct bfd_session *of_link = NULL;

    HASH_FOR_EACH (session, &bfd->sessions, struct bfd_session, node) {
        if (bfd_peer_equal(&session->peer, peer))
            return session;
        if (when >= session->any_source_from && session->state == BFD_DOWN &&
            session->peer.ifindex == peer->ifindex &&
            session->peer.address.family == peer->address.family)
            of_link = session;
    }
    return of_link;
}

struct bfd_session *bfd_open(struct bfd *bfd, const struct bfd_peer *peer, usec_t interval,
                             void *handle)
{
    struct bfd_session *session = NEW(struct bfd_session);

    *session = (struct bfd_session){.bfd = bfd,
                                    .peer = *peer,
                                    .handle = handle,
                                    .configured = interval,
                                    .any_source_from = TIME_NEVER};
    while (session->id == 0 || find_by_id(bfd, session->id))
        session->id = (uint32_t)rng_next(bfd->host->rng);
    hash_insert(&bfd->sessions, &session->node, session->id);
    bfd_session_start(session);
    return session;
}

void bfd_accept_any_source(struct bfd_session *session)
{
    session->any_source_from = session->bfd->host->timers->now + HEAD_START;
}

void bfd_hand_over(struct bfd_session *session, usec_t absence)
{
    bfd_session_stop(session, absence);
    hash_remove(&session->bfd->sessions, &session->node);
    free(session);
}

void bfd_close(struct bfd_session *session)
{
    bfd_hand_over(session, 0);
}

/* RFC 5882, 3.3: a peer that is still up with our predecessor tells us its discriminator. */
static struct bfd_session *inherit(struct bfd *bfd, const struct bfd_peer *from,
                                   const struct bfd_packet *packet)
{
    /* That peer has chosen us already, and the listening would end before the head start. */
    struct bfd_session *session = find_by_peer(bfd, from, bfd->host->timers->now + HEAD_START);

    if (!session || !session->listening || packet->state != BFD_UP ||
        packet->flags & BFD_AUTHENTICATED)
        return NULL;
    hash_remove(&bfd->sessions, &session->node);
    session->id = packet->your_id;
    hash_insert(&bfd->sessions, &session->node, session->id);
    session->state = BFD_INIT;
    return session;
}

/* RFC 5880, 6.8.6, up to the choice of a session, and RFC 5881, 3 and 5. */
static enum bfd_counter deliver(struct bfd *bfd, const struct bfd_peer *from, uint8_t ttl,
                                const uint8_t *data, size_t size)
{
    struct bfd_packet packet;

    if (ttl != BFD_TTL)
        return BFD_WRONG_TTL;
    if (!bfd_packet_decode(data, size, &packet))
        return BFD_MALFORMED;
    struct bfd_session *session =
        packet.your_id ? find_by_id(bfd, packet.your_id) ?: inherit(bfd, from, &packet)
                       : find_by_peer(bfd, from, bfd->host->timers->now);
    if (!session || session->peer.ifindex != from->ifindex)
        return BFD_NO_SESSION;
    if (packet.flags & BFD_AUTHENTICATED)
        return BFD_WRONG_AUTH;
    if (bfd_peer_equal(&session->peer, from))
        session->any_source_from = TIME_NEVER;
    bfd_session_receive(session, &packet);
    return BFD_RECEIVED;
}

void bfd_receive(struct bfd *bfd, const struct bfd_peer *from, uint8_t ttl, const uint8_t *data,
                 size_t size)
{
    bfd->counters[deliver(bfd, from, ttl, data, size)]++;
}
