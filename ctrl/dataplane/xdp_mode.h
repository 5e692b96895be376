/* How an interface forwards: what the operator asks for, and what it really does. */
#pragma once

enum xdp_mode { XDP_AUTO, XDP_NATIVE, XDP_GENERIC, XDP_OFF };

/* By enum xdp_mode, and then NULL. */
extern const char *const xdp_mode_names[];
