/* One session: its state machine and timers. Section numbers are those of RFC 5880. */
#include "bfd/session.h"

/* 6.8.3: the pace of a session that is not up. */
#define SLOW_INTERVAL SEC
/* A closed session cannot retransmit, so its last packet is sent several times. */
#define FINAL_PACKETS 3

/* 6.2: by our state, then by the one received. */
static const enum bfd_state next_state[BFD_STATE_COUNT][BFD_STATE_COUNT] = {
    /*            admin-down  down   init    up */
    [BFD_DOWN] = {BFD_DOWN, BFD_INIT, BFD_UP, BFD_DOWN},
    [BFD_INIT] = {BFD_DOWN, BFD_INIT, BFD_UP, BFD_UP},
    [BFD_UP] = {BFD_DOWN, BFD_DOWN, BFD_UP, BFD_UP},
};

static usec_t now(const struct bfd_session *session)
{
    return session->bfd->host->timers->now;
}

/* 6.8.3: until the peer has seen a change, the safer of the old and the new value holds. */
static usec_t send_interval(const struct bfd_session *session)
{
    return MAX(MIN(session->announced.tx, session->agreed.tx), session->remote.required_rx);
}

static usec_t receive_interval(const struct bfd_session *session)
{
    return MAX(MAX(session->announced.rx, session->agreed.rx), session->remote.desired_tx);
}

/* 6.8.4 */
static usec_t detection_time(const struct bfd_session *session)
{
    return session->remote.multiplier * receive_interval(session);
}

static void send_packet(struct bfd_session *session, enum bfd_state state, uint8_t flags)
{
    uint8_t data[BFD_PACKET_SIZE];
    struct bfd_packet packet = {
        .state = state,
        .diagnostic = state == BFD_ADMIN_DOWN ? BFD_DIAG_ADMIN_DOWN : session->diagnostic,
        .flags = flags,
        .multiplier = BFD_MULTIPLIER,
        .my_id = session->id,
        .your_id = session->remote.my_id,
        .desired_tx = (uint32_t)session->announced.tx,
        .required_rx = (uint32_t)session->announced.rx,
    };

    bfd_packet_encode(&packet, data);
    session->bfd->counters[BFD_SENT]++;
    session->bfd->host->send(session->handle, data, sizeof(data));
}

static void schedule_transmit(struct bfd_session *session)
{
    usec_t interval = send_interval(session);
    usec_t jittered = rng_between(session->bfd->host->rng, interval * 3 / 4, interval);

    timer_start(&session->transmit, MAX(session->last_sent + jittered - now(session), 0));
}

/* 6.8.7 */
static void transmit(struct bfd_session *session)
{
    const struct bfd_packet *remote = &session->remote;
    bool on_demand =
        remote->flags & BFD_DEMAND && session->state == BFD_UP && remote->state == BFD_UP;

    if (remote->required_rx != 0 && (!on_demand || session->polling))
        send_packet(session, session->state, session->polling ? BFD_POLL : 0);
    session->last_sent = now(session);
    schedule_transmit(session);
}

/* 6.8.3. A change during a poll waits for its end, so that a Final is never ambiguous. */
static void announce_intervals(struct bfd_session *session)
{
    struct bfd_intervals wanted = {.tx = session->configured, .rx = session->configured};

    if (session->state != BFD_UP) {
        wanted.tx = MAX(wanted.tx, SLOW_INTERVAL);
        session->announced = session->agreed = wanted;
        session->polling = false;
    } else if (!session->polling) {
        session->polling = timer_is_running(&session->resume) ||
                           wanted.tx != session->announced.tx || wanted.rx != session->announced.rx;
        session->announced = wanted;
    }
}

static void report(struct bfd_session *session, bool failed)
{
    struct bfd_status *last = &session->reported;
    struct bfd_status status = {
        .state = session->state,
        .failed = failed,
        .interval = send_interval(session),
        .detection = session->state == BFD_UP ? detection_time(session) : 0,
    };

    if (status.state == last->state && status.interval == last->interval &&
        status.detection == last->detection)
        return;
    if (status.interval != last->interval && !session->listening)
        schedule_transmit(session);
    *last = status;
    session->bfd->counters[BFD_FAILURES] += failed;
    session->bfd->host->changed(session->handle, &status);
}

static void enter(struct bfd_session *session, enum bfd_state state, enum bfd_diagnostic why)
{
    /* RFC 5882, 4.2: a peer that switches BFD off has not failed. */
    bool failed = session->state == BFD_UP && session->remote.state != BFD_ADMIN_DOWN;

    if (state == BFD_DOWN)
        timer_stop(&session->resume);
    session->state = state;
    session->diagnostic = why;
    announce_intervals(session);
    report(session, failed);
    transmit(session);
}

/*
 * A timer that fires late shows that we were stalled ourselves, as virtual machines are. Packets
 * may be waiting behind the same stall, so the peer gets one more detection time.
 */
static void allow_for_stall(struct bfd_session *session, const struct timer *fired)
{
    bool stalled = now(session) - fired->deadline > receive_interval(session);

    if (stalled && session->state == BFD_UP && !session->detection_extended) {
        session->detection_extended = true;
        timer_start(&session->detect, detection_time(session));
    }
}

