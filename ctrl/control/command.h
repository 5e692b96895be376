/* spryctl's commands: one table gives its help, its checks, and the daemon's parser. */
#pragma once

#include <linux/filter.h>

#include "base/flow.h"
#include "base/link.h"
#include "base/log.h"

/* A request gives each instruction of a capture's filter in this many hexadecimal digits. */
#define FILTER_STEP_DIGITS 16
#define FILTER_MAX_STEPS 220

enum command_id {
    COMMAND_SHOW_STATUS,
    COMMAND_SHOW_INTERFACES,
    COMMAND_SHOW_NEIGHBORS,
    COMMAND_SHOW_DATABASE,
    COMMAND_SHOW_ROUTES,
    COMMAND_SHOW_COUNTERS,
    COMMAND_SHOW_RULES,
    COMMAND_SHOW_TOPOLOGY,
    COMMAND_SHOW_EVENTS,
    COMMAND_SHOW_BFD,
    COMMAND_SHOW_CONFIG,
    COMMAND_LOOKUP,
    COMMAND_TRACE,
    COMMAND_CAPTURE,
    COMMAND_VERIFY,
    COMMAND_MONITOR,
    COMMAND_TOP,
    COMMAND_CLEAR_NEIGHBOR,
    COMMAND_CLEAR_COUNTERS,
    COMMAND_DRAIN,
    COMMAND_UNDRAIN,
    COMMAND_LOG,
    COMMAND_RELOAD,
    COMMAND_RESTART,
    COMMAND_COUNT,
};

enum command_argument {
    TAKES_NOTHING,
    TAKES_ADDRESS,
    TAKES_NEIGHBOR,
    TAKES_LEVEL,
    TAKES_FLOW,
    MAY_TAKE_FILTER,
    MAY_TAKE_INTERFACE,
    MAY_TAKE_NEIGHBOR,
    MAY_TAKE_ID,
    MAY_TAKE_ROUTES,
    MAY_TAKE_SINCE,
    ARGUMENT_KIND_COUNT,
};

struct command_info {
    const char *verb; /* "show" or "clear" before the name, or NULL */
    const char *name;
    enum command_argument argument;
    const char *summary;
};

extern const struct command_info commands[COMMAND_COUNT];

struct command {
    enum command_id id;
    struct prefix argument;       /* of AF_UNSPEC when there is none */
    char name[LINK_ALTNAME_SIZE]; /* of an interface, a neighbour or a source; or empty */
    uint32_t lsa_id;              /* counts if there is a name */
    usec_t since;                 /* 0 for no limit */
    enum log_level level;
    struct flow flow;
    size_t filter_length;
    struct sock_filter filter[FILTER_MAX_STEPS];
};

bool command_parse(const char *const *words, size_t count, struct command *command,
                   struct error *error);
/* As help shows it, such as "show routes [PREFIX]"; to be freed. */
char *command_usage(enum command_id id);
