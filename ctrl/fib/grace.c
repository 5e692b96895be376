#include "fib/grace.h"

#include <bpf/bpf.h>
#include <signal.h>

#include "fib/maps.h"

bool grace_open(struct grace *grace, struct error *error)
{
    *grace = (struct grace){.outer_map = -1};
    grace->inner_map = bpf_map_create(BPF_MAP_TYPE_ARRAY, "spry_grace", 4, 4, 1, NULL);
    if (grace->inner_map < 0)
        return fail_bpf(error, "cannot make an eBPF map");
    LIBBPF_OPTS(bpf_map_create_opts, options, .inner_map_fd = grace->inner_map);
    grace->outer_map = bpf_map_create(BPF_MAP_TYPE_ARRAY_OF_MAPS, "spry_grace", 4, 4, 1, &options);
    return grace->outer_map >= 0 || fail_bpf(error, "cannot make an eBPF map");
}

void grace_close(struct grace *grace)
{
    if (grace->running)
        pthread_join(grace->thread, NULL);
    close_fd(&grace->outer_map);
    close_fd(&grace->inner_map);
}

/* An update of a map of maps returns only when all programs that were running have finished. */
static void *wait_for_programs(void *context)
{
    struct grace *grace = context;
    uint32_t key = 0;
    bool waited = bpf_map_update_elem(grace->outer_map, &key, &grace->inner_map, BPF_ANY) == 0;
    return waited ? grace : NULL;
}

bool grace_start(struct grace *grace)
{
    if (grace->running)
        return false;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    grace->running = pthread_create(&grace->thread, NULL, wait_for_programs, grace) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return grace->running;
}

bool grace_has_ended(struct grace *grace)
{
    void *waited = NULL;
    if (grace->running && pthread_tryjoin_np(grace->thread, &waited) == 0)
        grace->running = false;
    return waited != NULL;
}
