/* Brings each interface in line with the configuration: its protocols, sockets, BFD and XDP. */
#pragma once

#include "spryd/host/daemon.h"

/* One that the daemon routes on. */
struct interface {
    uint32_t ifindex;
    bool has_sysctls;
    bool has_warned; /* of a setting that may keep it from its neighbours */
};

/* Even when one part fails, all the others are applied. */
bool interfaces_update(struct daemon *daemon, const struct link_info *link, struct error *error);
bool interfaces_update_all(struct daemon *daemon, struct error *error);
/*
 * Tries what can fail under another configuration, such as a port in use, and tells the router
 * nothing. interfaces_update_all() must follow, under either configuration.
 */
bool interfaces_try(struct daemon *daemon, const struct config *config, struct error *error);
void interfaces_remove(struct daemon *daemon, uint32_t ifindex);

/* A missing interface may yet appear, but one named on the command line is more likely mistyped. */
bool interfaces_check_names(const struct daemon *daemon, struct error *error);

typedef void warning_visitor(void *context, const char *warning);
/* What keeps the interfaces from routing as the configuration means them to. */
void interfaces_visit_warnings(const struct daemon *daemon, warning_visitor *visit, void *context);

/* "?" for one that is gone. */
const char *interface_name(const struct daemon *daemon, uint32_t ifindex);
