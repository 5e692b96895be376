/* Figures from saved results, through gnuplot. */
#pragma once

#include "vm/pktgen/ends.h"

#define EMULATED_NOTE "Emulated guests: these rates are a check of function, not of speed."

enum figure { FIGURE_RATE, FIGURE_LATENCY, FIGURE_TIMELINE, FIGURE_AUTOMATIC };

/* `documents` is an array. As SVG, or as PNG or PDF for a name that ends so. */
bool plot_results(const char *path, const json_t *documents, enum figure figure, const char *title,
                  struct error *error);
