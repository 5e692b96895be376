#include "vm/pktgen/destinations.h"

/* Marks the routes as ours. iproute2's rt_protos gives it to nobody. */
#define ROUTE_PROTOCOL 242
#define MAX_SPLITS 16 /* a smaller block than that is not looked for */

static const char *const ranges[TOPO_FAMILIES] = {"198.18.0.0/15", "2001:2::/48"};

static unsigned bits_for(uint32_t count)
{
    return count > 1 ? 32 - __builtin_clz(count - 1) : 0;
}

/* The part with this number, of those that are `bits` longer. */
static struct prefix part_of(struct prefix whole, unsigned bits, uint32_t number)
{
    for (; bits-- > 0; whole.len++)
        whole.addr.bytes[whole.len / 8] |= (number >> bits & 1) << (7 - whole.len % 8);
    return whole;
}

static bool is_free(const struct prefix *block, const prefix_list *taken)
{
    VEC_FOR_EACH (other, taken)
        if (prefix_covers(block, other) || prefix_covers(other, block))
            return false;
    return true;
}

bool destinations_place(int family, uint32_t count, size_t directions, prefix_list *taken,
                        struct prefix *block, struct error *error)
{
    struct prefix range;
    prefix_parse(ranges[family], &range);
    unsigned spare = ip_bits(range.addr.family) - range.len - bits_for(count);
    for (unsigned bits = directions; bits <= MIN(spare, MAX_SPLITS); bits++) {
        for (uint32_t number = 1U << bits; number-- > 0;) {
            *block = part_of(range, bits, number);
            if (is_free(block, taken)) {
                VEC_PUSH(taken, *block);
                return true;
            }
        }
    }
    return fail(error, "%s has no free block for %u destinations%s; ask for fewer", ranges[family],
                count, directions > 1 ? " each way" : "");
}

struct prefix destination_at(const struct prefix *block, uint32_t count, uint32_t index)
{
    unsigned bits = bits_for(count);
    uint32_t large = (1U << bits) - count;
    return index < large ? part_of(*block, bits - 1, index) : part_of(*block, bits, index + large);
}

struct ip_addr destinations_end(const struct prefix *block)
{
    struct ip_addr last = block->addr;
    for (unsigned bit = block->len; bit < ip_bits(last.family); bit++)
        last.bytes[bit / 8] |= 0x80 >> bit % 8;
    return last;
}

void destinations_put_routes(FILE *out, const struct prefix *block, uint32_t count,
                             const char *next_hops)
{
    destinations_put_removal(out, block);
    for (uint32_t i = 0; i < count; i++) {
        struct prefix prefix = destination_at(block, count, i);
        fprintf(out, "route add %s proto %d %s\n", prefix_text(&prefix).s, ROUTE_PROTOCOL,
                next_hops);
    }
}

/* Without `table all`, ip looks only at IPv4, whatever the prefix. */
void destinations_put_removal(FILE *out, const struct prefix *block)
{
    fprintf(out, "route flush table all root %s proto %d\n", prefix_text(block).s, ROUTE_PROTOCOL);
}
