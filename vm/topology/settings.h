/* The key=value words of a topology's lines, and the values that the topology itself reads. */
#pragma once

#include "vm/topology/topology.h"

/* No line, node or link has more; it keeps every search through them short. */
#define SETTINGS_MAX 1000

/* Where the settings begin among a line's words: `count` if it has none. */
size_t settings_start(char *const *words, size_t count);
/* A value runs on to the next key, so `delay=10 ms` and `range=auto cost 0` need no quotes. */
bool settings_parse(char *const *words, size_t count, unsigned line, topo_settings *settings,
                    struct error *error);
/* Adds copies of `added`. Those of a `section` add to what is there; others replace their key. */
bool settings_merge(topo_settings *settings, const topo_settings *added, const char *section,
                    struct error *error);
const struct topo_setting *settings_find(const topo_settings *settings, const char *key);
void settings_free(topo_settings *settings);

/* The settings that decide `key` for a port: its link's, its router's or the defaults. */
const topo_settings *settings_deciding(const struct topology *topology,
                                       const struct topo_port *port, const char *key);

bool setting_is_secret(const struct topo_setting *setting);
/* Whether the key is the topology's own, or else goes to the router's [interface] as it is. */
bool setting_is_own(const char *key);
bool setting_is_known(const char *key);
/* Of a link, or of `router` and `default` lines. */
bool settings_check_keys(const topo_settings *settings, struct error *error);
/* Checks a setting of a line that has `ports` ports, which is 1 for `default` and `router`. */
bool setting_check(const struct topo_setting *setting, size_t ports, struct error *error);

/* The key of an action that sets a value for each port; NULL for other actions. */
const char *port_value_key(enum topo_action which);
/* Reads "A" for all `count` ports, or "A/B/..." with a part for each. */
bool port_values_parse(enum topo_action which, const char *text, double *values, size_t count,
                       struct error *error);
void port_value_set(struct topo_port *port, enum topo_action which, double value);

/* The value of `subnet`, `address`, `loopback` or `pool`. A family that it lacks is left zeroed. */
bool addresses_parse(const struct topo_setting *setting, struct prefix prefixes[TOPO_FAMILIES],
                     struct error *error);
/* A positive number, with k, M or G. */
bool parse_amount(const char *text, double *amount);
/* A command's words and then NULL, in one piece to be freed. */
char **command_copy(char *const *words, size_t count);

/* "delay", "load" or "bandwidth" if the text is one of those; else NULL. */
const char *measured_cost_named(const char *text);
