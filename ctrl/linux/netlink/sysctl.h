/* The settings under net.ipv4.conf and net.ipv6.conf. `scope` is an interface's name, or "all". */
#pragma once

#include "base/error.h"

/* -1 if there is no such setting, as on a kernel without IPv6. */
int sysctl_get(int family, const char *scope, const char *name);
bool sysctl_set(int family, const char *scope, const char *name, bool on, struct error *error);
