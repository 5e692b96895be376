/* Where this network namespace's daemon keeps its socket and its state. Both are to be freed. */
#pragma once

char *default_socket_path(void);
char *default_state_dir(void);
