/* Restarting without loss: how a daemon takes over the routes of the one before. */
#pragma once

#include "spryd/host/daemon.h"

/* Comes once the kernel's routes are loaded, just before the router is given its interfaces. */
bool restart_resume(struct daemon *daemon, struct error *error);
