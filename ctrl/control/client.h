/* Asks a running daemon. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "control/protocol.h"

/*
 * Copies the reply to `out` as it comes, and returns the exit status. With a status other than 0,
 * `error` has the cause, or is empty when the reply said it all.
 */
int control_ask(const char *socket_path, const char *const *words, size_t count, bool as_json,
                FILE *out, struct error *error);
/* The exit status after a write has set errno. A reader such as `head` may have seen enough. */
int control_output_failed(struct error *error);
/* For a reply that lasts while the connection does: returns that, or -1, and its first line. */
int control_open(const char *socket_path, const char *const *words, size_t count, json_t **answer,
                 struct error *error);
/* The answer to "show VIEW", or NULL. */
json_t *control_show(const char *socket_path, const char *view, struct error *error);
