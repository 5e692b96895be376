#include "linux/sysctl.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/alloc.h"

static char *path_of(int family, const char *scope, const char *name)
{
    return xasprintf("/proc/sys/net/ipv%d/conf/%s/%s", family == AF_INET ? 4 : 6, scope, name);
}

bool pseudo_file_read(const char *path, char *text, size_t size)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);
    text[MAX(length, 0)] = '\0';
    if (fd >= 0)
        close(fd);
    return length >= 0;
}

int sysctl_get(int family, const char *scope, const char *name)
{
    AUTO_FREE char *path = path_of(family, scope, name);
    char text[32];
    pseudo_file_read(path, text, sizeof(text));
    return text[0] ? (int)strtol(text, NULL, 10) : -1;
}

bool sysctl_enable(int family, const char *scope, const char *name, struct error *error)
{
    AUTO_FREE char *path = path_of(family, scope, name);
    int fd = open(path, O_WRONLY | O_CLOEXEC);
    bool written = fd >= 0 && write(fd, "1", 1) == 1;
    if (!written)
        fail_errno(error, "cannot write 1 to %s", path);
    if (fd >= 0)
        close(fd);
    return written;
}
