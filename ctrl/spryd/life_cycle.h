/* Starting, reloading and ending the daemon. */
#pragma once

#include "spryd/host/daemon.h"

/* Set `options`, `config` and `program` first. daemon_finish() follows, whatever the outcome. */
bool daemon_start(struct daemon *daemon, struct error *error);
/* Acts on `ending`, and frees all but `program`. */
void daemon_finish(struct daemon *daemon);

/* Logs the error and ends the loop. */
void daemon_fail(struct daemon *daemon, const struct error *error);
void daemon_end(struct daemon *daemon, enum ending ending);

/* Reads the configuration again and applies what changed. A bad one changes nothing. */
bool daemon_reload(struct daemon *daemon, struct error *error);
/* The same just before a restart, when a new router id is left to the successor. */
bool daemon_take_next_config(struct daemon *daemon, struct error *error);
/* Tries what a successor could fail at under the configuration on disk, such as a port in use. */
bool daemon_try_config(struct daemon *daemon, struct error *error);
