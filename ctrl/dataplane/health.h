/* Notices a driver that does less than it says: frames lost after XDP's verdict, or never seen. */
#pragma once

#include "dataplane/ports.h"
#include "linux/drivers/xdp_loss.h"

struct health {
    struct port_table *ports;
    struct loop *loop;

    struct xdp_loss *loss; /* NULL if the kernel cannot show losses */
};

/* The members up to `loop` are filled in. Reads the kernel's BTF, so it comes before the loop. */
void health_open(struct health *health);
void health_close(struct health *health);

/* Starts to count the losses of the port's device, once XDP may send there. */
void health_watch_port(struct health *health, struct port *port);
void health_forget_port(struct health *health, const struct port *port);
/* Given the port's counters as they are now. */
void health_tick(struct health *health, struct port *port, const struct fib_counters *counters);

/* The warning about a device that keeps losing frames, to be freed; or NULL. */
char *health_explain_loss(const struct port *device);
