#include "spryd/metrics/http.h"

#include <dlfcn.h>
#include <errno.h>
#include <microhttpd.h>
#include <netinet/in.h>
#include <unistd.h>

#include "linux/sockets/ip_socket.h"
#include "spryd/metrics/exposition.h"

#define HTTP_LIBRARY "libmicrohttpd.so.12"
#define MAX_CONNECTIONS 32
#define IDLE_SECONDS 10

static const char *const content_types[] = {
    [FORMAT_OPENMETRICS] = "application/openmetrics-text; version=1.0.0; charset=utf-8",
    [FORMAT_PROMETHEUS] = "text/plain; version=0.0.4; charset=utf-8",
};

/* The library brings GnuTLS along, megabytes that a router without metrics should not pay for. */
#define HTTP_CALLS(X) \
    X(start_daemon) \
    X(stop_daemon) \
    X(get_daemon_info) \
    X(get_timeout) \
    X(run) \
    X(add_connection) \
    X(get_connection_info) \
    X(lookup_connection_value) \
    X(create_response_from_buffer) \
    X(add_response_header) \
    X(queue_response) \
    X(destroy_response)

static struct {
#define X(name) __typeof__(MHD_##name) *name;
    HTTP_CALLS(X)
#undef X
} http;

struct metrics {
    struct daemon *daemon;
    struct endpoint endpoint;
    struct MHD_Daemon *server;
    struct watch listener;
    struct watch watch; /* of the library's connections */
    struct timer timer;
    VEC(struct MHD_Connection *) connections; /* the longest idle first */
};

static bool load_library(struct error *error)
{
    void *library = dlopen(HTTP_LIBRARY, RTLD_NOW);
    bool loaded = library != NULL;
#define X(name) loaded = loaded && (http.name = dlsym(library, "MHD_" #name));
    HTTP_CALLS(X)
#undef X
    return loaded || fail(error, "metrics need the package libmicrohttpd12: %s", dlerror());
}

/* Takes over `body`. */
static enum MHD_Result respond(struct MHD_Connection *connection, unsigned status, const char *type,
                               char *body)
{
    struct MHD_Response *response =
        http.create_response_from_buffer(strlen(body), body, MHD_RESPMEM_MUST_FREE);
    http.add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
    enum MHD_Result queued = http.queue_response(connection, status, response);
    http.destroy_response(response);
    return queued;
}

/* Whoever names Prometheus's own format gets it, since only that one marks the counters. */
static enum exposition_format choose_format(struct MHD_Connection *connection)
{
    const char *accepted =
        http.lookup_connection_value(connection, MHD_HEADER_KIND, MHD_HTTP_HEADER_ACCEPT);
    return accepted && strcasestr(accepted, "text/plain") ? FORMAT_PROMETHEUS : FORMAT_OPENMETRICS;
}

static bool forget_connection(struct metrics *metrics, const struct MHD_Connection *connection)
{
    for (size_t i = 0; i < metrics->connections.count; i++) {
        if (metrics->connections.items[i] == connection) {
            VEC_REMOVE(&metrics->connections, i);
            return true;
        }
    }
    return false;
}

static void note_connection(void *context, struct MHD_Connection *connection, void **state,
                            enum MHD_ConnectionNotificationCode event)
{
    struct metrics *metrics = context;
    if (event == MHD_CONNECTION_NOTIFY_STARTED)
        VEC_PUSH(&metrics->connections, connection);
    else
        forget_connection(metrics, connection);
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    struct metrics *metrics = context;
    if (forget_connection(metrics, connection))
        VEC_PUSH(&metrics->connections, connection);
    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "text/plain",
                       xstrdup("Use GET.\n"));
    if (strcmp(url, "/metrics") != 0)
        return respond(connection, MHD_HTTP_NOT_FOUND, "text/plain", xstrdup("See /metrics.\n"));
    enum exposition_format format = choose_format(connection);
    return respond(connection, MHD_HTTP_OK, content_types[format],
                   exposition_text(metrics->daemon, format));
}

static void run_server(void *context)
{
    struct metrics *metrics = context;
    MHD_UNSIGNED_LONG_LONG milliseconds;
    http.run(metrics->server);
    if (http.get_timeout(metrics->server, &milliseconds) == MHD_YES)
        timer_start(&metrics->timer, (usec_t)milliseconds * MSEC);
}

