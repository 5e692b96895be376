#include "tests/support/fuzz.h"
#include "tests/support/ospf_mutant.h"

static void make_seeds(void)
{
    make_ospf_seeds(PROTOCOL_OSPF3);
}

FUZZ_SEEDS(make_seeds)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    feed_ospf_packets(PROTOCOL_OSPF3, data, size);
    return 0;
}
