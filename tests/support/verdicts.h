/* Made-up ports for the judge, and checks of its verdicts. */
#pragma once

#include "dataplane/judge.h"

/* eth0, on Linux 6.1 and a machine with 16 CPUs, with a queue for each. */
struct port_facts nic(const char *driver, enum xdp_mode attached);
/* With no rules in the kernel. */
struct port_case case_of(const struct port_facts *facts, enum xdp_mode wanted);

/* The reason and the cure contain these words. A NULL `reason` expects none. */
void expect(struct port_case port_case, unsigned ways, const char *reason, const char *cure);
/* The cure is this and no other. */
void expect_cure(struct port_case port_case, const char *cure);
