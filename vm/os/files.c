#include "vm/os/files.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/vec.h"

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

struct descriptor_message {
    struct msghdr header;
    struct iovec part;
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
};

static struct msghdr *open_message(struct descriptor_message *message)
{
    *message = (struct descriptor_message){.part = {&message->byte, 1},
                                           .header = {.msg_iov = &message->part,
                                                      .msg_iovlen = 1,
                                                      .msg_control = message->control,
                                                      .msg_controllen = sizeof(message->control)}};
    return &message->header;
}

bool local_send_descriptor(int socket, int fd)
{
    struct descriptor_message message;
    struct msghdr *header = open_message(&message);
    struct cmsghdr *control = CMSG_FIRSTHDR(header);
    *control = (struct cmsghdr){CMSG_LEN(sizeof(fd)), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(control), &fd, sizeof(fd));
    return sendmsg(socket, header, MSG_NOSIGNAL) > 0;
}

int local_receive_descriptor(int socket)
{
    struct descriptor_message message;
    struct msghdr *header = open_message(&message);
    int fd = -1;
    if (recvmsg(socket, header, MSG_CMSG_CLOEXEC) > 0 && CMSG_FIRSTHDR(header))
        memcpy(&fd, CMSG_DATA(CMSG_FIRSTHDR(header)), sizeof(fd));
    return fd;
}
