/* The relay's process: which links it carries or listens to, and the requests that change that. */
#include "vm/wire/relay.h"

#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "vm/os/files.h"
#include "vm/os/network.h"
#include "vm/os/process.h"

#define CAPTURE_BUFFER (32 << 20)
/* In frames: a port's turn among the others, and more than its socket can hold. */
#define BATCH 64
#define BACKLOG 100000
/* In microseconds. The way through the relay itself takes about this long. */
#define MIN_DELAY 50
#define NO_ANSWER "the lab's wires do not answer; take it down, and bring it up again"

bool relay_client_captures(const struct relay_client *client, const struct topo_link *link)
{
    for (size_t i = 0; i < client->request.link_count; i++)
        if (client->request.links[i] == link->index)
            return true;
    return false;
}

static bool is_captured(const struct relay *relay, const struct topo_link *link)
{
    LIST_FOR_EACH (client, &relay->clients, struct relay_client, node)
        if (relay_client_captures(client, link))
            return true;
    return false;
}

static bool is_impaired(const struct topo_link *link)
{
    TOPO_FOR_EACH_PORT (port, link)
        if (port->wire.delay + port->wire.jitter >= MIN_DELAY || port->wire.loss > 0 ||
            port->wire.reorder > 0 || port->wire.rate > 0)
            return true;
    return false;
}

static void port_readable(void *context, uint32_t events)
{
    relay_port_drain(context, BATCH);
}

static bool listen_to(struct relay_port *port, bool wanted, struct error *error)
{
    if (wanted == port->listening)
        return true;
    if (!bridge_port_listen(port->model, &port->watch.fd, wanted, error))
        return false;
    port->listening = wanted;
    loop_watch(port->relay->loop, &port->watch, EPOLLIN);
    return true;
}

/* The ports switch in quick succession, and what was heard before goes the way that it did. */
static bool follow_link(struct relay *relay, const struct topo_link *link, struct error *error)
{
    bool relayed = is_impaired(link), heard = relayed || is_captured(relay, link), ok = true;
    struct relay_port *first = &relay->ports[link->ports->number], *end = first + link->port_count;
    for (struct relay_port *port = first; heard && port < end; port++)
        ok = ok && listen_to(port, true, error);
    for (struct relay_port *port = first; ok && port < end && port->relayed != relayed; port++)
        relay_port_drain(port, BACKLOG);
    for (struct relay_port *port = first; ok && port < end && port->relayed != relayed; port++) {
        ok = bridge_port_isolate(port->model, relayed, error);
        port->relayed = relayed;
    }
    for (struct relay_port *port = first; !heard && port < end; port++)
        ok = ok && listen_to(port, false, error);
    return ok;
}

static bool follow_links(struct relay *relay, struct error *error)
{
    VEC_FOR_EACH (link, &relay->lab->topology->links)
        if (relay->bridged && !follow_link(relay, *link, error))
            return false;
    return true;
}

static bool reread_lab(struct relay *relay, struct error *error)
{
    LAB_CLEANUP struct lab *saved = lab_open_folder(relay->lab->folder, error);
    if (!saved)
        return false;
    VEC_FOR_EACH (link, &saved->topology->links) {
        TOPO_FOR_EACH_PORT (port, *link) {
            if (relay->ports[port->number].model->wire.rate != port->wire.rate)
                relay->ports[port->number].busy_until = 0;
            relay->ports[port->number].model->wire = port->wire;
            relay->ports[port->number].model->down = port->down;
        }
    }
    return true;
}

static void complete_capture(const struct relay_client *client)
{
    struct relay *relay = client->relay;
    for (size_t i = 0; i < relay->lab->topology->port_count; i++)
        if (relay_client_captures(client, relay->ports[i].model->link))
            relay_port_drain(&relay->ports[i], BACKLOG);
}

static void client_readable(void *context, uint32_t events)
{
    struct relay_client *client = context;
    struct relay *relay = client->relay;
    struct error error = {""};
    ssize_t size = recv(client->watch.fd, &client->request, sizeof(client->request), MSG_DONTWAIT);
    if (size == sizeof(client->request) && client->request.link_count <= RELAY_MAX_CAPTURED_LINKS) {
        bool ok = reread_lab(relay, &error) && follow_links(relay, &error);
        send(client->watch.fd, ok ? "" : error.text, ok ? 1 : sizeof(error.text), MSG_NOSIGNAL);
        return;
    }
    uint32_t port = client->request.link_count;
    if (size == sizeof(port) && relay->far_ends && port < relay->lab->topology->port_count)
        local_send_descriptor(client->watch.fd, relay->far_ends[port]);
    if (size > 0)
        client->request.link_count = 0;
    complete_capture(client);
    loop_unwatch(relay->loop, &client->watch);
    close(client->watch.fd);
    list_remove(&client->node);
    free(client);
    follow_links(relay, &error);
}

