/* What the table of sessions and a session's state machine share. */
#pragma once

#include <stdatomic.h>

#include "base/hash.h"
#include "bfd/bfd.h"

struct bfd {
    const struct bfd_host *host;
    struct hash_table sessions; /* by discriminator, which is random, so is its own hash */
    _Atomic uint64_t counters[BFD_COUNTER_COUNT];
};

struct bfd_intervals {
    usec_t tx;
    usec_t rx;
};

struct bfd_session {
    struct hash_node node;
    struct bfd *bfd;
    struct bfd_peer peer;
    usec_t any_source_from; /* then a first packet may come from any address; or TIME_NEVER */
    void *handle;
    uint32_t id;

    enum bfd_state state;
    enum bfd_diagnostic diagnostic;
    struct bfd_packet remote; /* the last one accepted */
    struct bfd_status reported;

    usec_t configured;
    struct bfd_intervals announced; /* in our packets */
    struct bfd_intervals agreed;    /* the peer is known to have seen these */
    bool polling;
    bool listening; /* it is new, and has neither sent nor received */

    usec_t last_sent;
    struct timer transmit;
    struct timer detect;
    struct timer resume;     /* runs from bfd_resume() until the peer has answered a poll */
    bool detection_extended; /* since the last packet, `detect` has been put off once */
};

void bfd_session_start(struct bfd_session *session);
void bfd_session_stop(struct bfd_session *session, usec_t absence);
void bfd_session_receive(struct bfd_session *session, const struct bfd_packet *packet);
