#include "vm/os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/files.h"
#include "base/vec.h"

char *read_all(int fd, size_t *size)
{
    char *data = NULL;
    size_t used = 0, capacity = 0;
    for (ssize_t got = 1; got > 0; used += MAX(got, 0)) {
        data = vec_reserve(data, &capacity, used + 4096, 1);
        got = TEMP_FAILURE_RETRY(read(fd, data + used, capacity - used - 1));
    }
    data[used] = '\0';
    if (size)
        *size = used;
    return data;
}

char *read_file(const char *path, size_t *size)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    char *data = read_all(fd, size);
    close(fd);
    return data;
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

bool write_file(const char *path, int mode, const void *data, size_t size, struct error *error)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | mode, 0600);
    bool ok = (fd >= 0 && write_all(fd, data, size)) || fail_errno(error, "cannot write %s", path);
    if (fd >= 0)
        close(fd);
    return ok;
}

bool write_text(const char *path, const char *text, struct error *error)
{
    return write_file(path, O_TRUNC, text, strlen(text), error);
}

char *file_tail(const char *path, unsigned lines, size_t max_size)
{
    size_t size;
    AUTO_FREE char *text = read_file(path, &size);
    if (!text)
        return xstrdup("");
    size_t start = size;
    for (unsigned seen = 0; start > 0 && size - start < max_size; start--)
        if (text[start - 1] == '\n' && seen++ == lines)
            break;
    char *tail, *rest;
    FILE *out = open_memstream(&tail, &size);
    for (char *line = strtok_r(text + start, "\r\n", &rest); line;
         line = strtok_r(NULL, "\r\n", &rest))
        fprintf(out, "\n    %s", line);
    fclose(out);
    return tail;
}

bool make_folder(const char *path, unsigned permissions, struct error *error)
{
    return make_parent_folders(path, error) && (mkdir(path, permissions) == 0 || errno == EEXIST ||
                                                fail_errno(error, "cannot make %s", path));
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    remove(path);
    return 0;
}

void remove_folder(const char *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

static int local_socket(const char *folder, const char *name, int type, bool listens)
{
    int folder_fd = open(folder, O_PATH | O_CLOEXEC);
    if (folder_fd < 0)
        return -1;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "/proc/self/fd/%d/%s", folder_fd, name);
    int fd = socket(AF_UNIX, type | SOCK_CLOEXEC, 0);
    bool ok = fd >= 0 && (listens ? bind(fd, &address, sizeof(address)) == 0 && listen(fd, 64) == 0
                                  : connect(fd, &address, sizeof(address)) == 0);
    int cause = errno;
    close(folder_fd);
    if (!ok && fd >= 0)
        close(fd);
    errno = cause;
    return ok ? fd : -1;
}

int local_listen(const char *folder, const char *name, int type)
{
    return local_socket(folder, name, type, true);
}

int local_connect(const char *folder, const char *name, int type)
{
    return local_socket(folder, name, type, false);
}
