#include "vm/os/network.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sched.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "vm/os/files.h"
#include "vm/os/process.h"

FILE *ip_batch_open(struct ip_batch *batch)
{
    return batch->out = open_memstream(&batch->text, &batch->size);
}

static int run_ip(const void *namespace)
{
    struct error error;
    if (!namespace || namespace_enter(namespace, &error))
        return exec_program(ARGV("ip", "-batch", "-"));
    fprintf(stderr, "%s\n", error.text);
    return EXIT_FAILURE;
}

/* ip ends its complaint with "Command failed -:LINE"; the command itself says more. */
static bool name_failed_command(const char *commands, struct error *error)
{
    static const char marker[] = "\nCommand failed -:";
    char *at = strstr(error->text, marker);
    if (!at)
        return fail_within(error, "ip");
    *at = '\0';
    for (long line = strtol(at + strlen(marker), NULL, 10); line > 1 && *commands; line--)
        commands += strcspn(commands, "\n") + 1;
    return fail_within(error, "ip %.*s", (int)strcspn(commands, "\n"), commands);
}

bool ip_batch_run(struct ip_batch *batch, const char *namespace, struct error *error)
{
    fclose(batch->out);
    AUTO_FREE char *commands = batch->text;
    if (!*commands)
        return true;
    struct job job;
    job_start(&job, run_ip, namespace, commands);
    return job_finish(&job, NULL, NULL, error) || name_failed_command(commands, error);
}

static int try_namespaces(const void *unused)
{
    const char *missing = NULL;
    if (unshare(CLONE_NEWNET) != 0)
        missing = "making network namespaces needs CAP_SYS_ADMIN (run it as root)";
    else if (unshare(CLONE_NEWNS) != 0 || mount("", "/", NULL, MS_SLAVE | MS_REC, NULL) != 0)
        missing = "naming network namespaces needs the right to mount";
    else if (access("/run", W_OK) != 0)
        missing = "naming network namespaces needs write access to /run (run it as root)";
    else if (access("/proc/sys/net/ipv4/ip_forward", W_OK) != 0)
        missing = "routers need CAP_NET_ADMIN and a writable /proc/sys/net";
    if (missing)
        perror(missing);
    return missing != NULL;
}

bool namespaces_allowed(struct error *error)
{
    struct job job;
    job_start(&job, try_namespaces, NULL, NULL);
    return job_finish(&job, NULL, NULL, error) && need_program("ip", "iproute2", error);
}

static int try_device(const void *type)
{
    return unshare(CLONE_NEWNET) == 0 ? exec_program(ARGV("ip", "link", "add", "type", type)) : 1;
}

bool devices_allowed(const char *type, const char *option, struct error *error)
{
    struct job job;
    job_start(&job, try_device, type, NULL);
    if (job_finish(&job, NULL, NULL, error) || was_interrupted())
        return !was_interrupted();
    if (strstr(error->text, "not permitted"))
        return fail(error, "making network devices needs CAP_NET_ADMIN (run it as root)");
    return fail_within(error, "this kernel has no %s devices (%s)", type, option);
}

static char *namespace_path(const char *name)
{
    return xasprintf("/run/netns/%s", name);
}

bool namespace_exists(const char *name)
{
    AUTO_FREE char *path = namespace_path(name);
    return access(path, F_OK) == 0;
}

bool namespace_enter(const char *name, struct error *error)
{
    AUTO_FREE char *path = namespace_path(name);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool ok = (fd >= 0 && setns(fd, CLONE_NEWNET) == 0) ||
              fail_errno(error, "cannot enter the namespace %s", name);
    if (fd >= 0)
        close(fd);
    return ok;
}

static bool runs_in(const char *pid, const struct stat *namespaces, size_t count)
{
    AUTO_FREE char *path = xasprintf("/proc/%s/ns/net", pid);
    struct stat own;
    if (stat(path, &own) != 0)
        return false;
    for (size_t i = 0; i < count; i++)
        if (own.st_ino == namespaces[i].st_ino && own.st_dev == namespaces[i].st_dev)
            return true;
    return false;
}

static void end_processes_in(const struct stat *namespaces, size_t count)
{
    VEC(pid_t) pids = {0};
    DIR *processes = opendir("/proc");
    for (struct dirent *entry; processes && (entry = readdir(processes));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        if (pid > 0 && pid != getpid() && runs_in(entry->d_name, namespaces, count))
            VEC_PUSH(&pids, pid);
    }
    if (processes)
        closedir(processes);
    stop_processes(pids.items, pids.count, SIGKILL, 10 * SEC);
    VEC_FREE(&pids);
}

void namespaces_end_processes(char *const *names, size_t count)
{
    AUTO_FREE struct stat *namespaces = xcalloc(count + 1, sizeof(*namespaces));
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *path = namespace_path(names[i]);
        stat(path, &namespaces[i]);
    }
    end_processes_in(namespaces, count);
}

void namespaces_remove(char *const *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *path = namespace_path(names[i]);
        umount2(path, MNT_DETACH);
        unlink(path);
    }
}

bool device_ethtool(const char *device, void *command)
{
    struct ifreq request = {.ifr_data = command};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device);
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool ok = ioctl(fd, SIOCETHTOOL, &request) == 0;
    close(fd);
    return ok;
}

bool device_set_offload(const char *device, uint32_t command, bool on, struct error *error)
{
    return device_ethtool(device, &(struct ethtool_value){.cmd = command, .data = on}) ||
           fail_errno(error, "cannot change the offloads of %s", device);
}

bool set_net_sysctl(const char *key, const char *value, struct error *error)
{
    AUTO_FREE char *path = xasprintf("/proc/sys/net/%s", key);
    return write_text(path, value, error);
}
