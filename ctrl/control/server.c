#include "control/server.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files.h"
#include "control/backlog.h"

#define MAX_CLIENTS 64
#define REQUEST_TIMEOUT (10 * SEC)
/* A client that has done nothing for this long gives way to a new one, if there is no room. */
#define STALL_TIME (1 * SEC)
/* For all clients together. */
#define MAX_MEMORY ((size_t)32 << 20)

struct server {
    struct loop *loop;
    struct watch watch;
    char *path;
    request_handler *handle;
    void *context;
    struct list clients;
    size_t client_count;
};

enum stage { READING, ANSWERING, ENDED };

struct client {
    struct reply reply;
    struct server *server;
    struct list node;
    struct watch watch;
    struct timer timeout;
    enum stage stage;
    bool ends_with_server;
    bool wants_to_write;
    struct report *report;
    char request[REQUEST_MAX_SIZE];
    size_t request_size;
    struct backlog backlog;
    usec_t last_progress; /* when it connected, last took a part of its reply, or had it all */
    bool is_cut_off;      /* its reply has been given an end, and further output is discarded */
};

static struct client *client_of(struct reply *reply)
{
    return CONTAINER_OF(reply, struct client, reply);
}

static ssize_t add_to_backlog(void *cookie, const char *data, size_t size)
{
    struct client *client = cookie;
    if (!client->is_cut_off)
        backlog_append(&client->backlog, data, size);
    return (ssize_t)size;
}

static void want_to_write(struct client *client, bool wanted)
{
    if (client->wants_to_write != wanted)
        loop_watch(client->server->loop, &client->watch, wanted ? EPOLLOUT : 0);
    client->wants_to_write = wanted;
}

struct report *reply_report(struct reply *reply)
{
    struct client *client = client_of(reply);
    if (!client->report)
        client->report = report_open(reply->out, reply->request.as_json);
    return client->report;
}

void reply_end(struct reply *reply, int exit_status, const char *message)
{
    struct client *client = client_of(reply);
    if (client->stage == ENDED)
        return;
    client->stage = ENDED;
    if (client->report)
        report_close(client->report);
    fprintf(reply->out, "%c%d%s", '\0', exit_status, message ? message : "");
    fclose(reply->out);
    if (reply->free_cursor)
        reply->free_cursor(reply->cursor);
    *reply = (struct reply){0};
    want_to_write(client, true);
}

static size_t memory_of(const struct client *client)
{
    return client->is_cut_off ? 0 : client->backlog.size + client->reply.cursor_size;
}

/* The reply itself ends from a timer, since its owner may be in the midst of writing to others. */
static void cut_off(struct client *client)
{
    static const char trailer[] =
        "\0001the lines came faster than they were read; some are missing";
    backlog_keep_first_line(&client->backlog);
    backlog_append(&client->backlog, trailer, sizeof(trailer) - 1);
    client->is_cut_off = true;
    timer_start(&client->timeout, 0);
}

/* Of the clients that hold more than an even share, the one that has stalled longest goes first. */
static void limit_memory(struct server *server)
{
    for (;;) {
        size_t total = 0;
        struct client *slowest = NULL;
        LIST_FOR_EACH (client, &server->clients, struct client, node) {
            total += memory_of(client);
            if (memory_of(client) > MAX_MEMORY / MAX_CLIENTS &&
                (!slowest || client->last_progress < slowest->last_progress))
                slowest = client;
        }
        if (total <= MAX_MEMORY || !slowest)
            return;
        cut_off(slowest);
    }
}

void reply_push(struct reply *reply)
{
    struct client *client = client_of(reply);
    if (client->backlog.size == 0)
        client->last_progress = clock_monotonic(); /* it had caught up */
    fflush(reply->out);
    want_to_write(client, true);
    limit_memory(client->server);
}

void reply_end_with_server(struct reply *reply)
{
    client_of(reply)->ends_with_server = true;
}

static void drop_client(struct client *client)
{
    reply_end(&client->reply, EXIT_FAILURE, NULL);
    loop_unwatch(client->server->loop, &client->watch);
    close(client->watch.fd);
    timer_stop(&client->timeout);
    list_remove(&client->node);
    client->server->client_count--;
    backlog_free(&client->backlog);
    free(client);
}

static void time_out(void *context)
{
    struct client *client = context;
    if (client->is_cut_off)
        reply_end(&client->reply, EXIT_FAILURE, NULL);
    else
        drop_client(client);
}

/* False when there is no more to do. */
static bool write_reply(struct client *client)
{
    client->last_progress = clock_monotonic();
    if (client->backlog.size == 0 && client->reply.write_more)
        client->reply.write_more(&client->reply);
    if (client->stage == ANSWERING)
        fflush(client->reply.out);
    if (!backlog_send(&client->backlog, client->watch.fd))
        return false;
    want_to_write(client, client->backlog.size > 0 || client->reply.write_more);
    return client->stage != ENDED || client->backlog.size > 0;
}

