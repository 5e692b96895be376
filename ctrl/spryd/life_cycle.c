#include "spryd/life_cycle.h"

#include <signal.h>
#include <sys/random.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "control/server.h"
#include "linux/sockets/protocol_sockets.h"
#include "spryd/commands.h"
#include "spryd/departure.h"
#include "spryd/host/gauges.h"
#include "spryd/host/identity.h"
#include "spryd/host/interfaces.h"
#include "spryd/host/liveness.h"
#include "spryd/metrics/http.h"
#include "spryd/process.h"
#include "spryd/restart.h"
#include "spryd/views/monitor.h"

static void send_datagram(void *context, const struct datagram *datagram)
{
    protocol_sockets_send(((struct daemon *)context)->sockets, datagram);
}

static void receive_datagram(void *context, const struct datagram *datagram)
{
    router_receive(((struct daemon *)context)->router, datagram);
}

static void neighbor_changed(void *context, const struct neighbor_info *neighbor)
{
    struct daemon *daemon = context;
    if (daemon->liveness)
        liveness_neighbor_changed(daemon->liveness, neighbor);
    gauges_neighbor_changed(daemon->gauges, neighbor);
    monitor_neighbor_changed(daemon, neighbor);
}

static void neighbor_lost(void *context, uint32_t ifindex, const struct ip_addr *address)
{
    router_lose_neighbor(((struct daemon *)context)->router, ifindex, address);
}

static void cost_changed(void *context, uint32_t ifindex, enum route_source user, uint32_t cost)
{
    router_set_measured_cost(((struct daemon *)context)->router, ifindex, user, cost);
}

static usec_t stopwatch(void *context)
{
    return clock_monotonic();
}

static void link_changed(void *context, const struct link_info *link)
{
    struct daemon *daemon = context;
    struct error error;
    if (daemon->ready && !interfaces_update(daemon, link, &error))
        log_error("%s", error.text);
}

static void link_removed(void *context, const struct link_info *link)
{
    interfaces_remove(context, link->ifindex);
}

/* The protocols start only now, when it is known whether a predecessor has left routes. */
static void kernel_loaded(void *context)
{
    struct daemon *daemon = context;
    struct error error;
    if (!restart_resume(daemon, &error) || !interfaces_update_all(daemon, &error) ||
        !dataplane_start(daemon->dataplane, &error)) {
        daemon_fail(daemon, &error);
        return;
    }
    daemon->ready = true;
    log_info("spryd " SPRY_VERSION " is routing as %s on %zu interfaces",
             quad_text(daemon->state.router_id).s, daemon->interfaces.count);
    process_notify("READY=1");
}

static void read_signals(void *context, uint32_t events)
{
    struct daemon *daemon = context;
    struct signalfd_siginfo signal;
    struct error logged;
    while (read(daemon->signals.fd, &signal, sizeof(signal)) == sizeof(signal)) {
        if (signal.ssi_signo == SIGHUP)
            daemon_reload(daemon, &logged);
        else
            daemon_end(daemon, signal.ssi_signo == SIGUSR2 ? ENDING_HANDOVER : ENDING_STOP);
    }
}

static void start_loop(struct daemon *daemon)
{
    if (getrandom(&daemon->rng, sizeof(daemon->rng), GRND_INSECURE) < 0)
        daemon->rng.state = (uint64_t)clock_wall();
    daemon->loop = loop_new();
    daemon->rib = rib_new();
    daemon->sockets = protocol_sockets_new(daemon->loop, receive_datagram, daemon);
    daemon->host = (struct engine_host){
        .timers = loop_timers(daemon->loop),
        .rng = &daemon->rng,
        .rib = daemon->rib,
        .wall_clock_offset = clock_wall() - clock_monotonic(),
        .context = daemon,
        .send = send_datagram,
        .neighbor_changed = neighbor_changed,
        .stopwatch = stopwatch,
    };
    daemon->started = daemon_now(daemon);
    list_init(&daemon->monitors);
    daemon->signals = (struct watch){process_catch_signals(), read_signals, daemon};
    loop_watch(daemon->loop, &daemon->signals, EPOLLIN);
}

