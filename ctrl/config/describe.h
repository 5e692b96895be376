/* A configuration in words again: its values in effect, and how it differs from another. */
#pragma once

#include "config/config.h"

/*
 * Each of these gives {"section": HEADING, "settings": {KEY: VALUE}}, where a key that repeats has
 * a list. Defaults are included, and secrets are not.
 */
json_t *config_describe_interface(const char *name, const struct interface_config *interface);
/* Each section but [interface] in turn; NULL past the last. */
json_t *config_describe_section(const struct config *config, size_t index);

/* Such as "[ospf] metric, static routes", or "nothing". To be freed. */
char *config_changes(const struct config *old, const struct config *new);

/* For the parser, which fills `config->given` with them. */
struct section_kind;
struct value;
json_t *record_heading(struct config *config, const struct section_kind *kind,
                       const char *argument);
void record_value(json_t *section, const struct value *value);
