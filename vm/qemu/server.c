/* The guest's end of a channel. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "vm/lab/tasks.h"
#include "vm/os/process.h"
#include "vm/qemu/channel.h"
#include "vm/qemu/qemu.h"

typedef VEC(char) text_buffer;

struct server {
    int port;
    const char *lab_folder;
    size_t node;

    uint32_t session;
    text_buffer texts[FRAME_RUN]; /* by the kind of frame that brought them */
    pid_t child;
    int ended;    /* readable once the child has */
    int stdio[3]; /* our ends of the child's; -1 once closed */
    struct frame input;
    size_t input_written;
};

static word_list words_of(text_buffer *text)
{
    word_list words = {0};
    for (size_t at = 0; at < text->count; at += strlen(text->items + at) + 1)
        VEC_PUSH(&words, text->items + at);
    VEC_PUSH(&words, NULL);
    return words;
}

static int run_task(struct server *server)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    environ = words_of(&server->texts[FRAME_ENVIRONMENT]).items;
    /* A folder that the guest cannot see is no reason not to run. */
    if (chdir(words_of(&server->texts[FRAME_FOLDER]).items[0]) != 0 && chdir("/") != 0)
        return EXIT_FAILURE;
    struct error error;
    struct lab *lab = lab_open_folder(server->lab_folder, &error);
    if (!lab)
        return exit_failure(&error);
    return node_task(lab, lab->topology->nodes.items[server->node],
                     (const char *const *)words_of(&server->texts[FRAME_TASK]).items);
}

/* Leaves the child's ends in `theirs`. */
static bool open_stdio(int *ours, int *theirs, const struct frame *run)
{
    struct winsize window;
    if (run->size == sizeof(window)) {
        if (openpty(ours, theirs, NULL, NULL, memcpy(&window, run->data, sizeof(window))) != 0)
            return false;
        ours[1] = dup(ours[0]);
        theirs[1] = dup(theirs[0]);
        theirs[2] = dup(theirs[0]);
        return true;
    }
    for (int fd = 0; fd < 3; fd++) {
        int ends[2];
        if (pipe(ends) != 0)
            return false;
        ours[fd] = ends[fd == STDIN_FILENO];
        theirs[fd] = ends[fd != STDIN_FILENO];
    }
    return true;
}

static void start_child(struct server *server, const struct frame *run)
{
    int theirs[3];
    if (!open_stdio(server->stdio, theirs, run) || (server->child = fork()) < 0) {
        server->child = 0;
        frame_send(server->port, server->session, FRAME_EXIT, &(int){EXIT_FAILURE}, sizeof(int));
        return;
    }
    if (server->child == 0) {
        setsid();
        ioctl(theirs[0], TIOCSCTTY, 0);
        for (int fd = 0; fd < 3; fd++)
            dup2(theirs[fd], fd);
        close_range(3, ~0U, 0);
        exit(run_task(server));
    }
    server->ended = (int)syscall(SYS_pidfd_open, server->child, 0);
    for (int fd = 0; fd < 3; fd++) {
        close(theirs[fd]);
        fcntl(server->stdio[fd], F_SETFL, O_NONBLOCK);
    }
}

