#include "control/paths.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/alloc.h"

#define RUN_DIR "/run/spry"
#define STATE_DIR "/var/lib/spry"
#define NAMED_NAMESPACES "/run/netns"

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* The name that `ip netns` knows it by, or NULL. */
static char *given_name(const struct stat *own)
{
    DIR *folder = opendir(NAMED_NAMESPACES);
    char *name = NULL;
    struct stat other;
    for (struct dirent *entry; folder && !name && (entry = readdir(folder));) {
        if (fstatat(dirfd(folder), entry->d_name, &other, 0) == 0 && same_file(own, &other))
            name = xstrdup(entry->d_name);
    }
    if (folder)
        closedir(folder);
    return name;
}

/* NULL for a namespace that has no name and is not the machine's own. */
static char *lasting_name(void)
{
    struct stat own, first;
    if (stat("/proc/self/ns/net", &own) != 0)
        return xstrdup("default");
    if (stat("/proc/1/ns/net", &first) == 0)
        return same_file(&own, &first) ? xstrdup("default") : given_name(&own);
    /* Only root may look at the first process. */
    char *name = given_name(&own);
    return name ? name : xstrdup("default");
}

/* Unlike its inode number, a namespace's cookie is not used again while the machine runs. */
static char *passing_name(void)
{
    unsigned long long cookie = 0;
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    getsockopt(fd, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &(socklen_t){sizeof(cookie)});
    close(fd);
    return xasprintf("netns-%llu", cookie);
}

char *default_socket_path(void)
{
    AUTO_FREE char *name = lasting_name();
    name = name ? name : passing_name();
    return xasprintf(RUN_DIR "/%s.sock", name);
}

char *default_state_dir(void)
{
    AUTO_FREE char *name = lasting_name();
    const char *parent = name ? STATE_DIR : RUN_DIR;
    name = name ? name : passing_name();
    return xasprintf("%s/%s", parent, name);
}
