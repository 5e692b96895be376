/* `spryctl monitor`, and the log's lines about neighbours. */
#pragma once

#include "spryd/views/views.h"

view monitor_subscribe;
void monitor_neighbor_changed(struct daemon *daemon, const struct neighbor_info *neighbor);
