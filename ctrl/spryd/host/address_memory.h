/*
 * Which of several equally good addresses is an interface's own. The kernel lists them by age, so
 * one that goes and comes back would otherwise lose its place for good.
 */
#pragma once

#include "base/link.h"
#include "base/timer.h"

struct address_memory;

/* Reads addresses.json in the state folder, if a predecessor has left one. */
struct address_memory *address_memory_new(const char *folder);
void address_memory_free(struct address_memory *memory);
/* Learns from the link's addresses, and marks the own ones with ADDRESS_PREFERRED. */
void address_memory_mark(struct address_memory *memory, struct link_info *link, usec_t now);
void address_memory_forget(struct address_memory *memory, uint32_t ifindex);
