#include "linux/netlink/alarm.h"

#include <errno.h>

#define QUEUE_SIZE (256 << 10)
#define MAX_DATAGRAMS_AT_ONCE 256

static void read_messages(void *context, uint32_t events)
{
    struct alarm *alarm = context;
    int result = 0;
    for (int i = 0; i < MAX_DATAGRAMS_AT_ONCE && result == 0; i++)
        result = netlink_receive(&alarm->socket, alarm->ring, alarm->context);
    if (result == -ENOBUFS)
        alarm->ring(alarm->context, NULL);
}

bool alarm_start(struct alarm *alarm, struct loop *loop)
{
    struct error ignored;
    int on = 1;
    if (!netlink_open(&alarm->socket, alarm->protocol, &ignored))
        return false;
    int fd = netlink_fd(&alarm->socket);
    if (!netlink_subscribe(&alarm->socket, alarm->groups, QUEUE_SIZE, &ignored) ||
        (alarm->all_namespaces &&
         setsockopt(fd, SOL_NETLINK, NETLINK_LISTEN_ALL_NSID, &on, sizeof(on)) != 0)) {
        netlink_close(&alarm->socket);
        return false;
    }
    alarm->loop = loop;
    alarm->watch = (struct watch){fd, read_messages, alarm};
    loop_watch(loop, &alarm->watch, EPOLLIN);
    return true;
}

void alarm_stop(struct alarm *alarm)
{
    if (alarm->socket.socket)
        loop_unwatch(alarm->loop, &alarm->watch);
    netlink_close(&alarm->socket);
}
