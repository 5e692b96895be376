/* Names the format of a file that could not be read, when it is not the one that was expected. */
#pragma once

#include "base/lines.h"

enum file_format {
    FILE_SPRY_CONFIG,
    FILE_TOPOLOGY,
    FILE_GML,
    FILE_REPETITA,
    FILE_CONTAINERLAB,
    FILE_NETLAB,
    FILE_SNDLIB,
    FILE_FRR,
    FILE_FRR_DAEMONS,
    FILE_BIRD,
    FILE_NETPLAN,
    FILE_SYSTEMD,
    FILE_DOT,
    FILE_XML,
    FILE_JSON,
    FILE_FORMAT_COUNT
};

/* The start of a file, to be freed. Reading changes the lines, so it is taken beforehand. */
char *file_head(const struct lines *lines);
/*
 * Call it once reading the file as `expected` has failed. If `head` has more signs of another
 * format than of that one, this replaces the message by one that names it and says what to do.
 */
void explain_wrong_format(const char *name, const char *head, enum file_format expected,
                          struct error *error);