static void accept_client(void *context, uint32_t events)
{
    struct relay *relay = context;
    int fd = accept(relay->listener.fd, NULL, NULL), buffer = CAPTURE_BUFFER;
    if (fd < 0)
        return;
    if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &buffer, sizeof(buffer)) != 0)
        setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &buffer, sizeof(buffer));
    struct relay_client *client = NEW(struct relay_client);
    *client = (struct relay_client){.relay = relay, .watch = {fd, client_readable, client}};
    list_append(&relay->clients, &client->node);
    loop_watch(relay->loop, &client->watch, EPOLLIN);
}

struct launch {
    const struct lab *lab;
    const int *sockets;
    int listener;
};

static void add_port(struct relay *relay, struct topo_port *model, const int *sockets)
{
    struct relay_port *port = &relay->ports[model->number];
    *port =
        (struct relay_port){.relay = relay,
                            .model = model,
                            .watch = {sockets ? sockets[model->number] : -1, port_readable, port},
                            .relayed = sockets};
    if (sockets)
        loop_watch(relay->loop, &port->watch, EPOLLIN);
}

/* Every router waits on this one process. Without root it stays as it is. */
static void take_precedence(void)
{
    struct error ignored;
    prctl(PR_SET_TIMERSLACK, 1000);
    setpriority(PRIO_PROCESS, 0, -10);
    write_text("/proc/self/autogroup", "-10", &ignored);
}

static int run_relay(const void *context)
{
    const struct launch *launch = context;
    const struct topology *topology = launch->lab->topology;
    AUTO_FREE char *namespace = wire_namespace(launch->lab);
    struct error error;
    if (!launch->sockets && !namespace_enter(namespace, &error))
        return exit_failure(&error);

    struct relay relay = {.lab = launch->lab,
                          .loop = loop_new(),
                          .bridged = !launch->sockets,
                          .far_ends =
                              launch->sockets ? launch->sockets + topology->port_count : NULL,
                          .ports = xcalloc(topology->port_count + 1, sizeof(struct relay_port)),
                          .listener = {launch->listener, accept_client, &relay},
                          .rng = {clock_wall()}};
    take_precedence();
    list_init(&relay.clients);
    VEC_FOR_EACH (link, &topology->links)
        TOPO_FOR_EACH_PORT (port, *link)
            add_port(&relay, port, launch->sockets);
    loop_watch(relay.loop, &relay.listener, EPOLLIN);
    loop_run(relay.loop);
    return EXIT_SUCCESS;
}

bool wire_start(const struct lab *lab, const int *sockets, struct error *error)
{
    AUTO_FREE char *log = lab_path(lab, "wire.log");
    AUTO_FREE char *pid_file = lab_path(lab, "wire.pid");
    struct launch launch = {lab, sockets, local_listen(lab->folder, RELAY_SOCKET, SOCK_SEQPACKET)};
    if (launch.listener < 0)
        return fail_errno(error, "cannot listen in %s", lab->folder);
    bool ok = background_start(run_relay, &launch, log, pid_file, error);
    close(launch.listener);
    return ok && wire_update(lab, error);
}

void wire_stop(const struct lab *lab)
{
    AUTO_FREE char *pid_file = lab_path(lab, "wire.pid");
    pid_t pid = background_pid(pid_file);
    stop_processes(&pid, 1, SIGKILL, 10 * SEC);
}

int wire_capture(const struct lab *lab, const uint32_t *links, size_t count, struct error *error)
{
    struct relay_request request = {.link_count = MIN(count, RELAY_MAX_CAPTURED_LINKS)};
    for (size_t i = 0; i < request.link_count; i++)
        request.links[i] = links[i];
    int fd = local_connect(lab->folder, RELAY_SOCKET, SOCK_SEQPACKET);
    if (fd < 0 || send(fd, &request, sizeof(request), MSG_NOSIGNAL) < 0 ||
        recv(fd, error->text, sizeof(error->text), 0) <= 0)
        fail(error, NO_ANSWER);
    if (fd >= 0 && *error->text)
        close(fd);
    return *error->text ? -1 : fd;
}

int wire_far_socket(const struct lab *lab, const struct topo_port *port, struct error *error)
{
    uint32_t number = port->number;
    int relay = local_connect(lab->folder, RELAY_SOCKET, SOCK_SEQPACKET), fd = -1;
    if (relay >= 0 && send(relay, &number, sizeof(number), MSG_NOSIGNAL) > 0)
        fd = local_receive_descriptor(relay);
    if (relay >= 0)
        close(relay);
    if (fd < 0)
        fail(error, NO_ANSWER);
    for (int frames = 0; frames < BACKLOG && recv(fd, NULL, 0, MSG_DONTWAIT) >= 0; frames++)
        continue;
    return fd;
}

bool wire_update(const struct lab *lab, struct error *error)
{
    int fd = wire_capture(lab, NULL, 0, error);
    return fd >= 0 && close(fd) == 0;
}
