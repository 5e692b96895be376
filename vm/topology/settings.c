#include "vm/topology/settings.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

size_t settings_start(char *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (strchr(words[i], '='))
            return words[i][0] == '=' && i > 0 ? i - 1 : i;
    return count;
}

static size_t count_words(const char *value)
{
    size_t count = 0;
    for (const char *at = value; *at; at++)
        count += *at != ' ' && (at == value || at[-1] == ' ');
    return count;
}

bool setting_is_secret(const struct topo_setting *setting)
{
    return strstr(setting->key, "auth");
}

/* A secret may hold `=`, so nothing begins a new key until an `auth` has all of its words. */
static bool awaits_secret(const struct topo_setting *setting)
{
    const char *value = setting->value;
    if (!setting_is_secret(setting) || *value == '"' || strcasecmp(value, "none") == 0 ||
        strcasecmp(value, "off") == 0)
        return false;
    return count_words(value) < (strncasecmp(value, "simple", 6) == 0 ? 2 : 3);
}

static void put_quoted(FILE *out, const char *word, size_t size)
{
    fputc('"', out);
    for (size_t i = 0; i < size; i++)
        fprintf(out, strchr("\"\\", word[i]) ? "\\%c" : "%c", word[i]);
    fputc('"', out);
}

/* Writes a word so that split_words() gives it back. */
static void put_word(FILE *out, const char *word, size_t size)
{
    if (size > 0 && word_size(word, "#;'\"\\") >= size)
        fwrite(word, 1, size, out);
    else
        put_quoted(out, word, size);
}

/* The text after `=` may be a quoted run of words; with quotes of its own it stays as it is. */
static void put_words(FILE *out, const char *text)
{
    if (strchr(text, '"')) {
        fputs(text, out);
        return;
    }
    while (*(text += strspn(text, " \t"))) {
        size_t size = strcspn(text, " \t");
        put_word(out, text, size);
        text += size;
        fputs(text[strspn(text, " \t")] ? " " : "", out);
    }
}

static void extend_value(struct topo_setting *setting, const char *word)
{
    char *value;
    size_t size;
    FILE *out = open_memstream(&value, &size);
    if (*setting->value)
        fprintf(out, "%s ", setting->value);
    if (setting_is_own(setting->key)) {
        fputs(word, out); /* no other parser reads it */
    } else if (*setting->value) {
        bool is_number = !word[strspn(word, "0123456789")];
        (setting_is_secret(setting) && !is_number ? put_quoted : put_word)(out, word, strlen(word));
    } else if (setting_is_secret(setting) && *word && !strchr(word, '"')) {
        put_word(out, word, strlen(word));
    } else {
        put_words(out, word);
    }
    fclose(out);
    free(setting->value);
    setting->value = value;
}

static void begin_setting(topo_settings *settings, const char *key, size_t size, unsigned line)
{
    char *lower = xasprintf("%.*s", (int)size, key);
    for (char *at = lower; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    VEC_PUSH(settings, (struct topo_setting){.key = lower, .value = xstrdup(""), .line = line});
}

static bool check_complete(const topo_settings *settings, struct error *error)
{
    VEC_FOR_EACH (setting, settings) {
        const char *key = setting->key;
        if (!*key || key[strspn(key, "abcdefghijklmnopqrstuvwxyz0123456789-_")])
            return fail(error, "expected KEY=VALUE, with only letters, digits and '-' in the key");
        if (!*setting->value)
            return fail(error, "%s has no value", key);
    }
    return true;
}

bool settings_parse(char *const *words, size_t count, unsigned line, topo_settings *settings,
                    struct error *error)
{
    if (count > SETTINGS_MAX)
        return fail(error, "a line may have at most %d words of settings", SETTINGS_MAX);
    for (size_t i = 0; i < count; i++) {
        const char *text = words[i], *equals = strchr(text, '=');
        bool in_secret = settings->count && awaits_secret(&settings->items[settings->count - 1]);
        if (!in_secret && equals) {
            begin_setting(settings, text, equals - text, line);
            text = equals + 1;
        } else if (!in_secret && i + 1 < count && words[i + 1][0] == '=') {
            begin_setting(settings, text, strlen(text), line);
            text = words[++i] + 1;
        } else if (settings->count == 0) {
            return fail(error, "expected KEY=VALUE, not '%s'", text);
        }
        extend_value(&settings->items[settings->count - 1], text);
    }
    return check_complete(settings, error);
}

static void free_setting(struct topo_setting *setting)
{
    free(setting->section);
    free(setting->key);
    free(setting->value);
}

bool settings_merge(topo_settings *settings, const topo_settings *added, const char *section,
                    struct error *error)
{
    for (size_t i = section ? 0 : settings->count; i-- > 0;) {
        if (settings_find(added, settings->items[i].key)) {
            free_setting(&settings->items[i]);
            VEC_REMOVE(settings, i);
        }
    }
    size_t limit = section ? TOPOLOGY_MAX_CONFIG : SETTINGS_MAX;
    if (settings->count + added->count > limit)
        return fail(error, "too many settings: the limit is %zu", limit);
    VEC_FOR_EACH (setting, added)
        VEC_PUSH(settings, (struct topo_setting){.section = section ? xstrdup(section) : NULL,
                                                 .key = xstrdup(setting->key),
                                                 .value = xstrdup(setting->value),
                                                 .line = setting->line});
    return true;
}

const struct topo_setting *settings_find(const topo_settings *settings, const char *key)
{
    for (size_t i = settings->count; i-- > 0;)
        if (strcmp(settings->items[i].key, key) == 0)
            return &settings->items[i];
    return NULL;
}

void settings_free(topo_settings *settings)
{
    VEC_FOR_EACH (setting, settings)
        free_setting(setting);
    VEC_FREE(settings);
}

const topo_settings *settings_deciding(const struct topology *topology,
                                       const struct topo_port *port, const char *key)
{
    if (settings_find(&port->link->settings, key))
        return &port->link->settings;
    if (settings_find(&port->node->settings, key))
        return &port->node->settings;
    return &topology->defaults;
}

char **command_copy(char *const *words, size_t count)
{
    size_t size = (count + 1) * sizeof(char *);
    for (size_t i = 0; i < count; i++)
        size += strlen(words[i]) + 1;
    char **copy = xcalloc(size, 1), *text = (char *)(copy + count + 1);
    for (size_t i = 0; i < count; i++)
        text = stpcpy(copy[i] = text, words[i]) + 1;
    return copy;
}
