/* For the judge: what a device's driver cannot do as it is set up now, and how to change that. */
#pragma once

#include "dataplane/judge.h"

/* Without a cause it is none, or only a cure for a cause that the caller has. */
struct limit {
    char cause[256];
    char cure[256];
};

#define MAX_REFUSALS 6

/* The settings with which the driver is known to refuse XDP. Returns their count. */
size_t driver_refusals(const struct port_facts *device, struct limit limits[MAX_REFUSALS]);
/* The cure to try when it has refused in these words, and none of those settings is to blame. */
struct limit driver_guess_cure(const struct port_facts *device, const char *failure);

/* XDP would run, but not see the headers. */
struct limit driver_header_limit(const struct port_facts *device);
/* Some CPUs cannot send to it. */
struct limit driver_cpu_limit(const struct port_facts *device);
/* Its MTU lets in frames that cannot be sent to it. */
struct limit driver_jumbo_limit(const struct port_facts *device);
/* Explains `device->reception`. */
struct limit driver_reception_limit(const struct port_facts *device);

/* The first CPU that cannot send XDP frames to it, or 0 if all can. */
uint32_t driver_first_cpu_without_queue(const struct port_facts *device);
/* A frame of several buffers can be redirected to it, and is sent whole. */
bool driver_sends_multibuffer(const struct port_facts *device);
