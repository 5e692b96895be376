#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/alloc.h"

bool make_parent_folders(const char *path, struct error *error)
{
    AUTO_FREE char *part = xstrdup(path);
    for (char *slash = strchr(part + (*part == '/'), '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (access(part, F_OK) != 0 && mkdir(part, 0755) != 0 && errno != EEXIST)
            return fail_errno(error, "cannot make the folder %s", part);
        *slash = '/';
    }
    return true;
}

static void sync_folder_of(const char *path)
{
    AUTO_FREE char *copy = xstrdup(path);
    int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd >= 0) {
        fsync(fd);
        close(fd);
    }
}

bool replace_file(const char *path, const char *text, struct error *error)
{
    AUTO_FREE char *draft = xasprintf("%s.XXXXXX", path);
    int fd = mkostemp(draft, O_CLOEXEC);
    if (fd < 0)
        return fail_errno(error, "cannot write %s", path);
    bool replaced = dprintf(fd, "%s", text) >= 0 && fsync(fd) == 0 && rename(draft, path) == 0;
    if (replaced) {
        sync_folder_of(path);
    } else {
        fail_errno(error, "cannot write %s", path);
        unlink(draft);
    }
    close(fd);
    return replaced;
}
