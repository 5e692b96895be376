#include "ospf/wire/lsa.h"

#define MAX_AGE_DIFFERENCE 900
#define AGE_SIZE 2 /* the checksum leaves out the age, which changes on the way */
#define CHECKSUM_AT 16

void lsa_content_reset(struct lsa_content *content, enum lsa_kind kind)
{
    *content = (struct lsa_content){
        .kind = kind,
        .links = {content->links.items, 0, content->links.capacity},
        .prefixes = {content->prefixes.items, 0, content->prefixes.capacity},
    };
}

void lsa_content_free(struct lsa_content *content)
{
    VEC_FREE(&content->links);
    VEC_FREE(&content->prefixes);
}

int lsa_compare(const struct lsa_header *a, const struct lsa_header *b)
{
    int by_age = abs(a->age - b->age) > MAX_AGE_DIFFERENCE ? COMPARE(b->age, a->age) : 0;
    return COMPARE(a->sequence, b->sequence)
               ?: COMPARE(a->checksum, b->checksum)
               ?: COMPARE(a->age == LSA_MAX_AGE, b->age == LSA_MAX_AGE) ?: by_age;
}

struct fletcher {
    int64_t sum;
    int64_t sum_of_sums;
};

static struct fletcher fletcher(const uint8_t *lsa, size_t size)
{
    struct fletcher sums = {0};
    for (size_t i = AGE_SIZE; i < size; i++) {
        sums.sum += lsa[i];
        sums.sum_of_sums += sums.sum;
    }
    return (struct fletcher){sums.sum % 255, sums.sum_of_sums % 255};
}

/* In 1..255. */
static uint8_t residue(int64_t value)
{
    return (value % 255 + 254) % 255 + 1;
}

/* RFC 905 annex B: the two bytes that bring both sums to zero. */
uint16_t lsa_set_checksum(uint8_t *lsa, size_t size)
{
    lsa[CHECKSUM_AT] = lsa[CHECKSUM_AT + 1] = 0;
    struct fletcher sums = fletcher(lsa, size);
    int64_t bytes_after = (int64_t)size - CHECKSUM_AT - 1;
    lsa[CHECKSUM_AT] = residue(bytes_after * sums.sum - sums.sum_of_sums);
    lsa[CHECKSUM_AT + 1] = residue(sums.sum_of_sums - (bytes_after + 1) * sums.sum);
    return lsa[CHECKSUM_AT] << 8 | lsa[CHECKSUM_AT + 1];
}

bool lsa_checksum_is_right(const uint8_t *lsa, size_t size)
{
    struct fletcher sums = fletcher(lsa, size);
    return sums.sum == 0 && sums.sum_of_sums == 0;
}
