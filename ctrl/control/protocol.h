/*
 * What crosses the control socket. A request is one line of JSON, such as
 * {"command": ["show", "routes"], "json": true}. The reply is the text to print, then a zero byte,
 * the exit status as a digit, and any error message. So a reply that is cut short is seen to be.
 */
#pragma once

#include <sys/un.h>

#include "control/command.h"

#define REQUEST_MAX_SIZE 4096
#define REQUEST_MAX_WORDS 8

struct request {
    struct command command;
    bool as_json;
};

/* The line with its newline, to be freed. */
char *request_encode(const char *const *words, size_t count, bool as_json);
bool request_decode(const char *line, size_t size, struct request *request, struct error *error);

/* Fails when the path is too long for a socket. */
bool control_address(const char *path, struct sockaddr_un *address, struct error *error);
