/* Named network namespaces, and the devices of the one that we are in. */
#pragma once

#include <stdio.h>

#include "base/error.h"

/* Commands for one run of `ip -batch`. They hold only names that we made ourselves. */
struct ip_batch {
    FILE *out;
    char *text;
    size_t size;
};

FILE *ip_batch_open(struct ip_batch *batch);
/* Runs and frees them. `namespace` is NULL for the present one. */
bool ip_batch_run(struct ip_batch *batch, const char *namespace, struct error *error);

/* Whether this process may make namespaces; the error names what is missing. */
bool namespaces_allowed(struct error *error);
/* Tries one of this type in a namespace of its own. `option` is the kernel's for it. */
bool devices_allowed(const char *type, const char *option, struct error *error);
bool namespace_exists(const char *name);
bool namespace_enter(const char *name, struct error *error);
void namespaces_end_processes(char *const *names, size_t count);
void namespaces_remove(char *const *names, size_t count);

/* `command` is one of the structures of <linux/ethtool.h>. False, with errno, on failure. */
bool device_ethtool(const char *device, void *command);
/* `command` is ETHTOOL_SGRO or the like. */
bool device_set_offload(const char *device, uint32_t command, bool on, struct error *error);
/* `key` is a path below /proc/sys/net. */
bool set_net_sysctl(const char *key, const char *value, struct error *error);
