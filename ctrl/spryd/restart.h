/* Restarting without loss: how one daemon leaves, and how the next takes over its routes. */
#pragma once

#include "spryd/daemon.h"

/* Asks the neighbours for a graceful restart, and ends the loop once they have agreed. */
void restart_depart(struct daemon *daemon);
/* Comes once the kernel's routes are loaded, just before the router is given its interfaces. */
bool restart_resume(struct daemon *daemon, struct error *error);
