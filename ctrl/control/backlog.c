#include "control/backlog.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "base/alloc.h"

struct chunk {
    struct list node;
    size_t start;
    size_t end;
    char data[16 << 10];
};

void backlog_init(struct backlog *backlog)
{
    list_init(&backlog->chunks);
    backlog->size = 0;
}

void backlog_append(struct backlog *backlog, const char *data, size_t size)
{
    struct chunk *last =
        list_item(backlog->chunks.prev, &backlog->chunks, offsetof(struct chunk, node));
    backlog->size += size;
    while (size > 0) {
        if (list_is_empty(&backlog->chunks) || last->end == sizeof(last->data)) {
            last = xmalloc(sizeof(*last));
            last->start = last->end = 0;
            list_append(&backlog->chunks, &last->node);
        }
        size_t part = MIN(size, sizeof(last->data) - last->end);
        memcpy(last->data + last->end, data, part);
        last->end += part;
        data += part;
        size -= part;
    }
}

static void drop_chunk(struct backlog *backlog, struct chunk *chunk)
{
    backlog->size -= chunk->end - chunk->start;
    list_remove(&chunk->node);
    free(chunk);
}

bool backlog_send(struct backlog *backlog, int fd)
{
    LIST_FOR_EACH (chunk, &backlog->chunks, struct chunk, node) {
        ssize_t sent =
            send(fd, chunk->data + chunk->start, chunk->end - chunk->start, MSG_NOSIGNAL);
        if (sent < 0)
            return errno == EAGAIN;
        chunk->start += (size_t)sent;
        backlog->size -= (size_t)sent;
        if (chunk->start < chunk->end)
            break;
        drop_chunk(backlog, chunk);
    }
    return true;
}

void backlog_keep_first_line(struct backlog *backlog)
{
    const char *newline = NULL;
    LIST_FOR_EACH (chunk, &backlog->chunks, struct chunk, node) {
        if (newline) {
            drop_chunk(backlog, chunk);
        } else if ((newline =
                        memchr(chunk->data + chunk->start, '\n', chunk->end - chunk->start))) {
            size_t end = (size_t)(newline + 1 - chunk->data);
            backlog->size -= chunk->end - end;
            chunk->end = end;
        }
    }
}

void backlog_free(struct backlog *backlog)
{
    LIST_FOR_EACH (chunk, &backlog->chunks, struct chunk, node)
        drop_chunk(backlog, chunk);
}