static void on_transmit(void *context)
{
    struct bfd_session *session = context;

    /* A slow peer that is still up with our predecessor would take Down for a failure. */
    if (session->listening)
        send_packet(session, BFD_ADMIN_DOWN, 0);
    session->listening = false;
    allow_for_stall(session, &session->transmit);
    transmit(session);
}

static void on_detection_timeout(void *context)
{
    struct bfd_session *session = context;

    allow_for_stall(session, &session->detect);
    if (timer_is_running(&session->detect))
        return;
    /* 6.8.1 and 6.8.18: what the peer asked for is forgotten with it. */
    session->remote = (struct bfd_packet){.state = BFD_DOWN, .required_rx = 1};
    if (session->state == BFD_DOWN)
        report(session, false);
    else
        enter(session, BFD_DOWN, BFD_DIAG_TIME_EXPIRED);
}

static void on_resume_timeout(void *context)
{
    struct bfd_session *session = context;

    /* As in allow_for_stall(): the answer may be waiting behind a stall of our own. */
    if (now(session) - session->resume.deadline > receive_interval(session) &&
        !session->detection_extended) {
        session->detection_extended = true;
        timer_start(&session->resume, SLOW_INTERVAL);
        return;
    }
    session->listening = false;
    session->remote = (struct bfd_packet){.state = BFD_DOWN, .required_rx = 1};
    session->state = session->reported.state = BFD_UP; /* as it was before the restart */
    enter(session, BFD_DOWN, BFD_DIAG_TIME_EXPIRED);
}

static bool has_lost_us(const struct bfd_packet *remote)
{
    return remote->state == BFD_DOWN && remote->diagnostic == BFD_DIAG_TIME_EXPIRED;
}

/* A peer that has left the session says so only at the slow pace, and must have time for that. */
void bfd_resume(struct bfd_session *session, usec_t detection)
{
    bool has_spoken = session->state == BFD_UP || has_lost_us(&session->remote);
    usec_t wait = has_spoken ? detection : MAX(detection, SLOW_INTERVAL * 11 / 10);

    timer_start(&session->resume, wait);
    /* A peer that has restarted too is listening as well, and speaks only when spoken to. */
    if (session->listening)
        timer_start_within(&session->transmit, wait - SLOW_INTERVAL / 10);
    announce_intervals(session);
}

/* 6.8.6, from "Set bfd.RemoteDiscr" on. */
void bfd_session_receive(struct bfd_session *session, const struct bfd_packet *packet)
{
    enum bfd_state state = next_state[session->state][packet->state];

    session->remote = *packet;
    session->listening = false;
    if (packet->flags & BFD_FINAL || (packet->state != BFD_UP && !has_lost_us(packet)))
        timer_stop(&session->resume);
    if (session->polling && packet->flags & BFD_FINAL) {
        session->polling = false;
        session->agreed = session->announced;
        announce_intervals(session);
    }
    if (state != session->state)
        enter(session, state, state == BFD_DOWN ? BFD_DIAG_NEIGHBOR_DOWN : BFD_DIAG_NONE);
    if (packet->flags & BFD_POLL)
        send_packet(session, session->state, BFD_FINAL);
    session->detection_extended = false;
    timer_start(&session->detect, detection_time(session));
    report(session, false);
}

void bfd_set_interval(struct bfd_session *session, usec_t interval)
{
    session->configured = interval;
    announce_intervals(session);
    /* The peer may slow down as soon as it hears of this. */
    if (session->state == BFD_UP)
        timer_start(&session->detect, detection_time(session));
    report(session, false);
}

void bfd_session_start(struct bfd_session *session)
{
    struct timer_queue *timers = session->bfd->host->timers;

    timer_init(&session->transmit, timers, on_transmit, session);
    timer_init(&session->detect, timers, on_detection_timeout, session);
    timer_init(&session->resume, timers, on_resume_timeout, session);
    session->remote = (struct bfd_packet){.state = BFD_DOWN, .required_rx = 1};
    announce_intervals(session);
    session->state = BFD_DOWN;
    session->listening = true;
    report(session, false);
    timer_start(&session->transmit, SLOW_INTERVAL + session->configured);
}

/*
 * BIRD takes even AdminDown for a failure, so before a restart we stay up, and announce a pace at
 * which the whole absence is no silence (RFC 5882, 4.3.2.2).
 */
void bfd_session_stop(struct bfd_session *session, usec_t absence)
{
    bool stays_up = absence > 0 && session->state == BFD_UP;

    timer_stop(&session->transmit);
    timer_stop(&session->detect);
    timer_stop(&session->resume);
    if (session->state == BFD_DOWN)
        return; /* the peer is not up, or is about to learn of a real failure */
    session->announced.tx =
        MAX(session->announced.tx, MAX(absence / BFD_MULTIPLIER, SLOW_INTERVAL));
    for (int i = 0; i < FINAL_PACKETS; i++)
        send_packet(session, stays_up ? BFD_UP : BFD_ADMIN_DOWN, stays_up ? BFD_POLL : 0);
}
