/* Puts the firewall's classifier into the maps. A new table has none, and so admits everything. */
#pragma once

#include "admission/compiler.h"
#include "fib/fib.h"

/* At once, with no commit: the kernel gets every packet that does not bypass the firewall. */
void fib_withdraw_classifier(struct fib *fib);
/*
 * NULL admits everything. An interface that the classifier does not know must neither forward nor
 * be an egress. False, with the classifier withdrawn, if the table has no room for it.
 */
bool fib_set_classifier(struct fib *fib, const struct classifier *classifier);
/* Packets between two such interfaces meet no classifier. Comes before fib_set_interface(). */
void fib_set_firewall_bypass(struct fib *fib, uint32_t ifindex, bool bypasses);
