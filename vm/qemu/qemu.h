/* What the parts of the QEMU backend share. */
#pragma once

#include "vm/lab/lab.h"

#define QEMU_PROGRAM "qemu-system-x86_64"
#define GUEST_MAX_PORTS 128
#define GUEST_MAX_SHARES 8

/* In a node's folder. The agent makes the first once it serves. */
#define GUEST_READY_FILE "ready"
#define GUEST_MONITOR_SOCKET "monitor.sock"
#define GUEST_CONSOLE_FILE "console"
#define GUEST_CONSOLE_SOCKET "console.sock"
#define GUEST_GDB_SOCKET "gdb.sock"
#define GUEST_CHANNEL_SOCKET "channel%d.sock"

struct machine {
    const struct lab *lab;
    const struct topo_node *node;
    const char *image;  /* from guest_image() */
    const int *sockets; /* the guests' ends, by port number; NULL for tap devices */
};

/* NULL, with an error, also in a lab that has no guests. */
const struct topo_node *guest_named(const struct lab *lab, const char *name, struct error *error);
/* QEMU's process; 0 once the guest has died. */
pid_t guest_pid(const struct lab *lab, const struct topo_node *node);
/* Ends it, if it still runs, and returns once the new one serves tasks. */
bool guest_boot_again(const struct lab *lab, const struct topo_node *node, struct error *error);

/* A child_main over a struct machine, which becomes QEMU. */
int machine_run(const void *context);
/* Through QEMU's monitor. */
bool machine_set_carrier(const struct lab *lab, const struct topo_port *port, struct error *error);

/* The backend's `run`: has the node's agent do the task, with our input, output and signals. */
int guest_run(const struct lab *lab, const struct topo_node *node, const char *const *task);
/* The other end, in the guest: serves one port for ever. */
_Noreturn void serve_channel(const char *device, const char *lab_folder, size_t node);
