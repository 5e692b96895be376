/* Listens to netlink groups for the mere fact that something has changed. */
#pragma once

#include "linux/loop/loop.h"
#include "linux/netlink/netlink.h"

struct alarm {
    int protocol;
    int groups[3];       /* ends with 0 */
    bool all_namespaces; /* also those that a veth leads to; needs CAP_NET_BROADCAST */
    /* `message` is NULL when some were lost. */
    netlink_handler *ring;
    void *context;

    struct loop *loop;
    struct netlink socket;
    struct watch watch;
};

/* The members up to `context` are filled in. If it fails, the caller has to poll instead. */
bool alarm_start(struct alarm *alarm, struct loop *loop);
/* Safe on one that never started. */
void alarm_stop(struct alarm *alarm);
