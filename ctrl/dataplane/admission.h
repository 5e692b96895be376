/* Follows the kernel's rules, which decide what traffic XDP may take. */
#pragma once

#include "linux/netlink/subscription.h"
#include "linux/rules/findings.h"

struct admission {
    void (*changed)(void *context); /* admission_update() is due */
    void *context;

    finding_list findings;
    finding_list polled_findings; /* those of them whose changes no message announces */
    bool stale;
    struct netlink route_socket;
    struct netlink netfilter_socket;
    struct netlink xfrm_socket;
    struct subscription ipsec_events;
};

/* The members up to `context` are filled in. Close it even if this fails. */
bool admission_open(struct admission *admission, struct error *error);
void admission_close(struct admission *admission);
/* To all but nftables. If it fails, the caller has to invalidate at each tick. */
bool admission_subscribe(struct admission *admission, struct loop *loop);

void admission_invalidate(struct admission *admission);
/* Looks at the rules that change without a message. */
void admission_poll(struct admission *admission);
/* Reads the rules again, if they may have changed. */
void admission_update(struct admission *admission);
