#include "engine/engine.h"

#include <netinet/in.h>

#define IPPROTO_OSPF 89
#define GROUP4(last) \
    { \
        AF_INET, \
        { \
            224, 0, 0, last \
        } \
    }
#define GROUP6(last) \
    { \
        AF_INET6, \
        { \
            0xff, 0x02, [15] = last \
        } \
    }

const struct protocol_info protocols[PROTOCOL_COUNT] = {
    [PROTOCOL_OSPF2] = {"ospf2", AF_INET, SOURCE_OSPF, IPPROTO_OSPF, 0, {GROUP4(5), GROUP4(6)}},
    [PROTOCOL_OSPF3] = {"ospf3", AF_INET6, SOURCE_OSPF, IPPROTO_OSPF, 0, {GROUP6(5), GROUP6(6)}},
    [PROTOCOL_RIP] = {"rip", AF_INET, SOURCE_RIP, IPPROTO_UDP, 520, {GROUP4(9)}},
    [PROTOCOL_RIPNG] = {"ripng", AF_INET6, SOURCE_RIP, IPPROTO_UDP, 521, {GROUP6(9)}},
};

void restart_lock_hold(struct restart_lock *lock)
{
    lock->holders++;
}

void restart_lock_release(struct restart_lock *lock)
{
    if (--lock->holders == 0 && lock->released)
        timer_start_within(lock->released, 0);
}
