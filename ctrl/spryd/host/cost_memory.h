/* The measured costs as last advertised, so that a restart or a reload moves no traffic. */
#pragma once

#include <jansson.h>

#include "base/timer.h"

struct cost_memory {
    json_t *costs; /* by a name that the caller chooses */
    char *path;    /* NULL until it is opened */
    struct timer save;
};

void cost_memory_init(struct cost_memory *memory, struct timer_queue *timers);
/* Keeps it in the folder's costs.json. With `resume`, starts from what is there. */
void cost_memory_open(struct cost_memory *memory, const char *folder, bool resume);
/* Writes what is still unwritten. */
void cost_memory_close(struct cost_memory *memory);

/* 0 stands for no cost, in both. */
uint32_t cost_memory_get(const struct cost_memory *memory, const char *name);
void cost_memory_set(struct cost_memory *memory, const char *name, uint32_t cost);
