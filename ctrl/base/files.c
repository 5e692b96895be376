#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/vec.h"

#define MAX_READ ((size_t)1 << 20)

/* Stops once it has more than `limit` bytes. */
static char *read_up_to(int fd, size_t limit, size_t *size)
{
    char *data = NULL;
    size_t used = 0, capacity = 0;
    for (ssize_t got = 1; got > 0 && used <= limit; used += (size_t)got) {
        data = vec_reserve(data, &capacity, used + 4096, 1);
        got = TEMP_FAILURE_RETRY(read(fd, data + used, MIN(capacity - used - 1, MAX_READ)));
        if (got < 0) {
            free(data);
            return NULL;
        }
    }
    data[used] = '\0';
    if (size)
        *size = used;
    return data;
}

char *read_all(int fd, size_t *size)
{
    return read_up_to(fd, SIZE_MAX, size);
}

char *read_file_start(const char *path, size_t limit, size_t *size)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    char *data = read_up_to(fd, limit, size);
    close(fd);
    return data;
}

char *read_file(const char *path, size_t *size)
{
    return read_file_start(path, SIZE_MAX, size);
}

bool write_all(int fd, const void *data, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t written = TEMP_FAILURE_RETRY(write(fd, (const char *)data + done, size - done));
        if (written <= 0)
            return false;
        done += written;
    }
    return true;
}

static bool write_as(const char *path, int mode, mode_t permissions, const void *data, size_t size,
                     struct error *error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | mode, permissions);
    bool written = fd >= 0 && write_all(fd, data, size);
    return (fd >= 0 && close(fd) == 0 && written) || fail_errno(error, "cannot write %s", path);
}

bool write_file(const char *path, int mode, const void *data, size_t size, struct error *error)
{
    return write_as(path, mode, 0600, data, size, error);
}

bool save_file(const char *path, const void *data, size_t size, struct error *error)
{
    return write_as(path, O_TRUNC, 0666, data, size, error);
}

bool write_text(const char *path, const char *text, struct error *error)
{
    return write_file(path, O_TRUNC, text, strlen(text), error);
}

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
    bool replaced = write_all(fd, text, strlen(text)) && fsync(fd) == 0 && rename(draft, path) == 0;
    if (replaced) {
        sync_folder_of(path);
    } else {
        fail_errno(error, "cannot write %s", path);
        unlink(draft);
    }
    close(fd);
    return replaced;
}
