/* The routing daemon of a node: spryd, BIRD or FRR. The tasks that drive it are in tasks.h. */
#pragma once

#include <sys/types.h>

#include "vm/lab/tasks.h"

struct health {
    pid_t pid; /* 0 if it is not running; of a guest's kernel, in a guest */
    bool settled;
};

struct health health_from(const struct task_result *result);

/* Whether each router's daemon is installed, and can do what its settings ask. */
bool daemons_are_usable(const struct topology *topology, struct error *error);
const char *daemon_config_name(const struct topo_node *node);
/* The folder where BIRD's or FRR's own tools look for their daemon; NULL for other nodes. */
const char *peer_run_folder(const struct topo_node *node);
/* Those that killed daemons have left behind. */
void remove_spryd_sockets(const struct lab *lab);
/* Where spryctl would look by itself in the node's namespace. To be freed. */
char *spryd_socket(const struct lab *lab, const struct topo_node *node);
