/* What each libFuzzer target defines. FUZZ_SEEDS() names the function that makes its seeds. */
#pragma once

#include <stdlib.h>

#include "base/log.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
int LLVMFuzzerInitialize(int *argc, char ***argv);

/* Adds one input to the corpus in $SPRY_FUZZ_SEEDS. */
void fuzz_add_seed(const void *data, size_t size);
void fuzz_add_texts(const char *const *texts, size_t count);

#define FUZZ_SEEDS(make_seeds) \
    int LLVMFuzzerInitialize(int *argc, char ***argv) \
    { \
        log_set_level(LEVEL_OFF); \
        if (getenv("SPRY_FUZZ_SEEDS")) \
            make_seeds(); \
        return 0; \
    }
