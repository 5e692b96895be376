/* spryd's command line. */
#pragma once

#include "config/config.h"

struct options {
    const char *config_path; /* NULL when interfaces are named instead */
    char *const *interfaces;
    size_t interface_count;
    enum xdp_mode xdp;
    char *socket_path;
    char *state_dir;
    bool check_only;
};

/* Exits after --help and --version, and on wrong usage. */
struct options options_parse(int argc, char **argv);
void options_free(struct options *options);
/* From the file, or else from the interfaces that were named. */
struct config *options_read_config(const struct options *options, struct error *error);
