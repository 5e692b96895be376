/* The protocols' packets as readable lines, in the topology's names. */
#pragma once

#include "vm/sim/tables.h"

/* Starts with only `report` set. The rows go to its present table. */
struct message_log {
    struct report *report;
    struct prefix_table places;
};

#define MESSAGE_COLUMNS "time_s from to protocol message content"

/* A sim_tap's function, over a struct message_log. It keeps to the family that is looked at. */
void message_log_add(void *context, const struct sim *sim, const struct topo_port *from,
                     const struct topo_port *to, const struct datagram *datagram);
