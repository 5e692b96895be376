#include "vm/qemu/channel.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#define FRAME_MAGIC 0x79727053
#define RETRY_MS 20

static bool transfer(int fd, char *data, size_t size, short direction)
{
    for (int hung_up_ms = 0; size > 0 && hung_up_ms < HANGUP_GRACE_MS;) {
        ssize_t done = direction == POLLIN ? read(fd, data, size) : write(fd, data, size);
        struct pollfd ready = {.fd = fd, .events = direction};
        if (done < 0 && errno != EAGAIN && errno != EINTR)
            return false;
        if (done == 0 || (done < 0 && poll(&ready, 1, -1) > 0 && !(ready.revents & direction))) {
            poll(NULL, 0, RETRY_MS);
            hung_up_ms += RETRY_MS;
        }
        data += MAX(done, 0);
        size -= MAX(done, 0);
    }
    return size == 0;
}

bool frame_send(int fd, uint32_t session, enum frame_kind kind, const void *data, size_t size)
{
    struct frame frame = {FRAME_MAGIC, session, kind, size, ""};
    if (size > 0)
        memcpy(frame.data, data, size);
    return transfer(fd, (char *)&frame, FRAME_HEADER_SIZE + size, POLLOUT);
}

static bool receive_rest(int fd, uint32_t session, struct frame *frame, size_t have)
{
    char *header = (char *)frame;
    if (!transfer(fd, header + have, FRAME_HEADER_SIZE - have, POLLIN))
        return false;
    while (frame->magic != FRAME_MAGIC || (session && frame->session != session) ||
           frame->size > FRAME_MAX_DATA) {
        memmove(header, header + 1, FRAME_HEADER_SIZE - 1);
        if (!transfer(fd, header + FRAME_HEADER_SIZE - 1, 1, POLLIN))
            return false;
    }
    return transfer(fd, frame->data, frame->size, POLLIN);
}

enum reception frame_receive(int fd, uint32_t session, struct frame *frame)
{
    ssize_t have = read(fd, frame, FRAME_HEADER_SIZE);
    if (have < 0 && (errno == EAGAIN || errno == EINTR))
        return RECEIVED_NOTHING;
    return have > 0 && receive_rest(fd, session, frame, have) ? RECEIVED_FRAME : RECEIVED_HANGUP;
}

int frame_number(const struct frame *frame)
{
    int number = 0;
    memcpy(&number, frame->data, MIN(sizeof(number), frame->size));
    return number;
}
