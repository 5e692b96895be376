#include "tests/support/fuzz.h"

#include <stdio.h>

#include "base/hash.h"

void fuzz_add_seed(const void *data, size_t size)
{
    AUTO_FREE char *path =
        xasprintf("%s/seed-%08x", getenv("SPRY_FUZZ_SEEDS"), hash_bytes(data, size));
    FILE *file = fopen(path, "wb");
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0) {
        perror(path);
        exit(EXIT_FAILURE);
    }
}
