/* Reads `auth = ALGORITHM ID SECRET`. No message repeats a word, which may be the secret. */
#include <strings.h>

#include "base/parse.h"
#include "config/key.h"

#define USAGE "write 'ALGORITHM ID SECRET', 'simple SECRET' or 'none'"
#define MAX_OSPF_PASSWORD 8
#define MAX_PLAIN_SECRET 16 /* the size of its field, for a password and for keyed MD5 */

static bool read_algorithm(const char *word, struct auth_key *key, struct error *error)
{
    int index = parse_choice(word, "algorithm", auth_algorithm_names, error);
    key->algorithm = (enum auth_algorithm)MAX(index, 0);
    return index >= 0 || fail(error, "the algorithm is none of simple, md5, hmac-sha1, "
                                     "hmac-sha256, hmac-sha384 and hmac-sha512; " USAGE);
}

static bool read_secret(const char *word, struct auth_key *key, struct error *error)
{
    size_t size = strlen(word);
    size_t limit = key->algorithm <= AUTH_MD5 ? MAX_PLAIN_SECRET : AUTH_MAX_SECRET;
    if (size == 0 || size > limit)
        return fail(error, "a secret for %s has 1 to %zu bytes",
                    auth_algorithm_names[key->algorithm], limit);
    if (strcmp(word, "\\") == 0)
        return fail(error, "a line cannot be continued; write the secret on this one");
    key->secret_size = (uint8_t)size;
    memcpy(key->secret, word, size);
    return true;
}

static bool read_key(char *const *words, size_t count, struct auth_key *key, struct error *error)
{
    if (!read_algorithm(words[0], key, error))
        return false;
    /* A password has no id, but may be written with one like the others. */
    bool has_id = key->algorithm != AUTH_SIMPLE || count > 2;
    uint32_t id = 0;
    if (count < 2U + has_id)
        return fail(error, "too few words; " USAGE);
    if (count > 3 || (has_id && !parse_number(words[1], 0, UINT16_MAX, &id, error)))
        return fail(error, USAGE
                    ", with an id from 0 to 65535; a secret with spaces goes in double quotes");
    key->id = (uint16_t)id;
    return read_secret(words[count - 1], key, error);
}

/* When the whole value is in quotes, the secret is all that follows the algorithm and the id. */
static bool read_quoted_key(const char *text, struct auth_key *key, struct error *error)
{
    AUTO_FREE char *copy = xstrdup(text);
    char *rest = copy;
    char *words[3] = {0};
    size_t count = 0;
    size_t before_secret = strncasecmp(text, "simple ", strlen("simple ")) == 0 ? 1 : 2;
    while (rest && count < before_secret)
        words[count++] = strsep(&rest, " ");
    if (rest)
        words[count++] = rest;
    return read_key(words, count, key, error);
}

static bool add_key(struct keychain *chain, const struct auth_key *key, struct error *error)
{
    if (chain->count == KEYCHAIN_MAX_KEYS)
        return fail(error, "more than %d keys", KEYCHAIN_MAX_KEYS);
    if (keychain_find(chain, key->id))
        return fail(error, "two keys have the id %u", key->id);
    chain->keys[chain->count++] = *key;
    return true;
}

bool read_keys(const struct value *value, void *field, struct error *error)
{
    struct keychain *chain = field;
    struct auth_key key = {0};
    bool none = strcasecmp(value->text, "none") == 0 || strcasecmp(value->text, "off") == 0;
    if (none || !value->repeated)
        *chain = (struct keychain){0};
    if (none)
        return true;
    if (value->cut_by_comment)
        return fail(error, SECRET_CUT_BY_COMMENT);
    bool read = value->words.count == 1
                    ? read_quoted_key(value->text, &key, error)
                    : read_key(value->words.items, value->words.count, &key, error);
    return read && add_key(chain, &key, error);
}

struct keychain hmac_keys_of(const struct keychain *chain)
{
    struct keychain usable = {0};
    for (size_t i = 0; i < chain->count; i++) {
        if (chain->keys[i].algorithm > AUTH_MD5)
            usable.keys[usable.count++] = chain->keys[i];
    }
    return usable;
}

bool read_hmac_keys(const struct value *value, struct keychain *chain, struct error *error)
{
    return read_keys(value, chain, error) &&
           (hmac_keys_of(chain).count == chain->count ||
            fail(error, "OSPFv3 has only the hmac-sha algorithms"));
}

bool check_ipv4_keys(const struct keychain *chain, enum protocol protocol, struct error *error)
{
    for (const struct auth_key *key = chain->keys; key < chain->keys + chain->count; key++) {
        if (key->id > UINT8_MAX)
            return fail(error, "auth: a key id for %s is at most 255", protocols[protocol].name);
        if (protocol == PROTOCOL_OSPF2 && key->algorithm == AUTH_SIMPLE &&
            key->secret_size > MAX_OSPF_PASSWORD)
            return fail(error, "auth: a simple password for ospf2 has at most %d bytes",
                        MAX_OSPF_PASSWORD);
    }
    return true;
}
