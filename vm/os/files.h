/* Whole files, folders and local sockets. */
#pragma once

#include "base/error.h"

/* From the descriptor's present position, with a NUL after `*size` bytes. `size` may be NULL. */
char *read_all(int fd, size_t *size);
/* NULL, with errno set, if it cannot be opened. */
char *read_file(const char *path, size_t *size);
bool write_all(int fd, const void *data, size_t size);
/* `mode` is O_TRUNC or O_APPEND. A new file is for its owner alone. */
bool write_file(const char *path, int mode, const void *data, size_t size, struct error *error);
/* In one write, as the files of /proc need it. */
bool write_text(const char *path, const char *text, struct error *error);
/* The last lines of a log, after a newline and indented; "" if there are none. To be freed. */
char *file_tail(const char *path, unsigned lines, size_t max_size);

/* With its parents. */
bool make_folder(const char *path, unsigned permissions, struct error *error);
void remove_folder(const char *path);

/* Both take a folder of any length, unlike sockaddr_un. -1, with errno set, on failure. */
int local_listen(const char *folder, const char *name, int type);
int local_connect(const char *folder, const char *name, int type);
