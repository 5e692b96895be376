/* Bytes from a client, through a real control socket into the server. */
#include "tests/support/fuzz.h"

#include <unistd.h>

#include "spryd/server.h"

static struct loop *loop;
static struct server *server;
static char folder[] = "/tmp/spry-fuzz-XXXXXX";
static struct sockaddr_un address;

static void make_seeds(void)
{
    for (int id = 0; id < COMMAND_COUNT; id++) {
        const struct command_info *info = &commands[id];
        const char *words[] = {"show", info->name, id % 2 ? "198.18.0.1" : "2001:2::"};
        AUTO_FREE char *request =
            request_encode(words + !info->under_show,
                           1 + info->under_show + (info->argument != TAKES_NOTHING), id % 2);
        fuzz_add_seed(request, strlen(request));
    }
}

FUZZ_SEEDS(make_seeds)

static void echo_request(struct reply *reply)
{
    const struct command *command = &reply->request.command;
    report_field(reply_report(reply), commands[command->id].name, json_prefix(&command->argument));
    reply_end(reply, EXIT_SUCCESS, NULL);
}

static void close_server(void)
{
    server_free(server);
    rmdir(folder);
}

static void open_server(void)
{
    struct error error;
    AUTO_FREE char *path = xasprintf("%s/socket", mkdtemp(folder));
    loop = loop_new();
    server = server_new(loop, path, echo_request, NULL, &error);
    if (!server || !control_address(path, &address, &error))
        abort();
    atexit(close_server);
}

static void read_until_closed(void *context, uint32_t events)
{
    char reply[4096];
    if (read(*(int *)context, reply, sizeof(reply)) <= 0)
        loop_stop(loop);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!server)
        open_server();
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0)
        abort();
    send(fd, data, size, MSG_NOSIGNAL);
    shutdown(fd, SHUT_WR);
    struct watch watch = {fd, read_until_closed, &fd};
    loop_watch(loop, &watch, EPOLLIN);
    loop_run(loop);
    loop_unwatch(loop, &watch);
    close(fd);
    return 0;
}
