#include "spryd/host/router_host.h"

#include "linux/sockets/protocol_sockets.h"
#include "spryd/host/bfd_thread.h"
#include "spryd/host/link_probes.h"

#define BFD_RETRY SEC
#define SAVE_RETRY (5 * SEC)

/* Logs a warning when it begins or changes, and keeps it for `show status`. NULL ends it. */
static void set_warning(char **warning, char *text)
{
    if (text && (!*warning || strcmp(*warning, text) != 0))
        log_warning("%s", text);
    free(*warning);
    *warning = text;
}

static void read_bfd_report(void *daemon, const void *report)
{
    router_hear_bfd(((struct daemon *)daemon)->router, report);
}

void router_host_want_bfd(struct daemon *daemon)
{
    struct error error;
    if (daemon->bfd_thread || timer_is_running(&daemon->bfd_retry))
        return;
    daemon->bfd_thread =
        bfd_thread_start(daemon->loop, daemon->dataplane, read_bfd_report, daemon, &error);
    if (!daemon->bfd_thread) {
        set_warning(&daemon->bfd_warning, xasprintf("routing without BFD: %s", error.text));
        timer_start(&daemon->bfd_retry, BFD_RETRY);
        return;
    }
    if (daemon->bfd_warning)
        log_info("BFD has its port now");
    set_warning(&daemon->bfd_warning, NULL);
    router_enable_bfd(daemon->router);
}

void router_host_follow_config(struct daemon *daemon)
{
    if (daemon->config->kernel_metric_is_cost && !daemon->state.has_used_cost_metric) {
        kernel_claim_cost_protocols(daemon->kernel);
        daemon->state.has_used_cost_metric = true;
        router_host_save_state(daemon);
    }
    kernel_prefer_sources(daemon->kernel, daemon->config->sources);
    if (daemon->config->routes_use_bfd)
        router_host_want_bfd(daemon);
}

static void retry_bfd(void *context)
{
    struct daemon *daemon = context;
    if (daemon->config->routes_use_bfd) {
        router_host_want_bfd(daemon);
        return;
    }
    KERNEL_FOR_EACH_LINK (link, daemon->kernel) {
        const struct interface_config *config =
            router_link_config(daemon->router, link->info.ifindex);
        if (config && config->bfd && !link->info.loopback) {
            router_host_want_bfd(daemon);
            return;
        }
    }
    set_warning(&daemon->bfd_warning, NULL);
}

void router_host_save_state(struct daemon *daemon)
{
    struct error error;
    if (state_save(daemon->options->state_dir, &daemon->state, &error)) {
        set_warning(&daemon->state_warning, NULL);
        return;
    }
    set_warning(&daemon->state_warning,
                xasprintf("the state is not saved, so a restart may lose traffic: %s", error.text));
    timer_start(&daemon->save_retry, SAVE_RETRY);
}

static void retry_save(void *daemon)
{
    router_host_save_state(daemon);
}

static void store_handover(void *context, const struct handover *handover)
{
    struct daemon *daemon = context;
    handover_copy(&daemon->state.handover, handover);
    router_host_save_state(daemon);
}

static void send_datagram(void *daemon, const struct datagram *datagram)
{
    protocol_sockets_send(((struct daemon *)daemon)->sockets, datagram);
}

static void order_bfd(void *daemon, const struct bfd_order *order)
{
    bfd_thread_order(((struct daemon *)daemon)->bfd_thread, order);
}

static void set_neighbor_down(void *daemon, const struct bfd_peer *peer, bool down)
{
    dataplane_set_neighbor_down(((struct daemon *)daemon)->dataplane, peer->ifindex, &peer->address,
                                down);
}

static uint32_t link_speed(void *daemon, uint32_t ifindex)
{
    return kernel_link_speed(((struct daemon *)daemon)->kernel, ifindex);
}

static uint32_t recall_cost(void *daemon, const char *name)
{
    return cost_memory_get(&((struct daemon *)daemon)->costs, name);
}

static void store_cost(void *daemon, const char *name, uint32_t cost)
{
    cost_memory_set(&((struct daemon *)daemon)->costs, name, cost);
}

void router_host_init(struct daemon *daemon)
{
    struct timer_queue *timers = loop_timers(daemon->loop);
    daemon->host = (struct router_host){
        .timers = timers,
        .rng = &daemon->rng,
        .rib = daemon->rib,
        .wall_clock_offset = clock_wall() - clock_monotonic(),
        .context = daemon,
        .send = send_datagram,
        .stopwatch = clock_monotonic,
        .order_bfd = order_bfd,
        .set_neighbor_down = set_neighbor_down,
        .send_echo = link_probes_send_echo,
        .link_load = link_probes_load,
        .link_speed = link_speed,
        .recall_cost = recall_cost,
        .store_cost = store_cost,
        .store_handover = store_handover,
    };
    list_init(&daemon->link_probes);
    cost_memory_init(&daemon->costs, timers);
    timer_init(&daemon->bfd_retry, timers, retry_bfd, daemon);
    timer_init(&daemon->save_retry, timers, retry_save, daemon);
}

void router_host_free(struct daemon *daemon)
{
    if (daemon->bfd_thread)
        bfd_thread_stop(daemon->bfd_thread);
    link_probes_end(daemon, 0);
    cost_memory_close(&daemon->costs);
    timer_stop(&daemon->bfd_retry);
    timer_stop(&daemon->save_retry);
    free(daemon->bfd_warning);
    free(daemon->state_warning);
    VEC_FREE(&daemon->state.handover.sessions);
}
