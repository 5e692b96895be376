/* Reading and writing whole files. */
#pragma once

#include "base/error.h"

/* These three give NULL and errno, or `*size` bytes and a NUL, to be freed. `size` may be NULL. */
char *read_all(int fd, size_t *size);
char *read_file(const char *path, size_t *size);
/* Stops soon after `limit` bytes, so a larger `*size` shows a file that is too long. */
char *read_file_start(const char *path, size_t limit, size_t *size);

bool write_all(int fd, const void *data, size_t size);
/* `mode` is O_TRUNC or O_APPEND. A new file is for its owner alone. */
bool write_file(const char *path, int mode, const void *data, size_t size, struct error *error);
/* In one write, as the files of /proc need it. */
bool write_text(const char *path, const char *text, struct error *error);

/* For a file that the user has named, and so with the usual permissions. */
bool save_file(const char *path, const void *data, size_t size, struct error *error);

/* Makes each missing folder on the way to `path`. */
bool make_parent_folders(const char *path, struct error *error);
/* After a crash the file has all of its old text or all of the new. Only its owner may read it. */
bool replace_file(const char *path, const char *text, struct error *error);
