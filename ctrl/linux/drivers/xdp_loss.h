/* Counts, for each outgoing device, the frames that are lost after XDP has redirected them. */
#pragma once

#include "base/error.h"
#include "linux/loop/loop.h"
#include "loss_layout.h"

typedef void xdp_loss_listener(void *context, uint32_t ifindex, enum loss_cause cause);

/*
 * For this thread's network namespace. The listener hears of a loss at once, and five times a
 * second for each CPU while it lasts. Fails on a kernel without BTF or tracepoints.
 */
struct xdp_loss *xdp_loss_open(struct loop *loop, xdp_loss_listener *listener, void *context,
                               struct error *error);
/* NULL is allowed. */
void xdp_loss_close(struct xdp_loss *loss);

/* Counts a device, from zero. Remove each before closing, since other daemons share the map. */
void xdp_loss_add(struct xdp_loss *loss, uint32_t ifindex);
void xdp_loss_remove(struct xdp_loss *loss, uint32_t ifindex);
/* Summed over the CPUs. False for a device that has not been added. */
bool xdp_loss_read(const struct xdp_loss *loss, uint32_t ifindex,
                   uint64_t frames[LOSS_CAUSE_COUNT]);
