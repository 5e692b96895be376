/* spryctl's commands: one table gives its help, its checks, and the daemon's parser. */
#pragma once

#include "base/addr.h"
#include "base/error.h"

enum command_id {
    COMMAND_SHOW_STATUS,
    COMMAND_SHOW_INTERFACES,
    COMMAND_SHOW_NEIGHBORS,
    COMMAND_SHOW_DATABASE,
    COMMAND_SHOW_ROUTES,
    COMMAND_SHOW_COUNTERS,
    COMMAND_SHOW_RULES,
    COMMAND_SHOW_TOPOLOGY,
    COMMAND_LOOKUP,
    COMMAND_VERIFY,
    COMMAND_MONITOR,
    COMMAND_TOP,
    COMMAND_RELOAD,
    COMMAND_RESTART,
    COMMAND_COUNT,
};

enum command_argument { TAKES_NOTHING, TAKES_ADDRESS, MAY_TAKE_PREFIX };

struct command_info {
    bool under_show;
    const char *name;
    enum command_argument argument;
    const char *summary;
};

extern const struct command_info commands[COMMAND_COUNT];

struct command {
    enum command_id id;
    struct prefix argument; /* of AF_UNSPEC when there is none */
};

bool command_parse(const char *const *words, size_t count, struct command *command,
                   struct error *error);
/* As help shows it, such as "show routes [PREFIX]"; to be freed. */
char *command_usage(enum command_id id);
