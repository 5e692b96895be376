/* Why a routed interface has no neighbours, where the cause lies outside the protocols. */
#pragma once

#include "spryd/host/daemon.h"

enum silence {
    SILENCE_NONE,
    SILENCE_EXPECTED, /* we send nothing there, which may well be what the operator wants */
    SILENCE_SUSPECT,  /* a setting of the kernel's may be losing the packets */
};

/* Unless it is SILENCE_NONE, `reason` gets the cause and the cure. */
enum silence explain_silence(const struct daemon *daemon, uint32_t ifindex, struct error *reason);
