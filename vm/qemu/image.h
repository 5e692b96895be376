/* What guests boot from: a kernel, its modules and a small first file system, prepared once. */
#pragma once

#include "base/error.h"

/*
 * The folder with "kernel", "initrd" and "modules", to be freed; or NULL. `kernel` is a package or
 * an image, or NULL for Debian's current package.
 */
char *guest_image(const char *kernel, struct error *error);
