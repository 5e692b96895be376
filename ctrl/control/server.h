/* The control socket. No client can make the daemon wait, and all share one bound on memory. */
#pragma once

#include "base/report.h"
#include "control/protocol.h"
#include "linux/loop/loop.h"

/* One request being answered. */
struct reply {
    void *context; /* the server's */
    struct request request;
    FILE *out;

    /* A long answer sets this, to be called whenever the client has caught up. */
    void (*write_more)(struct reply *reply);
    /* Its place; freed by `free_cursor` when the reply ends or its client goes. */
    void *cursor;
    void (*free_cursor)(void *cursor);
    size_t cursor_size; /* in bytes, if it grows with the network */
};

/* Writes the answer and calls reply_end(), now or later. */
typedef void request_handler(struct reply *reply);

struct server *server_new(struct loop *loop, const char *path, request_handler *handle,
                          void *context, struct error *error);
/* Ends every open reply. NULL is allowed. */
void server_free(struct server *server);

/* The report over `out`, opened on first use. */
struct report *reply_report(struct reply *reply);
/* Sends what has been written to `out` outside of the handler and write_more(). */
void reply_push(struct reply *reply);
/* `message` may be NULL. Later calls are ignored. */
void reply_end(struct reply *reply, int exit_status, const char *message);
/* The reply has no end of its own: it succeeds when the daemon stops. */
void reply_end_with_server(struct reply *reply);
