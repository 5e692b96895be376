/* How soon spryd forwards from a full table that it finds in the kernel, and in how much memory. */
#include <bpf/bpf.h>
#include <err.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "control/client.h"
#include "tests/bench/baselines.h"
#include "tests/bench/result.h"

/* All in the scratch directory, which is the current one. */
#define CONFIG "spry.conf"
#define SOCKET "control"

static void write_config(void)
{
    FILE *file = fopen(CONFIG, "w");
    if (!file ||
        fputs("[router]\nid = 198.19.0.1\n[interface p*]\nprotocols = none\nxdp = native\n", file) <
            0 ||
        fclose(file) != 0)
        err(EXIT_FAILURE, CONFIG);
}

/* Otherwise spryd knows that the veths would drop its frames, and leaves them to the kernel. */
static void prepare_peers(void)
{
    for (unsigned port = 1; port <= TESTNET_PORTS; port++) {
        AUTO_FREE char *command = xasprintf("ethtool -K q%u gro on", port);
        if (system(command) != 0)
            errx(EXIT_FAILURE, "%s has failed", command);
    }
}

static pid_t start_daemon(const char *program)
{
    pid_t pid = fork();
    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        bench_unpin();
        if (freopen("log", "w", stderr))
            execl(program, program, "-c", CONFIG, "-s", SOCKET, "--state-dir", ".", NULL);
        _exit(EXIT_FAILURE);
    }
    return pid;
}

static void wait_until_ready(pid_t daemon)
{
    for (bool ready = false; !ready; usleep(10000)) {
        struct error error;
        if (waitpid(daemon, NULL, WNOHANG) != 0)
            errx(EXIT_FAILURE, "spryd has ended; see %s/log", getenv("SPRY_SCRATCH"));
        json_t *status = control_show(SOCKET, "status", &error);
        ready = json_is_true(json_object_get(status, "ready"));
        json_decref(status);
    }
}

/* The number after `key` in a file of /proc, or 0. */
static double proc_number(const char *path, const char *key)
{
    FILE *file = fopen(path, "r");
    double number = 0;
    for (char line[256]; file && fgets(line, sizeof(line), file);)
        if (strncmp(line, key, strlen(key)) == 0)
            number = strtod(line + strlen(key), NULL);
    if (file)
        fclose(file);
    return number;
}

/*
 * The daemon's resident memory, libraries included, plus all that the kernel charges for the maps
 * and programs that it has open. Pages of the table that it has touched are thus counted twice.
 */
static double megabytes_of(pid_t daemon)
{
    AUTO_FREE char *status = xasprintf("/proc/%d/status", daemon);
    double bytes = 1024 * proc_number(status, "VmRSS:");
    for (int fd = 0; fd < (int)proc_number(status, "FDSize:"); fd++) {
        AUTO_FREE char *info = xasprintf("/proc/%d/fdinfo/%d", daemon, fd);
        bytes += proc_number(info, "memlock:");
    }
    return bytes / 1e6;
}

static void check_attached_program(struct workload *workloads)
{
    uint32_t id = 0;
    bpf_xdp_query_id(port_ifindex(1), 0, &id);
    int program_fd = bpf_prog_get_fd_by_id(id);
    if (program_fd < 0)
        errx(EXIT_FAILURE, "spryd has not attached its program");
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        if (workloads[ipv6].used > 0)
            workload_check(&workloads[ipv6], "spryd", program_fd);
    close(program_fd);
}

static void measure(const char *program, struct workload *workloads)
{
    sample_list seconds = {0};
    sample_list megabytes = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        double start = bench_seconds();
        pid_t daemon = start_daemon(program);
        wait_until_ready(daemon);
        VEC_PUSH(&seconds, bench_seconds() - start);
        check_attached_program(workloads);
        VEC_PUSH(&megabytes, megabytes_of(daemon));
        kill(daemon, SIGTERM);
        waitpid(daemon, NULL, 0);
    }
    result_print(
        &(struct result){"spryd, full table, from start to forwarding", "s", &seconds, .limit = 5});
    result_print(
        &(struct result){"spryd, full table, daemon and maps", "MB", &megabytes, .limit = 200});
    VEC_FREE(&seconds);
    VEC_FREE(&megabytes);
}

int main(void)
{
    workload_enter_testnet("starting with a full table");
    kernel_prepare();
    prepare_peers();
    struct workload workloads[2];
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        workload_open(&workloads[ipv6], ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS);
        if (workloads[ipv6].routes.count > 0)
            workload_use(&workloads[ipv6], workloads[ipv6].routes.count);
        kernel_load(&workloads[ipv6], 0);
    }
    AUTO_FREE char *program = realpath("build/spryd", NULL);
    const char *scratch = getenv("SPRY_SCRATCH");
    if (!program || !scratch || chdir(scratch) != 0)
        errx(EXIT_FAILURE, "this needs build/spryd and $SPRY_SCRATCH; `make bench` makes both");
    write_config();
    measure(program, workloads);
    workload_close(&workloads[0]);
    workload_close(&workloads[1]);
    return EXIT_SUCCESS;
}
