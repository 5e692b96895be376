#include "linux/netlink/subscription.h"

#include <errno.h>

#define QUEUE_SIZE (256 << 10)
#define MAX_DATAGRAMS_AT_ONCE 256

static void read_messages(void *context, uint32_t events)
{
    struct subscription *subscription = context;
    int result = 0;
    for (int i = 0; i < MAX_DATAGRAMS_AT_ONCE && result == 0; i++)
        result =
            netlink_receive(&subscription->socket, subscription->notify, subscription->context);
    if (result == -ENOBUFS)
        subscription->notify(subscription->context, NULL);
}

bool subscription_start(struct subscription *subscription, struct loop *loop)
{
    struct error ignored;
    int on = 1;
    if (!netlink_open(&subscription->socket, subscription->protocol, &ignored))
        return false;
    int fd = netlink_fd(&subscription->socket);
    if (!netlink_subscribe(&subscription->socket, subscription->groups, QUEUE_SIZE, &ignored) ||
        (subscription->all_namespaces &&
         setsockopt(fd, SOL_NETLINK, NETLINK_LISTEN_ALL_NSID, &on, sizeof(on)) != 0)) {
        netlink_close(&subscription->socket);
        return false;
    }
    subscription->loop = loop;
    subscription->watch = (struct watch){fd, read_messages, subscription};
    loop_watch(loop, &subscription->watch, EPOLLIN);
    return true;
}

void subscription_stop(struct subscription *subscription)
{
    if (subscription->socket.socket)
        loop_unwatch(subscription->loop, &subscription->watch);
    netlink_close(&subscription->socket);
}
