/*
 * Bytes from a client, through the control socket, to a real daemon in a namespace of its own.
 * Few mutations leave JSON whole, so an input that begins with a digit is a command's words.
 */
#include "tests/support/fuzz.h"

#include <ctype.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "base/files.h"
#include "base/lines.h"
#include "control/protocol.h"
#include "spryd/host/daemon.h"
#include "spryd/life_cycle.h"

#define CONFIG \
    "[router]\nlog = off\n[interface lo]\nprotocols = ospf2, ospf3, rip\n[ospf]\nredistribute = " \
    "static\n" \
    "[route 198.18.0.0/15]\nvia = blackhole\n[route 198.18.0.0/24]\nvia = unreachable\n[route " \
    "2001:2::/48]\nvia = blackhole\n"

static char folder[] = "/tmp/spry-fuzz-XXXXXX";
static struct options options = {.state_dir = folder};
static struct daemon spryd = {.options = &options};

static char *request_from(const char *text)
{
    AUTO_FREE char *copy = xstrdup(text + 1);
    word_list words = {0};
    for (char *rest = copy; rest;)
        VEC_PUSH(&words, strsep(&rest, " "));
    char *request = request_encode((const char **)words.items, words.count, text[0] % 2);
    VEC_FREE(&words);
    return request;
}

static void make_seeds(void)
{
    static const char *const arguments[ARGUMENT_KIND_COUNT] = {
        [TAKES_NEIGHBOR] = " all",
        [TAKES_FLOW] = " 198.18.0.1 198.18.1.1 --in=lo --dport=53",
        [MAY_TAKE_FILTER] = " --code=0006000000000001",
        [TAKES_LEVEL] = " off",
        [MAY_TAKE_SINCE] = " --since 1m",
        [TAKES_ADDRESS] = " 198.18.0.1",
        [MAY_TAKE_ROUTES] = " 2001:2::/48"};
    for (int id = 0; id < COMMAND_COUNT; id++) {
        const struct command_info *info = &commands[id];
        AUTO_FREE char *words =
            xasprintf("%d%s%s%s%s", id % 2, info->verb ?: "", info->verb ? " " : "", info->name,
                      arguments[info->argument] ?: "");
        AUTO_FREE char *request = request_from(words);
        fuzz_add_texts((const char *[]){words, request}, 2);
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

static void ask(const void *data, size_t size)
{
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
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!spryd.loop)
        start_daemon();
    if (size > 0 && isdigit(data[0])) {
        AUTO_FREE char *words = memcpy(xcalloc(size + 1, 1), data, size);
        AUTO_FREE char *request = request_from(words);
        ask(request, strlen(request));
    } else {
        ask(data, size);
    }
    return 0;
}
