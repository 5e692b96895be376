#include "spryd/process.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/log.h"

#define OLDEST_KERNEL "6.1"

/* A reload may bring any of these into use, so none can go later. */
static const cap_value_t kept[] = {
    CAP_NET_ADMIN,        /* routes, neighbours and XDP */
    CAP_NET_RAW,          /* OSPF and echoes */
    CAP_NET_BIND_SERVICE, /* RIP */
    CAP_NET_BROADCAST,    /* news of veth peers in other namespaces */
    CAP_BPF,              /* programs and maps, loaded again as they grow */
    CAP_PERFMON,          /* the verifier's rules for pointer arithmetic */
    CAP_SYS_ADMIN,        /* opening a predecessor's program by its id */
    CAP_SYS_PTRACE,       /* reaching a veth peer whose namespace has no name */
    CAP_SYS_NICE,         /* real-time priority for BFD */
    CAP_DAC_OVERRIDE,     /* a configuration or state folder that another user owns */
};

static bool holds(cap_t capabilities, cap_value_t capability)
{
    cap_flag_value_t value = CAP_CLEAR;
    cap_get_flag(capabilities, capability, CAP_EFFECTIVE, &value);
    return value == CAP_SET;
}

static bool keep_only_needed(cap_t held, struct error *error)
{
    cap_t needed = cap_init();
    for (size_t i = 0; i < ARRAY_SIZE(kept); i++) {
        /* Inheritable too, or another user's ambient capabilities would end at a restart. */
        for (cap_flag_t set = CAP_EFFECTIVE; set <= CAP_INHERITABLE; set++) {
            cap_flag_value_t value = CAP_CLEAR;
            cap_get_flag(held, kept[i], set, &value);
            cap_set_flag(needed, set, 1, &kept[i], value);
        }
    }
    bool done = cap_set_proc(needed) == 0 || fail_errno(error, "cannot drop capabilities");
    cap_free(needed);
    return done;
}

/* Each interface has up to four sockets. */
static void allow_many_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

bool process_settle_privileges(struct error *error)
{
    allow_many_descriptors();
    cap_t held = cap_get_proc();
    bool settled =
        holds(held, CAP_NET_ADMIN)
            ? keep_only_needed(held, error)
            : fail(error, "changing routes needs the capability CAP_NET_ADMIN; run spryd as root");
    cap_free(held);
    return settled;
}

void process_check_kernel(void)
{
    struct utsname system;
    if (uname(&system) == 0 && strverscmp(system.release, OLDEST_KERNEL) < 0)
        log_warning("Linux %s is too old, and may refuse what spryd asks of it; upgrade to "
                    "Linux " OLDEST_KERNEL " or later",
                    system.release);
}

/* A name that starts with '@' is abstract: it belongs to the network namespace, not to a folder. */
static socklen_t unix_address(const char *name, struct sockaddr_un *address)
{
    size_t size = strnlen(name, sizeof(address->sun_path));
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    memcpy(address->sun_path, name, size);
    if (name[0] == '@')
        address->sun_path[0] = '\0';
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size);
}

bool process_claim_namespace(struct error *error)
{
    struct sockaddr_un address;
    socklen_t size = unix_address("@spryd", &address);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (bind(fd, (struct sockaddr *)&address, size) == 0 && listen(fd, SOMAXCONN) == 0)
        return true;

    /* Any user can take an abstract name, and must not keep the router from starting that way. */
    struct ucred holder;
    bool is_daemon =
        connect(fd, (struct sockaddr *)&address, size) == 0 &&
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &holder, &(socklen_t){sizeof(holder)}) == 0 &&
        (holder.uid == 0 || holder.uid == geteuid());
    close(fd);
    return !is_daemon || fail(error,
                              "spryd is already running in this network namespace, as process %d; "
                              "stop it, or use 'spryctl reload' or 'spryctl restart'",
                              holder.pid);
}

int process_catch_signals(void)
{
    static const int caught[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR2};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < ARRAY_SIZE(caught); i++)
        sigaddset(&set, caught[i]);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signal(SIGPIPE, SIG_IGN);
    return signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

void process_notify(const char *message)
{
    const char *name = getenv("NOTIFY_SOCKET");
    if (!name)
        return;
    struct sockaddr_un address;
    socklen_t size = unix_address(name, &address);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (sendto(fd, message, strlen(message), MSG_DONTWAIT, (struct sockaddr *)&address, size) < 0)
        log_warning("cannot notify the service manager on %s: %s", name, strerror(errno));
    close(fd);
}

char *process_program_path(void)
{
    char *path = realpath("/proc/self/exe", NULL);
    return path ? path : xstrdup(program_invocation_name);
}