static void start_router(struct daemon *daemon)
{
    struct state *state = &daemon->state;
    if (daemon->config->router_id != 0)
        state->router_id = daemon->config->router_id;
    if (state->router_id == 0)
        state->router_id = choose_router_id(daemon->kernel, daemon->config, &daemon->rng);
    /* Following the clock keeps the count rising even when the file is lost. */
    state->boot_count = MAX(state->boot_count + 1, (uint32_t)(clock_wall() / SEC));
    daemon->host.boot_count = state->boot_count;

    daemon->router = router_new(&daemon->host, daemon->config, state->router_id);
    daemon->liveness = liveness_new(daemon->loop, daemon->dataplane, neighbor_lost, daemon);
    daemon->gauges =
        gauges_new(daemon->loop, daemon->kernel, daemon->dataplane, cost_changed, daemon);
    daemon->kernel_listener = (struct kernel_listener){
        .link_changed = link_changed,
        .link_removed = link_removed,
        .loaded = kernel_loaded,
        .context = daemon,
    };
    kernel_listen(daemon->kernel, &daemon->kernel_listener);
}

static bool join_kernel(struct daemon *daemon, struct error *error)
{
    daemon->kernel = kernel_new(daemon->loop, daemon->rib, error);
    if (daemon->kernel)
        daemon->dataplane = dataplane_new(daemon->loop, daemon->rib, daemon->kernel, error);
    return daemon->dataplane != NULL;
}

static bool open_server(struct daemon *daemon, struct error *error)
{
    daemon->server =
        server_new(daemon->loop, daemon->options->socket_path, commands_answer, daemon, error);
    return daemon->server != NULL;
}

bool daemon_start(struct daemon *daemon, struct error *error)
{
    start_loop(daemon);
    log_set_level(daemon->config->log_level);
    VEC_FOR_EACH (warning, &daemon->config->warnings)
        log_warning("%s", *warning);
    if (!process_settle_privileges(error) || !process_claim_namespace(error) ||
        !state_load(daemon->options->state_dir, &daemon->state, error) ||
        !open_server(daemon, error) ||
        !metrics_configure(daemon, &daemon->config->metrics, error) ||
        !join_kernel(daemon, error) || !interfaces_check_names(daemon, error))
        return false;
    start_router(daemon);
    return true;
}

void daemon_fail(struct daemon *daemon, const struct error *error)
{
    log_write(LEVEL_ERROR, "%s", error->text);
    daemon->ending = ENDING_FAILURE;
    loop_stop(daemon->loop);
}

void daemon_end(struct daemon *daemon, enum ending ending)
{
    if (daemon->ending == ENDING_STOP)
        return;
    daemon->ending = ending;
    process_notify(ending == ENDING_RESTART ? "RELOADING=1" : "STOPPING=1");
    if (!daemon->ready)
        loop_stop(daemon->loop);
    else if (ending == ENDING_STOP)
        depart_for_good(daemon);
    else
        depart_for_restart(daemon);
}

/* A start that fails leaves a predecessor's forwarding as it is, for the next attempt. */
static void leave_kernel(struct daemon *daemon)
{
    bool withdraw =
        daemon->ending == ENDING_STOP || (daemon->ending == ENDING_FAILURE && !daemon->succeeding &&
                                          daemon->kernel && kernel_is_loaded(daemon->kernel));
    if (withdraw && daemon->router) {
        router_say_goodbye(daemon->router);
        kernel_withdraw_all(daemon->kernel);
    }
    if (daemon->router) {
        kernel_unlisten(&daemon->kernel_listener);
        liveness_expect_successor(daemon->liveness, withdraw ? 0 : daemon->config->restart_grace);
        liveness_free(daemon->liveness);
        daemon->liveness = NULL;
        router_free(daemon->router);
        gauges_free(daemon->gauges);
    }
    if (daemon->dataplane)
        dataplane_free(daemon->dataplane, withdraw);
    if (daemon->kernel)
        kernel_free(daemon->kernel);
}

void daemon_finish(struct daemon *daemon)
{
    if (daemon->ending != ENDING_FAILURE)
        log_info(daemon->ending == ENDING_STOP ? "stopping"
                                               : "leaving forwarding in place for a restart");
    timer_stop(&daemon->departure);
    metrics_free(daemon->metrics);
    server_free(daemon->server);
    leave_kernel(daemon);
    VEC_FREE(&daemon->interfaces);
    protocol_sockets_free(daemon->sockets);
    rib_free(daemon->rib);
    close(daemon->signals.fd);
    loop_free(daemon->loop);
    config_free(daemon->config);
    free(daemon->reload_error);
}
