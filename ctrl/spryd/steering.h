/* Commands that change the running router without a change to its file. */
#pragma once

#include "spryd/views/views.h"

view clear_neighbors, set_drained, set_log_level;
