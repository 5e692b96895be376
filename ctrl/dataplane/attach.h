/* Puts the program on ports and takes it off. Another's program is never touched. */
#pragma once

#include "dataplane/ports.h"
#include "linux/drivers/xdp_stub.h"

/* Where attaching resets the link, an obstacle has to stay away this long first. */
#define ATTACH_HOLD_DOWN (5 * SEC)

struct attachment {
    struct port_table *ports;
    struct loop *loop;
    struct fib *fib; /* or NULL */

    int program_fd; /* a copy of the table's, which outlasts a swap; -1 before the first */
    uint32_t program_id;
    struct xdp_stub stub; /* for the drivers that reset the port at every replacement */
    bool has_predecessor;
};

/* Finds a predecessor's programs wherever they are, to be replaced or removed. */
void attachment_find_programs(struct attachment *attachment);
/* Reads the port's facts, and whose program it runs. Forgets a failure that they may cure. */
void attachment_read_port(struct attachment *attachment, struct port *port);
/* Brings the attachment to `port->needed`. True if anything has changed. */
bool attachment_update(struct attachment *attachment, struct port *port);
/* The attached program with this id is the table's, or jumps to it. */
bool attachment_is_current(const struct attachment *attachment, uint32_t id);
/* The hold-down of its first attach has ended. */
bool attachment_is_due(const struct attachment *attachment, const struct port *port);
/* Lets the next update try again. */
void attachment_forget_failure(struct port *port);
/* Puts a new program in the old one's place on every port. */
void attachment_replace_all(struct attachment *attachment, int program_fd);
/* Without `detach`, the program stays in place for a successor. */
void attachment_close(struct attachment *attachment, bool detach);
