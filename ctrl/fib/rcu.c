#include "fib/rcu.h"

#include <bpf/bpf.h>
#include <signal.h>

#include "fib/maps.h"

bool rcu_wait_open(struct rcu_wait *wait, struct error *error)
{
    *wait = (struct rcu_wait){.outer_map = -1};
    wait->inner_map = bpf_map_create(BPF_MAP_TYPE_ARRAY, "spry_rcu", 4, 4, 1, NULL);
    if (wait->inner_map < 0)
        return fail_bpf(error, "cannot make an eBPF map");
    LIBBPF_OPTS(bpf_map_create_opts, options, .inner_map_fd = wait->inner_map);
    wait->outer_map = bpf_map_create(BPF_MAP_TYPE_ARRAY_OF_MAPS, "spry_rcu", 4, 4, 1, &options);
    return wait->outer_map >= 0 || fail_bpf(error, "cannot make an eBPF map");
}

void rcu_wait_close(struct rcu_wait *wait)
{
    if (wait->running)
        pthread_join(wait->thread, NULL);
    close_fd(&wait->outer_map);
    close_fd(&wait->inner_map);
}

/* An update of a map of maps returns only when all programs that were running have finished. */
static void *wait_for_programs(void *context)
{
    struct rcu_wait *wait = context;
    uint32_t key = 0;
    bool waited = bpf_map_update_elem(wait->outer_map, &key, &wait->inner_map, BPF_ANY) == 0;
    return waited ? wait : NULL;
}

bool rcu_wait_start(struct rcu_wait *wait)
{
    if (wait->running)
        return false;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    wait->running = pthread_create(&wait->thread, NULL, wait_for_programs, wait) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return wait->running;
}

bool rcu_wait_has_ended(struct rcu_wait *wait)
{
    void *waited = NULL;
    if (wait->running && pthread_tryjoin_np(wait->thread, &waited) == 0)
        wait->running = false;
    return waited != NULL;
}
