#include "linux/loop/mailbox.h"

#include <pthread.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct mailbox {
    struct loop *loop;
    struct watch bell;
    size_t message_size;
    mailbox_reader *deliver;
    void *context;

    pthread_mutex_t lock; /* of the rest */
    uint8_t *messages;
    size_t count;
    size_t capacity;
};

static void on_bell(void *context, uint32_t events)
{
    struct mailbox *mailbox = context;
    eventfd_t rings;

    eventfd_read(mailbox->bell.fd, &rings);
    pthread_mutex_lock(&mailbox->lock);
    AUTO_FREE uint8_t *messages = mailbox->messages;
    size_t count = mailbox->count;
    mailbox->messages = NULL;
    mailbox->count = mailbox->capacity = 0;
    pthread_mutex_unlock(&mailbox->lock);

    for (size_t i = 0; i < count; i++)
        mailbox->deliver(mailbox->context, messages + i * mailbox->message_size);
}

struct mailbox *mailbox_new(struct loop *loop, size_t message_size, mailbox_reader *deliver,
                            void *context)
{
    int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (fd < 0)
        return NULL;

    struct mailbox *mailbox = NEW(struct mailbox);
    *mailbox = (struct mailbox){
        .loop = loop,
        .bell = {.fd = fd, .ready = on_bell, .context = mailbox},
        .message_size = message_size,
        .deliver = deliver,
        .context = context,
    };
    /* A real-time thread must not wait for a holder that the scheduler has put aside. */
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&mailbox->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
    loop_watch(loop, &mailbox->bell, EPOLLIN);
    return mailbox;
}

void mailbox_free(struct mailbox *mailbox)
{
    if (!mailbox)
        return;
    loop_unwatch(mailbox->loop, &mailbox->bell);
    close(mailbox->bell.fd);
    pthread_mutex_destroy(&mailbox->lock);
    free(mailbox->messages);
    free(mailbox);
}

void mailbox_post(struct mailbox *mailbox, const void *message)
{
    size_t size = mailbox->message_size;

    pthread_mutex_lock(&mailbox->lock);
    mailbox->messages =
        vec_reserve(mailbox->messages, &mailbox->capacity, mailbox->count + 1, size);
    memcpy(mailbox->messages + mailbox->count++ * size, message, size);
    pthread_mutex_unlock(&mailbox->lock);
    eventfd_write(mailbox->bell.fd, 1);
}
