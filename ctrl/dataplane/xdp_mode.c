#include "dataplane/xdp_mode.h"

#include <stddef.h>

const char *const xdp_mode_names[] = {"auto", "native", "generic", "off", NULL};
