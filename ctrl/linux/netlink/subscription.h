/* Listens to netlink groups for the mere fact that something has changed. */
#pragma once

#include "linux/loop/loop.h"
#include "linux/netlink/netlink.h"

struct subscription {
    int protocol;
    int groups[3];       /* ends with 0 */
    bool all_namespaces; /* also those that a veth leads to; needs CAP_NET_BROADCAST */
    /* `message` is NULL when some were lost. */
    netlink_handler *notify;
    void *context;

    struct loop *loop;
    struct netlink socket;
    struct watch watch;
};

/* The members up to `context` are filled in. If it fails, the caller has to poll instead. */
bool subscription_start(struct subscription *subscription, struct loop *loop);
/* Safe on one that never started. */
void subscription_stop(struct subscription *subscription);