static void close_once(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static void end_session(struct server *server)
{
    if (server->child > 0) {
        kill(-server->child, SIGKILL);
        kill(server->child, SIGKILL);
        waitpid(server->child, NULL, 0);
    }
    server->child = 0;
    server->input.size = server->input_written = 0;
    close_once(&server->ended);
    for (int fd = 0; fd < 3; fd++)
        close_once(&server->stdio[fd]);
    for (size_t i = 0; i < ARRAY_SIZE(server->texts); i++)
        VEC_FREE(&server->texts[i]);
}

static void take_frame(struct server *server, const struct frame *frame)
{
    if (frame->session != server->session)
        end_session(server);
    server->session = frame->session;
    if (frame->kind < FRAME_RUN) {
        for (size_t i = 0; i < frame->size; i++)
            VEC_PUSH(&server->texts[frame->kind], frame->data[i]);
    } else if (frame->kind == FRAME_RUN && server->texts[FRAME_TASK].count > 0) {
        start_child(server, frame);
    } else if (frame->kind == FRAME_SIGNAL && server->child > 0) {
        kill(-server->child, frame_number(frame));
    } else if (frame->kind == FRAME_INPUT) {
        server->input = *frame;
        server->input_written = 0;
        if (frame->size == 0)
            close_once(&server->stdio[STDIN_FILENO]);
    }
}

static void pass_input(struct server *server)
{
    ssize_t size = write(server->stdio[STDIN_FILENO], server->input.data + server->input_written,
                         server->input.size - server->input_written);
    if (size < 0 && errno != EAGAIN)
        close_once(&server->stdio[STDIN_FILENO]);
    server->input_written += MAX(size, 0);
    if (server->input_written == server->input.size)
        frame_send(server->port, server->session, FRAME_TAKEN, NULL, 0);
}

static bool pass_output(struct server *server, int fd)
{
    char data[FRAME_MAX_DATA];
    ssize_t size = read(server->stdio[fd], data, sizeof(data));
    if (size == 0 || (size < 0 && errno != EAGAIN))
        close_once(&server->stdio[fd]);
    return size > 0 && frame_send(server->port, server->session,
                                  fd == STDOUT_FILENO ? FRAME_OUTPUT : FRAME_ERRORS, data, size);
}

/* What the child left running goes on, but only what fits a pipe is still passed on. */
static void finish_child(struct server *server)
{
    int status = 0;
    waitpid(server->child, &status, 0);
    server->child = 0;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        for (int piece = 0; piece < 64 && pass_output(server, fd); piece++)
            continue;
    status = exit_status_of(status);
    frame_send(server->port, server->session, FRAME_EXIT, &status, sizeof(status));
    end_session(server);
}

static bool is_hung_up(int port)
{
    return poll(&(struct pollfd){.fd = port}, 1, 0) > 0;
}

/* While nobody is connected, the port reads as ended; SIGIO tells of the next client. */
static void await_client(struct server *server)
{
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, SIGIO);
    struct timespec patience = {.tv_sec = server->child ? HANGUP_GRACE_MS / 1000 : 10};
    if (sigtimedwait(&wanted, NULL, &patience) < 0 && server->child && is_hung_up(server->port))
        end_session(server);
}

static void serve_once(struct server *server)
{
    bool has_input = server->input_written < server->input.size;
    struct pollfd ready[] = {{has_input ? server->stdio[0] : -1, POLLOUT, 0},
                             {server->stdio[1], POLLIN, 0},
                             {server->stdio[2], POLLIN, 0},
                             {server->ended, POLLIN, 0},
                             {server->port, POLLIN, 0}};
    poll(ready, ARRAY_SIZE(ready), -1);
    if (ready[0].revents)
        pass_input(server);
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (ready[fd].revents)
            pass_output(server, fd);
    if (ready[3].revents)
        finish_child(server);
    struct frame frame;
    enum reception reception =
        ready[4].revents ? frame_receive(server->port, 0, &frame) : RECEIVED_NOTHING;
    if (reception == RECEIVED_FRAME)
        take_frame(server, &frame);
    else if (reception == RECEIVED_HANGUP)
        await_client(server);
}

void serve_channel(const char *device, const char *lab_folder, size_t node)
{
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGIO);
    sigaddset(&blocked, SIGPIPE);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
    static struct server server = {.ended = -1, .stdio = {-1, -1, -1}};
    server.lab_folder = lab_folder;
    server.node = node;
    while ((server.port = open(device, O_RDWR)) < 0)
        usleep(10000);
    fcntl(server.port, F_SETOWN, getpid());
    fcntl(server.port, F_SETFL, O_NONBLOCK | O_ASYNC);
    for (;;)
        serve_once(&server);
}
