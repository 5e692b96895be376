#include "tests/support/fuzz.h"

#include <stdio.h>

#include "base/files.h"
#include "base/hash.h"

void fuzz_add_seed(const void *data, size_t size)
{
    AUTO_FREE char *path =
        xasprintf("%s/seed-%08x", getenv("SPRY_FUZZ_SEEDS"), hash_bytes(data, size));
    struct error error;
    if (!save_file(path, data, size, &error)) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILURE);
    }
}

void fuzz_add_texts(const char *const *texts, size_t count)
{
    for (size_t i = 0; i < count; i++)
        fuzz_add_seed(texts[i], strlen(texts[i]));
}
