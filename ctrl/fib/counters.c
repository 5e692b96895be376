/* The per-CPU counters, which carry on when their map has to grow or was another build's. */
#include <bpf/bpf.h>

#include "fib/internal.h"

static const struct {
    const char *name;
    const char *meaning;
} reasons[REASON_COUNT] = {
#define X(constant, name, meaning) {name, meaning},
    FIB_REASONS(X)
#undef X
};

const char *fib_reason_name(enum fib_reason reason)
{
    return reasons[reason].name;
}

const char *fib_reason_action(enum fib_reason reason)
{
    return reason == REASON_FORWARDED ? "forward" : reason == REASON_BLACKHOLE ? "drop" : "pass";
}

const char *fib_reason_meaning(enum fib_reason reason)
{
    return reasons[reason].meaning;
}

static void add_count(struct fib_count *sum, const struct fib_count *count, int64_t sign)
{
    sum->packets += sign * count->packets;
    sum->bytes += sign * count->bytes;
}

static void add_counters(struct fib_counters *sum, const struct fib_counters *counters, int sign)
{
    add_count(&sum->sent, &counters->sent, sign);
    for (int reason = 0; reason < REASON_COUNT; reason++)
        add_count(&sum->received[reason], &counters->received[reason], sign);
}

static void add_cpus(struct fib_counters *sum, const struct fib_counters *per_cpu, int sign)
{
    for (size_t cpu = 0; cpu < possible_cpus(); cpu++)
        add_counters(sum, &per_cpu[cpu], sign);
}

static size_t value_size(const struct fib *fib)
{
    const struct manifest *foreign = fib->foreign_counters;
    return foreign ? foreign->count_count * sizeof(struct fib_count) : sizeof(struct fib_counters);
}

static struct fib_counters *read_cpus(const struct fib *fib, uint32_t index)
{
    const struct manifest *foreign = fib->foreign_counters;
    if (!foreign)
        return map_read_per_cpu(fib->counters_fd, index, value_size(fib));
    AUTO_FREE struct fib_count *theirs = map_read_per_cpu(fib->counters_fd, index, value_size(fib));
    struct fib_counters *ours = xcalloc(possible_cpus(), sizeof(*ours));
    for (size_t cpu = 0; cpu < possible_cpus(); cpu++)
        manifest_convert_counters(foreign, theirs + cpu * foreign->count_count, &ours[cpu]);
    return ours;
}

void fib_counters_clear(struct fib *fib, uint32_t index)
{
    map_clear_per_cpu(fib->counters_fd, index, value_size(fib));
}

void fib_read_counters(const struct fib *fib, uint32_t ifindex, struct fib_counters *counters)
{
    const struct port *port = fib_port_find(fib, ifindex);
    *counters = port && port->carried ? *port->carried : (struct fib_counters){0};
    if (port || ifindex == 0) {
        AUTO_FREE struct fib_counters *per_cpu = read_cpus(fib, port ? port->index : 0);
        add_cpus(counters, per_cpu, 1);
    }
}

/* `carried` loses what is copied now, and regains it, with the rest, in fib_counters_switch(). */
void fib_counters_copy(struct fib *fib, int new_fd)
{
    AUTO_FREE struct fib_counters *unknown = read_cpus(fib, 0);
    bpf_map_update_elem(new_fd, &(uint32_t){0}, unknown, BPF_ANY);

    HASH_FOR_EACH (port, &fib->ports, struct port, node) {
        AUTO_FREE struct fib_counters *per_cpu = read_cpus(fib, port->index);
        bpf_map_update_elem(new_fd, &port->index, per_cpu, BPF_ANY);
        if (!port->carried)
            port->carried = NEW(struct fib_counters);
        add_cpus(port->carried, per_cpu, -1);
    }
}

void fib_counters_switch(struct fib *fib, int new_fd, uint32_t capacity)
{
    HASH_FOR_EACH (port, &fib->ports, struct port, node) {
        AUTO_FREE struct fib_counters *per_cpu = read_cpus(fib, port->index);
        if (port->carried)
            add_cpus(port->carried, per_cpu, 1);
    }
    close_fd(&fib->counters_fd);
    fib->counters_fd = new_fd;
    fib->counter_capacity = capacity;
    free(fib->foreign_counters);
    fib->foreign_counters = NULL;
}
