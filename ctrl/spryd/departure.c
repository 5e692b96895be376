#include "spryd/departure.h"

#include "spryd/life_cycle.h"

#define POLL (5 * MSEC)
#define CHANGE_LIMIT (4 * SEC)
/* Long enough to send the request a second time to a neighbour that missed it. */
#define REQUEST_LIMIT (6 * SEC)
#define GOODBYE_LIMIT (3 * SEC)

/* Replaces any step that is under way. */
static void begin_step(struct daemon *daemon, void (*step)(void *daemon), usec_t limit)
{
    daemon->departure_deadline = daemon_now(daemon) + limit;
    timer_stop(&daemon->departure);
    timer_init(&daemon->departure, daemon->host.timers, step, daemon);
    timer_start(&daemon->departure, 0);
}

/* If it is not, the step is run again soon. */
static bool step_is_over(struct daemon *daemon, bool has_succeeded)
{
    bool is_over = has_succeeded || daemon_now(daemon) >= daemon->departure_deadline;
    if (!is_over)
        timer_start(&daemon->departure, POLL);
    return is_over;
}

static void await_helpers(void *context)
{
    struct daemon *daemon = context;
    if (step_is_over(daemon, router_may_hand_over(daemon->router))) {
        kernel_flush(daemon->kernel);
        loop_stop(daemon->loop);
    }
}

static void ask_for_help(struct daemon *daemon, usec_t grace)
{
    struct error error;
    router_announce_restart(daemon->router, grace);
    daemon->state.restart_deadline = clock_wall() + grace;
    if (!state_save(daemon->options->state_dir, &daemon->state, &error))
        log_warning("%s", error.text);
}

/* A change that is still spreading would end the help. */
static void await_changes(void *context)
{
    struct daemon *daemon = context;
    if (!step_is_over(daemon, router_may_ask_for_help(daemon->router)))
        return;
    if (daemon->config->restart_grace > 0)
        ask_for_help(daemon, daemon->config->restart_grace);
    begin_step(daemon, await_helpers, REQUEST_LIMIT);
}

/* The successor's configuration comes first, so that nobody waits for what it will not resume. */
void depart_for_restart(struct daemon *daemon)
{
    struct error error;
    if (timer_is_running(&daemon->departure))
        return;
    if (!daemon_take_next_config(daemon, &error))
        log_error("%s; the next spryd will not start until that is mended", error.text);
    if (daemon_would_change_id(daemon, daemon->config)) {
        router_say_goodbye(daemon->router);
        loop_stop(daemon->loop);
    } else {
        begin_step(daemon, await_changes, CHANGE_LIMIT);
    }
}

static void await_listeners(void *context)
{
    struct daemon *daemon = context;
    if (step_is_over(daemon, router_may_say_goodbye(daemon->router)))
        loop_stop(daemon->loop);
}

void depart_for_good(struct daemon *daemon)
{
    begin_step(daemon, await_listeners, GOODBYE_LIMIT);
}
