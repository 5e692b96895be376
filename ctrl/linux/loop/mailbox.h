/* Messages of one size from any thread to the thread of a loop, in order. Posting is quick. */
#pragma once

#include "linux/loop/loop.h"

typedef void mailbox_reader(void *context, const void *message);

/* NULL and errno on failure. Make and free it while the loop is idle, or on the loop's thread. */
struct mailbox *mailbox_new(struct loop *loop, size_t message_size, mailbox_reader *deliver,
                            void *context);
/* Drops what has not been read. NULL is allowed. */
void mailbox_free(struct mailbox *mailbox);
void mailbox_post(struct mailbox *mailbox, const void *message);
