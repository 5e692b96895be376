/*
 * How sprylab talks to its agent in a guest: frames over a virtio serial port, one task at a time
 * on each port. A port is a stream that outlasts its clients, so each frame names its session, and
 * a reader skips what a session that was cut short has left behind.
 */
#pragma once

#include "base/util.h"

#define CHANNELS_PER_GUEST 12
#define FRAME_MAX_DATA 16384
/* A guest may get a client's data before the news that it has connected. */
#define HANGUP_GRACE_MS 2000

enum frame_kind {
    /* To the guest. The first three are pieces of text in which each word ends with a NUL. */
    FRAME_FOLDER,
    FRAME_ENVIRONMENT,
    FRAME_TASK,
    FRAME_RUN,    /* with a struct winsize, for a task that is to have a terminal */
    FRAME_INPUT,  /* empty at the end; the next one waits for FRAME_TAKEN */
    FRAME_SIGNAL, /* an int */
    /* From the guest. */
    FRAME_TAKEN,
    FRAME_OUTPUT,
    FRAME_ERRORS,
    FRAME_EXIT, /* an int */
};

struct frame {
    uint32_t magic;
    uint32_t session;
    uint32_t kind;
    uint32_t size;
    char data[FRAME_MAX_DATA];
};

#define FRAME_HEADER_SIZE offsetof(struct frame, data)

enum reception { RECEIVED_FRAME, RECEIVED_NOTHING, RECEIVED_HANGUP };

/* Waits, also on a descriptor that does not block, and fails once the other side has gone. */
bool frame_send(int fd, uint32_t session, enum frame_kind kind, const void *data, size_t size);
/* Waits only for the rest of a frame that has begun. Session 0 takes a frame of any. */
enum reception frame_receive(int fd, uint32_t session, struct frame *frame);
int frame_number(const struct frame *frame);
