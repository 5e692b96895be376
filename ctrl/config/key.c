#include "config/key.h"

#include <stdio.h>
#include <strings.h>

#include "base/parse.h"

#define ITEM_SEPARATORS " \t,"
#define MAX_KEYS 40

const struct key *key_find(const struct key *keys, const char *name, struct error *error)
{
    const char *names[MAX_KEYS + 1] = {0};
    for (size_t i = 0; i < MAX_KEYS && keys[i].name; i++)
        names[i] = keys[i].name;
    int index = parse_choice(name, "key", names, error);
    return index < 0 ? NULL : &keys[index];
}

bool key_apply(const struct value *value, void *object, struct error *error)
{
    const struct key *key = value->key;
    return key->read(value, (char *)object + key->offset, error) ||
           fail_within(error, "%s", key->name);
}

bool value_parse(struct value *value, const struct key *key, char *text, struct error *error)
{
    *value = (struct value){.key = key, .cut_by_comment = has_comment_within_word(text)};
    if (!split_words(text, "", &value->words, error) || value->words.count == 0) {
        if (value->words.count == 0 && strchr("#;", *skip_blanks(text)))
            fail(error, "the value is missing");
        VEC_FREE(&value->words);
        return fail_within(error, "%s", key->name);
    }
    VEC_FOR_EACH (word, &value->words)
        *word = xstrdup(*word);
    value->text = join_words(value->words.items, value->words.count);
    return true;
}

void value_free(struct value *value)
{
    VEC_FOR_EACH (word, &value->words)
        free(*word);
    VEC_FREE(&value->words);
    free(value->text);
}

struct items items_in(const char *text)
{
    struct items items = {.copy = xstrdup(text)};
    items.current = strtok_r(items.copy, ITEM_SEPARATORS, &items.rest);
    return items;
}

void items_free(struct items *items)
{
    free(items->copy);
}

const char *items_take(struct items *items)
{
    const char *item = items->current;
    if (!item)
        return "";
    items->current = strtok_r(NULL, ITEM_SEPARATORS, &items->rest);
    return item;
}

bool items_accept(struct items *items, const char *word)
{
    if (!items->current || strcasecmp(items->current, word) != 0)
        return false;
    items_take(items);
    return true;
}

bool items_end(const struct items *items, struct error *error)
{
    return !items->current || fail(error, "unexpected '%.80s'", items->current);
}

bool take_interface_name(struct items *items, const char *after, char name[LINK_NAME_SIZE],
                         struct error *error)
{
    const char *item = items_take(items);
    if (*item == '\0' || strlen(item) >= LINK_NAME_SIZE)
        return fail(error, "'%s' takes an interface's name, of at most %d bytes", after,
                    LINK_NAME_SIZE - 1);
    memcpy(name, item, strlen(item) + 1);
    return true;
}

bool check_list_room(size_t count, struct error *error)
{
    return count < CONFIG_MAX_LIST || fail(error, "more than %d of them", CONFIG_MAX_LIST);
}

bool read_number(const struct value *value, void *field, struct error *error)
{
    return parse_number(value->text, (uint32_t)value->key->low, (uint32_t)value->key->high, field,
                        error);
}

bool read_seconds(const struct value *value, void *field, struct error *error)
{
    const struct key *key = value->key;
    usec_t time;
    if (!parse_duration(value->text, SEC, &time, error))
        return false;
    if (time % SEC != 0 || time / SEC < key->low || time / SEC > key->high)
        return fail(error, "'%.80s' is not a whole number of seconds from %jd to %jd", value->text,
                    (intmax_t)key->low, (intmax_t)key->high);
    *(uint32_t *)field = (uint32_t)(time / SEC);
    return true;
}

static bool read_duration(const struct value *value, usec_t bare_unit, usec_t *time,
                          struct error *error)
{
    const struct key *key = value->key;
    if (!parse_duration(value->text, bare_unit, time, error))
        return false;
    return (*time >= key->low && *time <= key->high) ||
           fail(error, "'%.80s' is not from %s to %s", value->text, duration_text(key->low).s,
                duration_text(key->high).s);
}

bool read_time(const struct value *value, void *field, struct error *error)
{
    return read_duration(value, SEC, field, error);
}

bool read_interval(const struct value *value, void *field, struct error *error)
{
    return read_duration(value, 0, field, error);
}

static bool read_off(const struct value *value, usec_t *time)
{
    struct error ignored;
    bool on;
    *time = 0;
    return parse_bool(value->text, &on, &ignored) && !on;
}

bool read_time_or_off(const struct value *value, void *field, struct error *error)
{
    return read_off(value, field) || read_time(value, field, error);
}

bool read_interval_or_off(const struct value *value, void *field, struct error *error)
{
    return read_off(value, field) || read_interval(value, field, error) ||
           fail(error, "%s; give an interval such as 50ms, or 'off'", error->text);
}

bool read_flag(const struct value *value, void *field, struct error *error)
{
    return parse_bool(value->text, field, error);
}

bool read_choice(const struct value *value, void *field, struct error *error)
{
    int index = parse_choice(value->text, "value", value->key->choices, error);
    *(unsigned *)field = (unsigned)MAX(index, 0);
    return index >= 0;
}

bool read_quad(const struct value *value, void *field, struct error *error)
{
    return parse_quad(value->text, field, error);
}
