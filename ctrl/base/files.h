/* Writing files. */
#pragma once

#include "base/error.h"

/* Makes each missing folder on the way to `path`. */
bool make_parent_folders(const char *path, struct error *error);
/* After a crash the file has all of its old text or all of the new. Only its owner may read it. */
bool replace_file(const char *path, const char *text, struct error *error);