static void answer(struct client *client, size_t size)
{
    struct error error;
    timer_stop(&client->timeout);
    limit_memory(client->server); /* beforehand, so that one answer may be of any size */
    client->stage = ANSWERING;
    want_to_write(client, true);
    if (request_decode(client->request, size, &client->reply.request, &error))
        client->server->handle(&client->reply);
    else
        reply_end(&client->reply, EXIT_USAGE, error.text);
}

/* False when the client has gone. */
static bool read_request(struct client *client)
{
    ssize_t size = read(client->watch.fd, client->request + client->request_size,
                        sizeof(client->request) - client->request_size);
    if (size <= 0)
        return size < 0 && errno == EAGAIN;
    client->request_size += (size_t)size;
    const char *end = memchr(client->request, '\n', client->request_size);
    if (end)
        answer(client, (size_t)(end - client->request));
    else if (client->request_size == sizeof(client->request))
        reply_end(&client->reply, EXIT_USAGE, "the request is too long");
    return true;
}

static void serve_client(void *context, uint32_t events)
{
    struct client *client = context;
    bool stays = client->stage == READING
                     ? read_request(client)
                     : !(events & (EPOLLHUP | EPOLLERR)) && write_reply(client);
    if (!stays)
        drop_client(client);
}

/* A monitor that has caught up has only been given nothing to do, so it stays. */
static void drop_a_stalled_client(struct server *server)
{
    LIST_FOR_EACH (client, &server->clients, struct client, node) {
        if ((client->stage == READING || client->backlog.size > 0) &&
            clock_monotonic() - client->last_progress > STALL_TIME) {
            drop_client(client);
            return;
        }
    }
}

static void accept_client(void *context, uint32_t events)
{
    struct server *server = context;
    int fd = accept4(server->watch.fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    if (server->client_count >= MAX_CLIENTS)
        drop_a_stalled_client(server);
    struct client *client = NEW(struct client);
    backlog_init(&client->backlog);
    client->last_progress = clock_monotonic();
    client->server = server;
    client->watch = (struct watch){fd, serve_client, client};
    client->reply.context = server->context;
    client->reply.out = fopencookie(client, "w", (cookie_io_functions_t){.write = add_to_backlog});
    list_append(&server->clients, &client->node);
    loop_watch(server->loop, &client->watch, EPOLLIN);
    timer_init(&client->timeout, loop_timers(server->loop), time_out, client);
    timer_start(&client->timeout, REQUEST_TIMEOUT);
    if (++server->client_count > MAX_CLIENTS)
        reply_end(&client->reply, EXIT_FAILURE, "spryd has too many clients; close some");
}

/* Removes a socket that no one listens on. Anything else at the path is not ours to remove. */
static bool clear_path(const struct sockaddr_un *address, struct error *error)
{
    struct stat file;
    if (lstat(address->sun_path, &file) != 0)
        return make_parent_folders(address->sun_path, error);
    if (!S_ISSOCK(file.st_mode))
        return fail(error, "%s exists and is not a socket; choose another path with -s",
                    address->sun_path);
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool stale = connect(probe, (const struct sockaddr *)address, sizeof(*address)) != 0 &&
                 errno == ECONNREFUSED;
    close(probe);
    if (!stale)
        return fail(error,
                    "a daemon is already listening on %s; stop it, or choose another path with -s",
                    address->sun_path);
    return unlink(address->sun_path) == 0 ||
           fail_errno(error, "cannot remove %s", address->sun_path);
}

static int listen_privately(const struct sockaddr_un *address, struct error *error)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    /* bind() gives the file the socket's own mode, so it is never open to others. */
    if (fchmod(fd, S_IRUSR | S_IWUSR) == 0 &&
        bind(fd, (const struct sockaddr *)address, sizeof(*address)) == 0 &&
        listen(fd, MAX_CLIENTS) == 0)
        return fd;
    fail_errno(error, "cannot listen on %s", address->sun_path);
    close(fd);
    return -1;
}

struct server *server_new(struct loop *loop, const char *path, request_handler *handle,
                          void *context, struct error *error)
{
    struct sockaddr_un address;
    int fd = control_address(path, &address, error) && clear_path(&address, error)
                 ? listen_privately(&address, error)
                 : -1;
    if (fd < 0)
        return NULL;
    struct server *server = NEW(struct server);
    *server = (struct server){.loop = loop,
                              .watch = {fd, accept_client, server},
                              .path = xstrdup(path),
                              .handle = handle,
                              .context = context};
    list_init(&server->clients);
    loop_watch(loop, &server->watch, EPOLLIN);
    return server;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    loop_unwatch(server->loop, &server->watch);
    close(server->watch.fd);
    unlink(server->path);
    LIST_FOR_EACH (client, &server->clients, struct client, node) {
        reply_end(&client->reply, client->ends_with_server ? EXIT_SUCCESS : EXIT_FAILURE,
                  client->ends_with_server ? NULL : "spryd is stopping");
        backlog_send(&client->backlog, client->watch.fd);
        drop_client(client);
    }
    free(server->path);
    free(server);
}
