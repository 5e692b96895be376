/* Puts the program on ports and takes it off. Another's program is never touched. */
#pragma once

#include "dataplane/ports.h"

struct attachment {
    struct port_table *ports;
    struct fib *fib; /* or NULL */

    int program_fd; /* a copy of the table's, which outlasts a swap; -1 before the first */
    uint32_t program_id;
    bool has_predecessor;
};

/* Finds a predecessor's programs wherever they are, to be replaced or removed. */
void attachment_find_programs(struct attachment *attachment);
/* Reads the port's facts, and whose program it runs. */
void attachment_read_port(struct attachment *attachment, struct port *port);
/* Brings the attachment to `port->needed`. True if anything has changed. */
bool attachment_update(struct attachment *attachment, struct port *port);
/* Puts a new program in the old one's place on every port. */
void attachment_replace_all(struct attachment *attachment, int program_fd);
/* Without `detach`, the program stays in place for a successor. */
void attachment_close(struct attachment *attachment, bool detach);
