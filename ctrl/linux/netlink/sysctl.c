#include "linux/netlink/sysctl.h"

#include <stdlib.h>
#include <sys/socket.h>

#include "base/alloc.h"
#include "base/files.h"

static char *path_of(int family, const char *scope, const char *name)
{
    return xasprintf("/proc/sys/net/ipv%d/conf/%s/%s", family == AF_INET ? 4 : 6, scope, name);
}

int sysctl_get(int family, const char *scope, const char *name)
{
    AUTO_FREE char *path = path_of(family, scope, name);
    AUTO_FREE char *text = read_file(path, NULL);
    return text && *text ? (int)strtol(text, NULL, 10) : -1;
}

bool sysctl_set(int family, const char *scope, const char *name, bool on, struct error *error)
{
    AUTO_FREE char *path = path_of(family, scope, name);
    return write_text(path, on ? "1" : "0", error);
}
