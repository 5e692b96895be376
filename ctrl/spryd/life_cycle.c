#include "spryd/life_cycle.h"

#include <signal.h>
#include <sys/random.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "control/server.h"
#include "linux/sockets/protocol_sockets.h"
#include "spryd/commands.h"
#include "spryd/host/address_memory.h"
#include "spryd/host/history.h"
#include "spryd/host/identity.h"
#include "spryd/host/interfaces.h"
#include "spryd/host/router_host.h"
#include "spryd/metrics/http.h"
#include "spryd/process.h"
#include "spryd/views/monitor.h"

static void receive_datagram(void *context, const struct datagram *datagram)
{
    router_receive(((struct daemon *)context)->router, datagram);
}

static void neighbor_changed(void *daemon, const struct neighbor_info *neighbor)
{
    history_follow_neighbor(daemon, neighbor);
    monitor_neighbor_changed(daemon, neighbor);
}

static void note_spf(void *daemon, enum protocol protocol, uint32_t area, const char *cause)
{
    char *what = xasprintf("%s: SPF ran in area %s", protocols[protocol].name, quad_text(area).s);
    log_debug("%s: %s", what, cause);
    history_note(daemon, EVENT_SPF, what, cause);
}

static void may_exit(void *context)
{
    struct daemon *daemon = context;
    if (daemon->ending != ENDING_STOP)
        kernel_flush(daemon->kernel);
    loop_stop(daemon->loop);
}

static void link_changed(void *context, const struct link_info *link)
{
    struct daemon *daemon = context;
    struct error error;
    history_follow_link(daemon, link, true);
    if (daemon->ready && !interfaces_update(daemon, link, &error))
        log_error("%s", error.text);
}

static void link_removed(void *context, const struct link_info *link)
{
    history_follow_link(context, link, false);
    interfaces_remove(context, link->ifindex);
}

/*
 * RFC 3623 section 2.1: only a router that has kept its forwarding table may ask for help. One at
 * the edge may have had no route of its own in it.
 */
static void take_over(struct daemon *daemon)
{
    struct handover *handover = &daemon->state.handover;
    daemon->succeeding =
        rib_stale_count(daemon->rib, AF_INET) + rib_stale_count(daemon->rib, AF_INET6) > 0 ||
        handover->deadline > clock_wall() || dataplane_has_predecessor(daemon->dataplane);
    cost_memory_open(&daemon->costs, daemon->options->state_dir, daemon->succeeding);
    if (daemon->succeeding)
        router_begin_restart(daemon->router, handover);
    handover_copy(handover, &(struct handover){0});
    router_host_save_state(daemon);
}

/* The protocols start only now, when it is known whether a predecessor has left routes. */
static void kernel_loaded(void *context)
{
    struct daemon *daemon = context;
    struct error error;
    take_over(daemon);
    router_host_follow_config(daemon);
    if (!interfaces_update_all(daemon, &error) || !dataplane_start(daemon->dataplane, &error)) {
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
    router_host_init(daemon);
    daemon->host.neighbor_changed = neighbor_changed;
    daemon->host.note_spf = note_spf;
    daemon->host.may_exit = may_exit;
    rib_set_clock(daemon->rib, daemon->host.timers);
    history_start(daemon);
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

    daemon->addresses = address_memory_new(daemon->options->state_dir);
    if (state->has_used_cost_metric || daemon->config->kernel_metric_is_cost)
        kernel_claim_cost_protocols(daemon->kernel);
    daemon->router = router_new(&daemon->host, daemon->config, state->router_id);
    daemon->kernel_listener = (struct kernel_listener){
        .link_changed = link_changed,
        .link_removed = link_removed,
        .loaded = kernel_loaded,
        .context = daemon,
    };
    kernel_listen(daemon->kernel, &daemon->kernel_listener);
    KERNEL_FOR_EACH_LINK (link, daemon->kernel)
        history_follow_link(daemon, &link->info, true);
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
    struct error error;
    if (daemon->ending == ENDING_STOP)
        return;
    bool is_first = daemon->ending == ENDING_NONE;
    daemon->ending = ending;
    process_notify(ending == ENDING_RESTART ? "RELOADING=1" : "STOPPING=1");
    if (!daemon->ready) {
        loop_stop(daemon->loop);
        return;
    }
    /* The successor's configuration comes first, so nobody waits for what it will not resume. */
    if (ending != ENDING_STOP && is_first && !daemon_take_next_config(daemon, &error))
        log_error("%s; the next spryd will not start until that is mended", error.text);
    router_shut_down(daemon->router,
                     ending == ENDING_STOP ? SHUTDOWN_FOR_GOOD : SHUTDOWN_FOR_RESTART);
}

/* A start that fails leaves a predecessor's forwarding as it is, for the next attempt. */
static void leave_kernel(struct daemon *daemon)
{
    bool withdraw =
        daemon->ending == ENDING_STOP || (daemon->ending == ENDING_FAILURE && !daemon->succeeding &&
                                          daemon->kernel && kernel_is_loaded(daemon->kernel));
    if (daemon->router) {
        router_exit(daemon->router, withdraw ? SHUTDOWN_FOR_GOOD : SHUTDOWN_FOR_RESTART);
        if (withdraw)
            kernel_withdraw_all(daemon->kernel);
        kernel_unlisten(&daemon->kernel_listener);
        router_free(daemon->router);
    }
    router_host_free(daemon);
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
    metrics_free(daemon->metrics);
    server_free(daemon->server);
    leave_kernel(daemon);
    address_memory_free(daemon->addresses);
    VEC_FREE(&daemon->interfaces);
    protocol_sockets_free(daemon->sockets);
    history_free(daemon->history);
    json_decref(daemon->cleared_counts);
    rib_free(daemon->rib);
    close(daemon->signals.fd);
    loop_free(daemon->loop);
    config_free(daemon->config);
    free(daemon->reload_error);
    free(daemon->reload_changes);
}
