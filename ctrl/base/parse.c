#include "base/parse.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "base/lines.h"

#define DIGITS "0123456789"
#define MAX_DURATION (SEC * 3600 * 24 * 365)
#define MAX_COMPARED 64

bool parse_number(const char *text, uint32_t low, uint32_t high, uint32_t *number,
                  struct error *error)
{
    unsigned long long value = strtoull(text, NULL, 10);
    if (*text == '\0' || text[strspn(text, DIGITS)] != '\0' || value < low || value > high)
        return fail(error, "'%.80s' is not a whole number from %u to %u", text, low, high);
    *number = (uint32_t)value;
    return true;
}

usec_t time_unit_named(const char *name)
{
    static const struct {
        const char *name;
        usec_t size;
    } units[] = {{"us", 1},    {"\u00b5s", 1},    {"ms", MSEC},     {"s", SEC},
                 {"sec", SEC}, {"min", 60 * SEC}, {"h", 3600 * SEC}};
    for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
        if (strcasecmp(name, units[i].name) == 0)
            return units[i].size;
    }
    return 0;
}

/* Digits and a point only, where strtod() would take signs, exponents and "nan". */
static bool take_decimal(const char *text, double *number, const char **unit)
{
    char *end;
    *number = strtod(text, &end);
    *unit = skip_blanks(end);
    return end > text && end == text + strspn(text, DIGITS ".");
}

bool parse_duration(const char *text, usec_t bare_unit, usec_t *duration, struct error *error)
{
    double number;
    const char *unit_name;
    bool is_number = take_decimal(text, &number, &unit_name);
    usec_t unit =
        *unit_name || number == 0 ? time_unit_named(*unit_name ? unit_name : "s") : bare_unit;
    if (is_number && *unit_name == '\0' && unit == 0)
        return fail(error, "'%.80s' needs a unit: write %.80sms or %.80ss", text, text, text);
    if (!is_number || unit == 0)
        return fail(error, "'%.80s' is not a time such as 10ms, 1.5s or 2min", text);
    if (number * (double)unit > MAX_DURATION)
        return fail(error, "'%.80s' is longer than a year", text);
    *duration = (usec_t)(number * (double)unit + 0.5); // NOLINT(bugprone-incorrect-roundings)
    return true;
}

bool parse_percent(const char *text, double *share, struct error *error)
{
    double percent;
    const char *unit;
    if (!take_decimal(text, &percent, &unit) || percent > 100 ||
        (strcmp(unit, "%") != 0 && (*unit || percent > 0)))
        return fail(error, "'%.80s' is not a percentage from 0%% to 100%%, such as 5%%", text);
    *share = percent / 100;
    return true;
}

bool parse_bool(const char *text, bool *value, struct error *error)
{
    static const char *const names[] = {"no", "yes", "off", "on", "false", "true", "0", "1", NULL};
    int index = parse_choice(text, "value", names, error);
    if (index < 0)
        return fail(error, "'%.80s' is neither yes nor no", text);
    *value = index % 2;
    return true;
}

bool parse_quad(const char *text, uint32_t *id, struct error *error)
{
    struct ip_addr addr;
    if (ip_parse(text, &addr) && addr.family == AF_INET) {
        *id = ip_to_u32(&addr);
        return true;
    }
    return parse_number(text, 0, UINT32_MAX, id, error) ||
           fail(error, "'%.80s' is neither a dotted quad such as 0.0.0.1 nor a number", text);
}

bool parse_address(const char *text, struct ip_addr *addr, struct error *error)
{
    return ip_parse(text, addr) || fail(error, "'%.80s' is not an IPv4 or IPv6 address", text);
}

bool parse_prefix(const char *text, struct prefix *prefix, struct error *error)
{
    if (strcasecmp(text, "default") == 0)
        return fail(error, "write the default route as 0.0.0.0/0 or ::/0");
    if (!prefix_parse(text, prefix))
        return fail(error, "'%.80s' is not a prefix such as 198.18.0.0/24 or 2001:2::/48", text);
    struct prefix masked = prefix_make(&prefix->addr, prefix->len);
    return prefix_equal(prefix, &masked) ||
           fail(error, "'%s' has host bits set; did you mean %s?", text, prefix_text(&masked).s);
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* The fewest letters to add, drop, change or swap to turn one word into the other. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t a_size = strnlen(a, MAX_COMPARED);
    size_t b_size = strnlen(b, MAX_COMPARED);
    uint8_t cost[MAX_COMPARED + 1][MAX_COMPARED + 1];
    for (size_t i = 0; i <= a_size; i++) {
        for (size_t j = 0; j <= b_size; j++) {
            size_t best = i + j;
            if (i > 0 && j > 0) {
                best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1U;
                best = MIN(best, (size_t)cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]));
            }
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1]))
                best = MIN(best, cost[i - 2][j - 2] + 1U);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[a_size][b_size];
}

static const char *nearest_name(const char *text, const char *const *names)
{
    const char *nearest = NULL;
    size_t size = strlen(text);
    size_t least = CLAMP(size / 3, 1, 3) + 1;
    for (; *names; names++) {
        bool begins_it = size >= 3 && strncasecmp(text, *names, size) == 0;
        size_t distance = begins_it ? 1 : edit_distance(text, *names);
        if (distance < least) {
            least = distance;
            nearest = *names;
        }
    }
    return nearest;
}

int parse_choice(const char *text, const char *what, const char *const *names, struct error *error)
{
    for (int i = 0; names[i]; i++) {
        if (strcasecmp(text, names[i]) == 0)
            return i;
    }
    const char *nearest = nearest_name(text, names);
    if (nearest) {
        fail(error, "unknown %s '%.80s'; did you mean '%s'?", what, text, nearest);
        return -1;
    }
    fail(error, "unknown %s '%.80s'", what, text);
    for (size_t i = 0; names[i]; i++)
        fail(error, "%s%s%s", error->text,
             i == 0         ? "; use "
             : names[i + 1] ? ", "
                            : " or ",
             names[i]);
    return -1;
}

struct addr_text duration_text(usec_t duration)
{
    struct addr_text text;
    usec_t unit = duration % SEC == 0 ? SEC : duration % MSEC == 0 ? MSEC : 1;
    snprintf(text.s, sizeof(text.s), "%jd%s", (intmax_t)(duration / unit),
             unit == SEC    ? "s"
             : unit == MSEC ? "ms"
                            : "us");
    return text;
}
