#include "vm/qemu/console.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

#include "vm/os/files.h"
#include "vm/os/process.h"
#include "vm/qemu/commands.h"
#include "vm/qemu/qemu.h"

#define ESCAPE_KEY 0x1d /* Ctrl-] */
/* Once piped input has ended, the console is left after this long a silence. */
#define LINGER_MS 3000

void console_show(const struct lab *lab, const struct topo_node *node)
{
    AUTO_FREE char *path = node_path(lab, node, GUEST_CONSOLE_FILE);
    AUTO_FREE char *tail = file_tail(path, 60, 8000);
    if (*tail)
        fprintf(stderr, "The console of %s ends with:%s\n", node->name, tail);
}

void console_keep(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    static const char ending[] = ".console";
    const char *folder = getenv("TMPDIR");
    size_t size = 0;
    AUTO_FREE char *path = node_path(lab, node, GUEST_CONSOLE_FILE);
    AUTO_FREE char *text = read_file(path, &size);
    AUTO_FREE char *copy =
        xasprintf("%s/sprylab-%s-XXXXXX%s", folder && *folder ? folder : "/tmp", lab->name, ending);
    int fd = text && size > 0 ? mkostemps(copy, sizeof(ending) - 1, O_CLOEXEC) : -1;
    if (fd >= 0 && write_all(fd, text, size))
        fail(error, "%s; its console is kept in %s", error->text, copy);
    if (fd >= 0)
        close(fd);
}

void console_explain_death(const struct lab *lab, const struct topo_node *node, bool shows,
                           struct error *error)
{
    AUTO_FREE char *path = node_path(lab, node, GUEST_CONSOLE_FILE);
    AUTO_FREE char *tail = file_tail(path, 6, 500);
    if (shows)
        console_show(lab, node);
    if (json_is_true(json_object_get(json_object_get(lab->record, "guests"), "ends_with_command")))
        console_keep(lab, node, error);
    else
        fail(error, "%s; `sprylab boot NODE` boots it again, and its console is in %s%s",
             error->text, path, shows ? "" : tail);
}

/* A shell for each guest from the start would slow an emulated boot. */
void console_serve_shell(void)
{
    extend_search_path();
    int terminal = open("/dev/ttyS0", O_RDWR | O_NOCTTY);
    for (char line[256]; terminal >= 0 && read(terminal, line, sizeof(line)) >= 0;) {
        pid_t shell = fork();
        if (shell == 0) {
            setsid();
            ioctl(terminal, TIOCSCTTY, 1);
            for (int fd = 0; fd < 3; fd++)
                dup2(terminal, fd);
            _exit(exec_program(ARGV("sh", "-i")));
        }
        waitpid(shell, NULL, 0);
        close(terminal); /* the shell's end has hung it up */
        terminal = open("/dev/ttyS0", O_RDWR | O_NOCTTY);
    }
    _exit(EXIT_FAILURE);
}

static void converse(int console)
{
    char data[4096];
    bool has_input = true, ok = write_all(console, "\n", 1);
    while (ok && !was_interrupted()) {
        struct pollfd ready[] = {{console, POLLIN, 0}, {has_input ? STDIN_FILENO : -1, POLLIN, 0}};
        ok = poll(ready, ARRAY_SIZE(ready), has_input ? -1 : LINGER_MS) > 0;
        if (ready[0].revents) {
            ssize_t size = read(console, data, sizeof(data));
            ok = size > 0 && write_all(STDOUT_FILENO, data, size);
        } else if (ready[1].revents) {
            ssize_t size = read(STDIN_FILENO, data, sizeof(data));
            has_input = size > 0;
            ok = !has_input || (!memchr(data, ESCAPE_KEY, size) && write_all(console, data, size));
        }
    }
}

static bool attach(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    AUTO_FREE char *folder = node_path(lab, node, "");
    console_show(lab, node);
    if (!guest_pid(lab, node)) {
        fail(error, "the guest of %s is not running", node->name);
        console_explain_death(lab, node, false, error);
        return false;
    }
    int console = local_connect(folder, GUEST_CONSOLE_SOCKET, SOCK_STREAM);
    if (console < 0)
        return fail_errno(error, "cannot reach the console of %s", node->name);
    struct termios before, raw;
    bool has_terminal = tcgetattr(STDIN_FILENO, &before) == 0;
    if (has_terminal) {
        fputs("Ctrl-] leaves the console.\n", stderr);
        raw = before;
        cfmakeraw(&raw);
        tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
    }
    catch_interrupts();
    converse(console);
    if (has_terminal)
        tcsetattr(STDIN_FILENO, TCSADRAIN, &before);
    putchar('\n');
    return close(console) == 0;
}

int command_console(int argc, char **argv, bool json)
{
    struct error error;
    if (!take_flags(&argc, argv, (struct flag[]){{0}}, -1, &error))
        return exit_usage("console", "%s", error.text);
    if (argc != 2)
        return exit_usage("console", "console takes one node");
    LAB_CLEANUP struct lab *lab = lab_open(lab_chosen_name(), &error);
    const struct topo_node *node = lab ? guest_named(lab, argv[1], &error) : NULL;
    return node && attach(lab, node, &error) ? EXIT_SUCCESS : exit_failure(&error);
}
