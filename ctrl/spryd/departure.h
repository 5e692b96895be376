/* How a running daemon leaves, so that the neighbours know whether to wait for another. */
#pragma once

#include "spryd/host/daemon.h"

/* Asks the neighbours for a graceful restart, and ends the loop once they have agreed. */
void depart_for_restart(struct daemon *daemon);
/* Ends the loop as soon as the neighbours would hear a goodbye. */
void depart_for_good(struct daemon *daemon);
