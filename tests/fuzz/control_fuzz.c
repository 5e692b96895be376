/* Bytes from a client, through the control socket, to a real daemon in a namespace of its own. */
#include "tests/support/fuzz.h"

#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "base/files.h"
#include "control/protocol.h"
#include "spryd/daemon.h"

#define CONFIG \
    "[router]\nlog = off\n[interface lo]\nprotocols = ospf2, ospf3, rip\n[ospf]\nredistribute = " \
    "static\n" \
    "[route 198.18.0.0/15]\nvia = blackhole\n[route 198.18.0.0/24]\nvia = unreachable\n[route " \
    "2001:2::/48]\nvia = blackhole\n"

static char folder[] = "/tmp/spry-fuzz-XXXXXX";
static struct options options = {.state_dir = folder};
static struct daemon spryd = {.options = &options};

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

static void stop_daemon(void)
{
    AUTO_FREE char *state = xasprintf("%s/state.json", folder);
    daemon_finish(&spryd);
    unlink(state);
    unlink(options.config_path);
    rmdir(folder);
}

/* Its program does not exist, so it refuses to restart. */
static void start_daemon(void)
{
    struct error error;
    if (unshare(CLONE_NEWNET) != 0) {
        perror("skipped: the daemon needs a network namespace");
        _exit(EXIT_SUCCESS);
    }
    options.config_path = xasprintf("%s/spry.conf", mkdtemp(folder));
    options.socket_path = xasprintf("%s/socket", folder);
    spryd.program = xasprintf("%s/missing", folder);
    if (!replace_file(options.config_path, CONFIG, &error) ||
        !(spryd.config = options_read_config(&options, &error)) || !daemon_start(&spryd, &error)) {
        fprintf(stderr, "%s\n", error.text);
        abort();
    }
    atexit(stop_daemon);
}

/* `monitor` never ends, so its first line is enough. */
static void read_reply(void *context, uint32_t events)
{
    char reply[4096];
    if (read(*(int *)context, reply, sizeof(reply)) <= 0 || !list_is_empty(&spryd.monitors))
        loop_stop(spryd.loop);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!spryd.loop)
        start_daemon();
    struct sockaddr_un address;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0);
    if (!control_address(options.socket_path, &address, &(struct error){0}) ||
        connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0)
        abort();
    send(fd, data, size, MSG_NOSIGNAL);
    shutdown(fd, SHUT_WR);
    struct watch watch = {fd, read_reply, &fd};
    loop_watch(spryd.loop, &watch, EPOLLIN);
    loop_run(spryd.loop);
    loop_unwatch(spryd.loop, &watch);
    close(fd);
    return 0;
}
