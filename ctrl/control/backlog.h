/* Bytes that wait for a socket. It holds memory only for those, and none once they are sent. */
#pragma once

#include "base/list.h"

struct backlog {
    struct list chunks;
    size_t size;
};

void backlog_init(struct backlog *backlog);
void backlog_append(struct backlog *backlog, const char *data, size_t size);
/* Sends what the socket takes without waiting. False when its other end has gone. */
bool backlog_send(struct backlog *backlog, int fd);
/* Keeps only the first line, since a part of it may have been sent. */
void backlog_keep_first_line(struct backlog *backlog);
void backlog_free(struct backlog *backlog);
