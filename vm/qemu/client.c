/* The machine's end of a channel. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <termios.h>
#include <unistd.h>

#include "linux/loop/loop.h"
#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/qemu/channel.h"
#include "vm/qemu/console.h"
#include "vm/qemu/qemu.h"

/* For sprylab's own tasks; a user's command may take as long as it likes. */
#define TASK_PATIENCE_MS 300000

struct client {
    int fd;
    uint32_t session;
    bool is_command;
    bool wants_input;
    bool input_ended;
    int signals_passed;
    int status; /* negative until the task has ended */
};

/* The lock lasts as long as this process. */
static int take_channel(const char *folder, struct error *error)
{
    for (int i = 0; i < CHANNELS_PER_GUEST; i++) {
        AUTO_FREE char *name = xasprintf(GUEST_CHANNEL_SOCKET, i);
        AUTO_FREE char *path = xasprintf("%s/%s.lock", folder, name);
        int lock = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
        if (flock(lock, LOCK_EX | LOCK_NB) == 0) {
            fail(error, "its guest is not running");
            return local_connect(folder, name, SOCK_STREAM);
        }
        close(lock);
    }
    fail(error, "a guest runs at most %d commands at once", CHANNELS_PER_GUEST);
    return -1;
}

static bool send_words(const struct client *client, enum frame_kind kind, const char *const *words)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    for (; *words; words++)
        fwrite(*words, 1, strlen(*words) + 1, out);
    fclose(out);
    for (size_t at = 0; at < size; at += FRAME_MAX_DATA)
        if (!frame_send(client->fd, client->session, kind, text + at,
                        MIN(size - at, FRAME_MAX_DATA)))
            return false;
    return true;
}

static bool send_task(const struct client *client, const char *const *task, bool has_terminal)
{
    AUTO_FREE char *folder = getcwd(NULL, 0);
    struct winsize window = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
    return send_words(client, FRAME_FOLDER, ARGV(folder ? folder : "/")) &&
           send_words(client, FRAME_ENVIRONMENT, (const char *const *)environ) &&
           send_words(client, FRAME_TASK, task) &&
           frame_send(client->fd, client->session, FRAME_RUN, &window,
                      has_terminal ? sizeof(window) : 0);
}

static bool pass_input(struct client *client)
{
    char data[FRAME_MAX_DATA];
    ssize_t size = read(STDIN_FILENO, data, sizeof(data));
    client->wants_input = false;
    client->input_ended = size <= 0;
    return frame_send(client->fd, client->session, FRAME_INPUT, data, MAX(size, 0));
}

/* A command gets one chance to end by itself. Hanging up kills it. */
static bool pass_signal(struct client *client, int signals)
{
    struct signalfd_siginfo caught;
    if (read(signals, &caught, sizeof(caught)) != sizeof(caught))
        return true;
    int number = (int)caught.ssi_signo;
    if (!client->is_command || client->signals_passed++ > 0)
        client->status = 128 + number;
    return frame_send(client->fd, client->session, FRAME_SIGNAL, &number, sizeof(number));
}

static bool take_frame(struct client *client)
{
    struct frame frame;
    enum reception reception = frame_receive(client->fd, client->session, &frame);
    if (reception != RECEIVED_FRAME)
        return reception == RECEIVED_NOTHING;
    if (frame.kind == FRAME_TAKEN)
        client->wants_input = !client->input_ended;
    else if (frame.kind == FRAME_EXIT)
        client->status = frame_number(&frame);
    else if (!write_all(frame.kind == FRAME_OUTPUT ? STDOUT_FILENO : STDERR_FILENO, frame.data,
                        frame.size))
        client->status = 128 + SIGPIPE;
    return true;
}

static int watch_signals(void)
{
    sigset_t passed;
    sigemptyset(&passed);
    sigaddset(&passed, SIGINT);
    sigaddset(&passed, SIGTERM);
    sigaddset(&passed, SIGHUP);
    sigprocmask(SIG_BLOCK, &passed, NULL);
    signal(SIGPIPE, SIG_IGN);
    return signalfd(-1, &passed, SFD_CLOEXEC);
}

static bool converse(struct client *client)
{
    int signals = watch_signals();
    bool ok = true;
    while (ok && client->status < 0) {
        struct pollfd ready[] = {{client->fd, POLLIN, 0},
                                 {signals, POLLIN, 0},
                                 {client->wants_input ? STDIN_FILENO : -1, POLLIN, 0}};
        ok = poll(ready, ARRAY_SIZE(ready), client->is_command ? -1 : TASK_PATIENCE_MS) != 0 &&
             (!ready[0].revents || take_frame(client)) &&
             (!ready[1].revents || pass_signal(client, signals)) &&
             (!ready[2].revents || pass_input(client));
    }
    close(signals);
    return client->status >= 0;
}

/* The guest's terminal does the echoing and editing, so ours must do none. */
static bool converse_on_terminal(struct client *client)
{
    struct termios before, raw;
    tcgetattr(STDIN_FILENO, &before);
    raw = before;
    cfmakeraw(&raw);
    tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
    bool ok = converse(client);
    tcsetattr(STDIN_FILENO, TCSADRAIN, &before);
    return ok;
}

int guest_run(const struct lab *lab, const struct topo_node *node, const char *const *task)
{
    AUTO_FREE char *folder = node_path(lab, node, "");
    struct error error;
    struct client client = {.fd = take_channel(folder, &error),
                            .session = (uint32_t)(clock_wall() ^ getpid() << 10) | 1,
                            .is_command = strcmp(task[0], "exec") == 0,
                            .status = -1};
    /* Reading the terminal from the background would stop us. */
    bool in_background = isatty(STDIN_FILENO) && tcgetpgrp(STDIN_FILENO) != getpgrp();
    bool has_terminal = isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) && !in_background;
    client.wants_input = client.is_command && !in_background;
    if (client.fd >= 0) {
        fail(&error, "its guest has stopped answering");
        if (send_task(&client, task, has_terminal) &&
            (has_terminal ? converse_on_terminal : converse)(&client))
            return client.status;
    }
    if (client.fd >= 0 || !guest_pid(lab, node))
        console_explain_death(lab, node, client.is_command, &error);
    if (client.is_command)
        fail_within(&error, "sprylab: %s", node->name);
    fprintf(stderr, "%s\n", error.text);
    return EXIT_FAILURE;
}
