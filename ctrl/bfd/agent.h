/*
 * Runs the BFD engine by orders and reports that are plain values, so that a host can put it on a
 * thread of its own.
 */
#pragma once

#include "base/list.h"
#include "bfd/bfd.h"

struct bfd_order {
    struct bfd_peer peer;
    struct ip_addr source; /* AF_UNSPEC leaves it to the host */
    usec_t interval;       /* 0 closes the session */
    usec_t absence;        /* on closing: as for bfd_hand_over() */
    usec_t resume_within;  /* as for bfd_resume(), after either end's restart; or 0 */
    bool point_to_point;
    bool peer_is_restarting; /* so its silence is no failure (RFC 5882, 4.3.2) */
};

struct bfd_report {
    struct bfd_peer peer;
    struct bfd_status status;
};

/* No call may call back into the agent. */
struct bfd_agent_host {
    struct timer_queue *timers;
    struct rng *rng;
    void *context;
    /* Gives a session its socket, or -1. These two may be NULL. */
    int (*open_socket)(void *context, const struct bfd_peer *peer);
    int (*close_socket)(int socket);
    void (*send)(void *context, int socket, const struct bfd_order *order, const uint8_t *data,
                 size_t size);
    void (*report)(void *context, const struct bfd_report *report);
};

struct bfd_agent {
    struct bfd_agent_host host;
    struct bfd_host engine_host;
    struct bfd *engine; /* packets that arrive go to this */
    struct list sessions;
};

void bfd_agent_init(struct bfd_agent *agent, const struct bfd_agent_host *host);
/* Sessions that are still open end without a word, as in a crash. */
void bfd_agent_free(struct bfd_agent *agent);
void bfd_agent_obey(struct bfd_agent *agent, const struct bfd_order *order);
