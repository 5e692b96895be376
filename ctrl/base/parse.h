/* Values as users type them. Each error names the value and what would be right. */
#pragma once

#include "base/addr.h"
#include "base/error.h"
#include "base/timer.h"

bool parse_number(const char *text, uint32_t low, uint32_t high, uint32_t *number,
                  struct error *error);
/* "10ms", "10 ms", "1.5s", "2min"; also us and h. A bare number counts in `bare_unit`, unless 0. */
bool parse_duration(const char *text, usec_t bare_unit, usec_t *duration, struct error *error);
/* 0 for a name that is none of those units. */
usec_t time_unit_named(const char *name);
/* "5%" or "5 %" gives 0.05. The sign is required, except of 0: a bare number could be either. */
bool parse_percent(const char *text, double *share, struct error *error);
/* yes, on, true or 1; no, off, false or 0. */
bool parse_bool(const char *text, bool *value, struct error *error);
/* A router or area id: a dotted quad, or a number. */
bool parse_quad(const char *text, uint32_t *id, struct error *error);
bool parse_address(const char *text, struct ip_addr *addr, struct error *error);
/* Refuses host bits. */
bool parse_prefix(const char *text, struct prefix *prefix, struct error *error);

/*
 * The index of `text`, in any letter case, among `names`, which end with NULL. Otherwise -1, and
 * "unknown WHAT 'text'" with the nearest name, or with all of them when none is near.
 */
int parse_choice(const char *text, const char *what, const char *const *names, struct error *error);

/* The other way: a time as parse_duration() reads it, in the largest of us, ms and s that fits. */
struct addr_text duration_text(usec_t duration);
