/*
 * Single-hop BFD in asynchronous mode (RFC 5880 to 5882), as an engine without I/O. It has one
 * session for each neighbour's address, and neither the echo function nor authentication.
 */
#pragma once

#include "base/addr.h"
#include "base/rng.h"
#include "base/timer.h"
#include "bfd/packet.h"

#define BFD_MULTIPLIER 3

struct bfd_peer {
    uint32_t ifindex;
    struct ip_addr address;
};

struct bfd_status {
    enum bfd_state state;
    /* This very change is the loss of a working path, and no start or administrative stop. */
    bool failed;
    usec_t interval;  /* at which we send */
    usec_t detection; /* the silence that counts as a failure; 0 unless up */
};

enum bfd_counter {
    BFD_SENT,
    BFD_RECEIVED,
    BFD_MALFORMED,
    BFD_WRONG_TTL,
    BFD_WRONG_AUTH,
    BFD_NO_SESSION,
    BFD_FAILURES,
    BFD_COUNTER_COUNT,
};

extern const char *const bfd_counter_names[BFD_COUNTER_COUNT];

/* Outlives the engine. No call may call back into it. `handle` is what bfd_open() was given. */
struct bfd_host {
    struct timer_queue *timers;
    struct rng *rng;
    void (*send)(void *handle, const uint8_t *data, size_t size);
    void (*changed)(void *handle, const struct bfd_status *status);
};

struct bfd *bfd_new(const struct bfd_host *host);
/* Every session must have been closed. */
void bfd_free(struct bfd *bfd);

struct bfd_session *bfd_open(struct bfd *bfd, const struct bfd_peer *peer, usec_t interval,
                             void *handle);
void bfd_set_interval(struct bfd_session *session, usec_t interval);
/* For a point-to-point link: if the peer's address stays silent, another will do (RFC 5881, 6). */
void bfd_accept_any_source(struct bfd_session *session);
/*
 * For a session that was up before either end restarted, with this detection time. Unless the
 * peer soon proves that the path still works both ways, or has left the session, that is a failure.
 */
void bfd_resume(struct bfd_session *session, usec_t detection);
/* Tells the peer that this is no failure, and frees the session. */
void bfd_close(struct bfd_session *session);
/* The same, but asks the peer to stay up for `absence`, until a successor's bfd_open(). */
void bfd_hand_over(struct bfd_session *session, usec_t absence);

void bfd_receive(struct bfd *bfd, const struct bfd_peer *from, uint8_t ttl, const uint8_t *data,
                 size_t size);

/* Safe from any thread. */
uint64_t bfd_counter(const struct bfd *bfd, enum bfd_counter counter);

static inline bool bfd_peer_equal(const struct bfd_peer *a, const struct bfd_peer *b)
{
    return a->ifindex == b->ifindex && ip_equal(&a->address, &b->address);
}
