/* What would spoil a load test on real ports, and the commands that mend it. Nothing is changed. */
#pragma once

#include <sched.h>

#include "base/report.h"
#include "base/vec.h"
#include "linux/drivers/driver.h"

struct queue_interrupt {
    unsigned number;
    cpu_set_t cpus; /* that may serve it */
};

/* What a driver cannot tell stays zero, and gets no advice. */
struct port_state {
    const char *name;
    char driver[DRIVER_NAME_SIZE];
    uint32_t queues, most_queues; /* combined channels */
    uint32_t ring, largest_ring;  /* for receiving */
    bool hash_ignores_ports[2];   /* of UDP over IPv4 and IPv6 */
    bool pauses;
    cpu_set_t local_cpus; /* of its NUMA node */
    VEC(struct queue_interrupt) interrupts;
};

struct machine_state {
    uint32_t cpus;
    uint32_t sending_cpus; /* the first ones, which pktgen's threads take; 0 on a router */
    bool runs_irqbalance;
    VEC(struct port_state) ports; /* on a tester, the last one receives */
};

/* Rows with port, problem and commands. */
json_t *tuning_advise(const struct machine_state *machine);
/* The same for these ports of this machine; the list ends with NULL. */
json_t *tuning_check(const char *const *ports, uint32_t sending_cpus);
/* As a shell script with comments. */
void tuning_print(FILE *out, const json_t *advice);
