#include "control/client.h"

#include <errno.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/vec.h"

static bool explain_refusal(const char *path, struct error *error)
{
    if (errno == ENOENT || errno == ECONNREFUSED)
        return fail(error, "no spryd is listening on %s; start it, or name its socket with -s",
                    path);
    if (errno == EACCES)
        return fail(error, "%s is closed to this user; run spryctl as root", path);
    return fail_errno(error, "cannot reach spryd on %s", path);
}

/* Returns the connection, or -1. */
static int send_request(const char *path, const char *const *words, size_t count, bool as_json,
                        struct error *error)
{
    struct sockaddr_un address;
    if (!control_address(path, &address, error))
        return -1;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        fail_errno(error, "cannot open a socket");
        return -1;
    }
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0) {
        explain_refusal(path, error);
        close(fd);
        return -1;
    }
    /* If this fails, the daemon has already refused us, and its reply says why. */
    AUTO_FREE char *request = request_encode(words, count, as_json);
    send(fd, request, strlen(request), MSG_NOSIGNAL);
    return fd;
}

/* `trailer` is what has come of it so far, after the zero byte. */
static int read_trailer(int fd, const char *trailer, size_t size, struct error *error)
{
    char text[sizeof(error->text)] = "";
    size_t used = MIN(size, sizeof(text) - 1);
    memcpy(text, trailer, used);
    for (ssize_t got; (got = read(fd, text + used, sizeof(text) - 1 - used)) > 0;)
        used += (size_t)got;
    fail(error, "%s", used > 0 ? text + 1 : "spryd's reply was cut short");
    return text[0] >= '0' && text[0] <= '9' ? text[0] - '0' : EXIT_FAILURE;
}

int control_output_failed(struct error *error)
{
    fail_errno(error, "cannot write the output");
    return errno == EPIPE ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int copy_reply(int fd, FILE *out, struct error *error)
{
    char buffer[1 << 16];
    for (ssize_t got; (got = read(fd, buffer, sizeof(buffer))) > 0;) {
        size_t body = strnlen(buffer, (size_t)got);
        if (fwrite(buffer, 1, body, out) != body || fflush(out) != 0)
            return control_output_failed(error);
        if (body < (size_t)got)
            return read_trailer(fd, buffer + body + 1, (size_t)got - body - 1, error);
    }
    fail(error, "spryd stopped before it had answered; see its log");
    return EXIT_FAILURE;
}

int control_ask(const char *socket_path, const char *const *words, size_t count, bool as_json,
                FILE *out, struct error *error)
{
    int fd = send_request(socket_path, words, count, as_json, error);
    if (fd < 0)
        return EXIT_FAILURE;
    int status = copy_reply(fd, out, error);
    close(fd);
    return status;
}

/* Byte by byte, so that what follows the line stays unread. */
static json_t *read_first_line(int fd, struct error *error)
{
    VEC(char) line = {0};
    char byte = '\0';
    while (read(fd, &byte, 1) == 1 && byte != '\n' && byte != '\0')
        VEC_PUSH(&line, byte);
    json_t *answer = byte == '\n' ? json_loadb(line.items, line.count, 0, NULL) : NULL;
    if (!answer)
        read_trailer(fd, "", 0, error);
    VEC_FREE(&line);
    return answer;
}

int control_open(const char *socket_path, const char *const *words, size_t count, json_t **answer,
                 struct error *error)
{
    int fd = send_request(socket_path, words, count, true, error);
    if (fd < 0 || (*answer = read_first_line(fd, error)))
        return fd;
    close(fd);
    return -1;
}

json_t *control_show(const char *socket_path, const char *view, struct error *error)
{
    AUTO_FREE char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    int status = control_ask(socket_path, (const char *[]){"show", view}, 2, true, out, error);
    fclose(out);
    json_t *answer = status == EXIT_SUCCESS ? json_loadb(text, size, 0, NULL) : NULL;
    if (status == EXIT_SUCCESS && !answer)
        fail(error, "spryd's reply is not JSON");
    return answer;
}
