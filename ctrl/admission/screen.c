/* Follows every way from an entry to the kernel, and gathers the addresses on them into prefixes.
 */
#include <netinet/in.h>

#include "admission/compiler.h"
#include "admission/variables.h"

#define MAX_VISITS 256
/* A shorter prefix would screen out too little. */
#define MIN_PREFIX_BITS 4

/* The bits of an address's first word that are known on a way. */
struct known_bits {
    uint32_t mask, value;
};

struct way {
    struct known_bits sides[2]; /* source, destination */
    uint8_t protocol;
};

struct search {
    const struct classifier *classifier;
    int family;
    struct known_bits prefixes[2][SCREEN_PREFIXES];
    unsigned counts[2];
    int visits_left;
};

static struct known_bits in_common(struct known_bits a, struct known_bits b)
{
    uint32_t mask = a.mask & b.mask & ~(a.value ^ b.value);
    return (struct known_bits){mask, a.value & mask};
}

/* Takes the address that is better known, and widens the nearest prefix if none is free. */
static bool cover(struct search *search, const struct way *way)
{
    bool side = __builtin_popcount(way->sides[1].mask) > __builtin_popcount(way->sides[0].mask);
    struct known_bits *prefixes = search->prefixes[side], *nearest = NULL,
                      widened = way->sides[side];
    for (unsigned i = 0; i < search->counts[side]; i++) {
        struct known_bits both = in_common(prefixes[i], way->sides[side]);
        if (both.mask == prefixes[i].mask)
            return true;
        if (search->counts[side] == SCREEN_PREFIXES &&
            (!nearest || __builtin_popcount(both.mask) > __builtin_popcount(widened.mask))) {
            nearest = &prefixes[i];
            widened = both;
        }
    }
    *(nearest ? nearest : &prefixes[search->counts[side]++]) = widened;
    return __builtin_popcount(widened.mask) >= MIN_PREFIX_BITS;
}

/* The way on which the word, masked, is from `low` to `high`. */
static struct way narrowed(const struct search *search, struct way way, unsigned word,
                           uint32_t mask, uint32_t low, uint32_t high)
{
    mask &= low == high ? UINT32_MAX : ~(UINT32_MAX >> __builtin_clz(low ^ high));
    for (int side = 0; side < 2; side++) {
        if (word ==
            variable_place(search->family, side ? VARIABLE_DESTINATION : VARIABLE_SOURCE).word) {
            way.sides[side].mask |= mask;
            way.sides[side].value |= low & mask;
        }
    }
    return way;
}

static bool follow(struct search *search, uint32_t entry, struct way way)
{
    if (!(entry & CLASSIFIER_STEP))
        return entry == CLASSIFIER_FORWARD || cover(search, &way);
    if (search->visits_left-- <= 0)
        return false;
    const struct classifier *classifier = search->classifier;
    const struct classifier_step *step = &classifier->steps.items[classifier_index(entry)];
    uint32_t mask = step->table ? 0xffU << step->shift : step->mask;
    struct word_place protocol = variable_place(search->family, VARIABLE_PROTOCOL);
    if (step->word == protocol.word && mask == 0xffU << protocol.shift)
        return follow(search, classifier_next(classifier, entry, way.protocol << protocol.shift),
                      way);
    if (!step->table)
        return follow(search, step->inside,
                      narrowed(search, way, step->word, mask, step->low, step->low + step->span)) &&
               follow(search, step->outside, way);

    const uint32_t *entries = classifier->tables.items[classifier_index(step->table)].entries;
    for (uint32_t first = 0, last = 0; first < FIB_FANOUT; first = ++last) {
        while (last + 1 < FIB_FANOUT && entries[last + 1] == entries[first])
            last++;
        if (!follow(
                search, entries[first],
                narrowed(search, way, step->word, mask, first << step->shift, last << step->shift)))
            return false;
    }
    return true;
}

uint32_t classifier_find_screen(const struct classifier *classifier, bool ipv6, uint32_t entry,
                                struct classifier_screen *screen)
{
    struct search search = {classifier, ipv6 ? AF_INET6 : AF_INET, .visits_left = MAX_VISITS};
    if (!follow(&search, entry, (struct way){.protocol = IPPROTO_TCP}) ||
        !follow(&search, entry, (struct way){.protocol = IPPROTO_UDP}))
        return 0;
    for (unsigned i = 0; i < SCREEN_PREFIXES; i++) {
        for (int side = 0; side < 2; side++) {
            struct known_bits never = {0, 1};
            struct known_bits prefix = i < search.counts[side] ? search.prefixes[side][i] : never;
            screen->prefixes[i][side] =
                (struct screen_prefix){htonl(prefix.mask), htonl(prefix.value)};
        }
    }
    return CLASSIFIER_SCREEN |
           (MAX(search.counts[0], search.counts[1]) > 1 ? CLASSIFIER_FULL_SCREEN : 0);
}