static void server_ready(void *context, uint32_t events)
{
    run_server(context);
}

/*
 * The library's own listener would stop at its limit, and may never start again. Here the longest
 * idle connection makes room instead: the library reads the end of its stream, and closes it.
 */
static void accept_connection(void *context, uint32_t events)
{
    struct metrics *metrics = context;
    struct sockaddr_storage peer;
    socklen_t size = sizeof(peer);
    int fd = accept4(metrics->listener.fd, (struct sockaddr *)&peer, &size,
                     SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return;
    if (metrics->connections.count >= MAX_CONNECTIONS) {
        const union MHD_ConnectionInfo *idle = http.get_connection_info(
            metrics->connections.items[0], MHD_CONNECTION_INFO_CONNECTION_FD);
        shutdown(idle->connect_fd, SHUT_RDWR);
        VEC_REMOVE(&metrics->connections, 0);
    }
    http.add_connection(metrics->server, fd, (struct sockaddr *)&peer, size);
    run_server(metrics);
}

static int listen_on(const struct endpoint *endpoint)
{
    int family = endpoint->address.family;
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    /* The address may be one that comes up after the daemon does. */
    bool listening = fd >= 0 && ip_socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
                     ip_socket_set(fd, IPPROTO_IP, IP_FREEBIND, 1) &&
                     ip_socket_bind_to(fd, &endpoint->address, endpoint->port) &&
                     listen(fd, SOMAXCONN) == 0;
    return listening ? fd : ip_socket_abandon(fd);
}

static bool start_server(struct metrics *metrics, struct error *error)
{
    int fd = listen_on(&metrics->endpoint);
    if (fd < 0)
        return fail(error, "metrics: cannot listen on %s port %u: %s; choose another port%s",
                    ip_text(&metrics->endpoint.address).s, metrics->endpoint.port, strerror(errno),
                    errno == EACCES ? ", or grant CAP_NET_BIND_SERVICE" : "");
    metrics->server =
        http.start_daemon(MHD_USE_EPOLL | MHD_USE_NO_LISTEN_SOCKET, 0, NULL, NULL, answer, metrics,
                          MHD_OPTION_NOTIFY_CONNECTION, note_connection, metrics,
                          MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, MHD_OPTION_END);
    if (!metrics->server) {
        close(fd);
        return fail(error, "metrics: the HTTP server did not start");
    }
    struct loop *loop = metrics->daemon->loop;
    metrics->watch =
        (struct watch){http.get_daemon_info(metrics->server, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd,
                       server_ready, metrics};
    loop_watch(loop, &metrics->watch, EPOLLIN);
    metrics->listener = (struct watch){fd, accept_connection, metrics};
    loop_watch(loop, &metrics->listener, EPOLLIN);
    timer_init(&metrics->timer, loop_timers(loop), run_server, metrics);
    return true;
}

static bool open_metrics(struct daemon *daemon, const struct endpoint *endpoint,
                         struct error *error)
{
    struct metrics *metrics = NEW(struct metrics);
    *metrics = (struct metrics){.daemon = daemon, .endpoint = *endpoint};
    if (load_library(error) && start_server(metrics, error))
        daemon->metrics = metrics;
    else
        free(metrics);
    return daemon->metrics != NULL;
}

bool metrics_configure(struct daemon *daemon, const struct endpoint *endpoint, struct error *error)
{
    struct endpoint old = daemon->metrics ? daemon->metrics->endpoint : (struct endpoint){0};
    if (old.port == endpoint->port && ip_equal(&old.address, &endpoint->address))
        return true;
    /* The old one goes first, since the two may overlap, as 0.0.0.0 does with any address. */
    metrics_free(daemon->metrics);
    daemon->metrics = NULL;
    if (endpoint->port == 0 || open_metrics(daemon, endpoint, error))
        return true;
    if (old.port != 0)
        open_metrics(daemon, &old, &(struct error){0});
    return false;
}

void metrics_free(struct metrics *metrics)
{
    if (!metrics)
        return;
    loop_unwatch(metrics->daemon->loop, &metrics->watch);
    timer_stop(&metrics->timer);
    loop_unwatch(metrics->daemon->loop, &metrics->listener);
    close(metrics->listener.fd);
    http.stop_daemon(metrics->server);
    VEC_FREE(&metrics->connections);
    free(metrics);
}
