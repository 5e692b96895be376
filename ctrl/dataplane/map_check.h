/* Compares the maps with the rib, and with the kernel's links and neighbours, in short steps. */
#pragma once

#include "dataplane/dataplane.h"

/* The first three members are filled in, and the rest is zeroed. */
struct map_check {
    struct dataplane *dataplane;
    dataplane_difference_visitor *visit;
    void *context;

    size_t table; /* 0 for main, and then each copy of a table that rules lead to */
    struct prefix cursor;
    VEC(struct kernel_neighbor) neighbors; /* within a step: a fresh dump, sorted */
};

/* True when it is done. */
bool map_check_step(struct map_check *check);
