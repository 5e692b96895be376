/* Commands that act on a running lab: exec, link, router and play. */
#include "base/report.h"
#include "linux/loop/loop.h"
#include "vm/commands/commands.h"
#include "vm/lab/daemons.h"
#include "vm/os/process.h"
#include "vm/wire/wire.h"

int command_exec(int argc, char **argv, bool json)
{
    struct error error;
    if (!take_flags(&argc, argv, (struct flag[]){{0}}, 1, &error))
        return exit_usage("exec", "%s", error.text);
    if (argc < 3)
        return exit_usage("exec", "exec takes a node and a command");
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    const struct topo_node *node = lab ? topology_find(lab->topology, argv[1], &error) : NULL;
    if (!node)
        return exit_failure(&error);
    argv[1] = argv[0];
    return lab->backend->run(lab, node, (const char *const *)argv + 1);
}

static bool reload(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    return !is_running_router(node) || lab_run(lab, node, ARGV("reload"), NULL, error);
}

static bool run_command(const struct lab *lab, const struct topo_event *event, struct error *error)
{
    argument_list task = {0};
    VEC_PUSH(&task, "run");
    for (char **word = event->command; *word; word++)
        VEC_PUSH(&task, *word);
    VEC_PUSH(&task, NULL);
    bool ok = lab_run(lab, event->node, task.items, NULL, error);
    VEC_FREE(&task);
    return ok;
}

static bool carry_out(const struct lab *lab, const struct topo_event *event, struct error *error)
{
    switch (event->action) {
    case TOPO_LINK_DOWN:
        return lab->backend->set_carriers(lab, event, error) && wire_update(lab, error);
    case TOPO_LINK_UP:
        return wire_update(lab, error) && lab->backend->set_carriers(lab, event, error);
    case TOPO_LINK_COST:
        return reload(lab, event->node, error) && reload(lab, event->peer, error);
    case TOPO_ROUTER_STOP:
        return lab_run(lab, event->node, ARGV("stop"), NULL, error);
    case TOPO_ROUTER_START:
        return lab_run(lab, event->node, ARGV("start"), NULL, error);
    case TOPO_ROUTER_RESTART:
        return lab_run(lab, event->node, ARGV("restart"), NULL, error);
    case TOPO_ROUTER_DAEMON:
        return lab_run(lab, event->node, ARGV("stop"), NULL, error) &&
               lab_run(lab, event->node, ARGV("start"), NULL, error);
    case TOPO_RUN:
        return run_command(lab, event, error);
    default:
        return wire_update(lab, error);
    }
}

/* A cost or a daemon that does not suit a router's settings is refused before any change. */
static bool apply(struct lab *lab, const struct topo_event *event, struct error *error)
{
    topo_event_apply(event);
    bool reconfigures = event->action == TOPO_LINK_COST || event->action == TOPO_ROUTER_DAEMON;
    if (reconfigures &&
        !(topology_check_configs(lab->topology, error) && daemons_are_usable(lab->topology, error)))
        return false;
    return lab_note_event(lab, event, error) && carry_out(lab, event, error);
}

int command_change(int argc, char **argv, bool json)
{
    bool wait = false;
    struct error error;
    if (!take_flags(&argc, argv, (struct flag[]){{"--wait", .given = &wait}, {0}}, -1, &error))
        return exit_usage(argv[0], "%s", error.text);
    if (argc < 3)
        return exit_usage(argv[0], "%s takes what to change, and how", argv[0]);
    LAB_CLEANUP struct lab *lab = lab_open_to_change(lab_chosen_name(), &error);
    if (!lab)
        return exit_failure(&error);
    struct topo_event event;
    if (!topo_event_parse(lab->topology, argv, argc, &event, &error))
        return exit_usage(argv[0], "%s", error.text);
    topo_event_free(&event);
    usec_t start = clock_monotonic();
    if (!apply(lab, &event, &error))
        return exit_failure(&error);
    lab_unlock(lab);
    if (wait)
        return wait_and_report(lab, 0, start, json);
    report_close(report_open(stdout, json));
    return EXIT_SUCCESS;
}

/* Each event opens the lab anew, so that other commands can change it in between. */
static bool play_event(size_t index, struct error *error)
{
    LAB_CLEANUP struct lab *lab = lab_open_to_change(lab_chosen_name(), error);
    return lab && index < lab->topology->events.count &&
           apply(lab, &lab->topology->events.items[index], error);
}

int command_play(int argc, char **argv, bool json)
{
    bool no_wait = false;
    if (!takes_only((struct flag[]){{"--no-wait", .given = &no_wait}, {0}}, argc, argv))
        return EXIT_USAGE;
    struct error error;
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    if (!lab || !(lab->topology->events.count || fail(&error, "the topology has no `at` lines")))
        return exit_failure(&error);
    usec_t start = clock_monotonic();
    VEC_FOR_EACH (event, &lab->topology->events) {
        pause_for(start + event->at - clock_monotonic());
        if (!json)
            printf("%8.1f s  %s\n", (double)event->at / SEC, event->text);
        fflush(stdout);
        if (!play_event(event - lab->topology->events.items, &error))
            return exit_failure(&error);
    }
    if (no_wait) {
        report_close(report_open(stdout, json));
        return EXIT_SUCCESS;
    }
    LAB_CLEANUP struct lab *changed = lab_open(lab_chosen_name(), &error);
    return changed ? wait_and_report(changed, 0, clock_monotonic(), json) : exit_failure(&error);
}
