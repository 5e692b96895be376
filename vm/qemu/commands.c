#include "vm/qemu/commands.h"

#include <glob.h>
#include <ifaddrs.h>
#include <linux/if_packet.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/parse.h"
#include "base/report.h"
#include "vm/lab/start.h"
#include "vm/os/files.h"
#include "vm/os/network.h"
#include "vm/os/process.h"
#include "vm/qemu/channel.h"
#include "vm/qemu/console.h"
#include "vm/qemu/nic.h"
#include "vm/qemu/qemu.h"

static bool set_number(json_t *settings, const char *key, const char *text, uint32_t low,
                       uint32_t high, struct error *error)
{
    uint32_t number;
    return !text || (parse_number(text, low, high, &number, error)
                         ? json_object_set_new(settings, key, json_integer(number)) == 0
                         : fail_within(error, "--%s", key));
}

static json_t *json_words(const argument_list *words)
{
    json_t *array = json_array();
    VEC_FOR_EACH (word, words)
        json_array_append_new(array, json_text(*word));
    return array;
}

json_t *guest_settings(const struct guest_options *options, struct error *error)
{
    json_t *settings =
        json_pack("{so so so sb so}", "kernels", json_words(&options->kernels), "append",
                  json_words(&options->append), "qemu_words", json_words(&options->qemu_words),
                  "gdb", options->gdb, "nic", json_text(options->nic));
    if ((!options->nic || nic_named(options->nic, error)) &&
        set_number(settings, "memory", options->memory, 192, 1 << 20, error) &&
        set_number(settings, "cpus", options->cpus, 1, 64, error))
        return settings;
    json_decref(settings);
    return NULL;
}

static bool add_shares(json_t *settings, const argument_list *folders, struct error *error)
{
    json_t *shares = json_array();
    json_object_set_new(settings, "shares", shares);
    VEC_FOR_EACH (folder, folders) {
        AUTO_FREE char *path = realpath(*folder, NULL);
        if (!path)
            return fail_errno(error, "cannot share %s", *folder);
        if (strchr(path, '\n'))
            return fail(error, "cannot share a folder with a line break in its name");
        json_array_append_new(shares, json_text(path));
    }
    return folders->count <= GUEST_MAX_SHARES ||
           fail(error, "a guest can share at most %d folders", GUEST_MAX_SHARES);
}

static bool set_init(json_t *settings, const char *program, struct error *error)
{
    if (!program)
        return true;
    AUTO_FREE char *path = realpath(program, NULL);
    if (!path || access(path, X_OK) != 0)
        return fail_errno(error, "--init: cannot run %s", program);
    return json_object_set_new(settings, "init", json_text(path)) == 0;
}

/* A lab of one host, which lasts as long as the command. */
static int run_in_new_guest(json_t *settings, char **task)
{
    AUTO_FREE char *name = xasprintf("guest-%d", getpid());
    struct error error;
    catch_interrupts();
    struct lab *lab =
        lab_new(name, "guest", "host guest", &(argument_list){0}, &qemu_backend, &error);
    if (!lab)
        return exit_failure(&error);
    json_object_set_new(settings, "ends_with_command", json_true());
    json_object_set_new(lab->record, "guests", settings);
    int status = lab_start(lab, &error)
                     ? guest_run(lab, lab->topology->nodes.items[0], (const char *const *)task)
                     : exit_failure(&error);
    lab_destroy(lab);
    return status;
}

int command_guest(int argc, char **argv, bool json)
{
    struct guest_options options = {.memory = "2048"};
    argument_list shares = {0};
    const char *init = NULL;
    const struct flag flags[] = {
        GUEST_FLAGS(&options), {"--share", .values = &shares}, {"--init", .value = &init}, {0}};
    struct error error;
    json_t *settings;
    if (!take_flags(&argc, argv, flags, 0, &error) ||
        !(settings = guest_settings(&options, &error)) || !add_shares(settings, &shares, &error) ||
        !set_init(settings, init, &error))
        return exit_usage("guest", "%s", error.text);
    VEC_FREE(&shares);
    if (argc < 2)
        return exit_usage("guest", "guest takes a command");
    json_object_set_new(settings, "nic_loops", json_boolean(options.nic));
    char exec[] = "exec";
    argv[0] = exec;
    return run_in_new_guest(settings, argv);
}

int command_boot(int argc, char **argv, bool json)
{
    struct error error;
    if (!take_flags(&argc, argv, (struct flag[]){{0}}, -1, &error))
        return exit_usage("boot", "%s", error.text);
    if (argc != 2)
        return exit_usage("boot", "boot takes one node");
    close_range(3, ~0U, 0); /* the guest outlives us, and must not hold our caller's pipes */
    LAB_CLEANUP struct lab *lab = lab_open_to_change(lab_chosen_name(), &error);
    const struct topo_node *node = lab ? guest_named(lab, argv[1], &error) : NULL;
    if (!node || !guest_boot_again(lab, node, &error) || !lab_start_node(lab, node, &error))
        return exit_failure(&error);
    report_close(report_open(stdout, json));
    return EXIT_SUCCESS;
}

/* The kernel's names may be among ours, so each port goes by way of another. */
static bool name_ports(const struct topo_node *node, struct error *error)
{
    struct ifaddrs *devices;
    if (getifaddrs(&devices) != 0)
        return fail_errno(error, "cannot list the interfaces");
    struct ip_batch batch;
    FILE *out = ip_batch_open(&batch);
    for (const struct ifaddrs *device = devices; device; device = device->ifa_next) {
        const struct sockaddr_ll *link = (const struct sockaddr_ll *)device->ifa_addr;
        VEC_FOR_EACH (port, &node->ports)
            if (link && link->sll_family == AF_PACKET &&
                memcmp(link->sll_addr, (*port)->mac, sizeof((*port)->mac)) == 0)
                fprintf(out, "link set dev %s name new%zu\n", device->ifa_name, (*port)->index);
    }
    freeifaddrs(devices);
    VEC_FOR_EACH (port, &node->ports)
        fprintf(out, "link set dev new%zu name %s\n", (*port)->index, (*port)->name);
    return ip_batch_run(&batch, NULL, error);
}

/* A real NIC's driver is not in the initrd. One that is built in needs no loading. */
static bool load_driver(const struct nic_model *nic, struct error *error)
{
    return nic == virtio_nic || run_program(ARGV("modprobe", nic->module), NULL, NULL, error) ||
           fail_within(error, "--nic %s needs a kernel with the driver %s", nic->name, nic->module);
}

static bool name_loops(int count, struct error *error)
{
    struct ifaddrs *devices;
    if (count == 0 || getifaddrs(&devices) != 0)
        return count == 0 || fail_errno(error, "cannot list the interfaces");
    struct ip_batch batch;
    FILE *out = ip_batch_open(&batch);
    for (const struct ifaddrs *device = devices; device; device = device->ifa_next) {
        const struct sockaddr_ll *link = (const struct sockaddr_ll *)device->ifa_addr;
        if (link && link->sll_family == AF_PACKET && link->sll_addr[5]) /* see NIC_LOOP_MAC */
            fprintf(out, "link set dev %s name %s%d\n", device->ifa_name,
                    link->sll_addr[5] == 1 ? "nic" : "peer", link->sll_addr[4]);
    }
    freeifaddrs(devices);
    return ip_batch_run(&batch, NULL, error);
}

static bool take_identity(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    AUTO_FREE char *label = node_label(node);
    AUTO_FREE char *hosts = lab_path(lab, "hosts");
    const json_t *settings = json_object_get(lab->record, "guests");
    unlink("/etc/hosts");
    return ((sethostname(label, strlen(label)) == 0 && symlink(hosts, "/etc/hosts") == 0) ||
            fail_errno(error, "cannot name the guest")) &&
           load_driver(nic_of(settings), error) && name_ports(node, error) &&
           name_loops(nic_loop_count(settings), error);
}

static bool start_servers(const struct lab *lab, size_t node, struct error *error)
{
    glob_t ports = {0};
    for (int tries = 0; ports.gl_pathc < CHANNELS_PER_GUEST && tries < 1000; tries++)
        if (glob("/dev/vport*", 0, NULL, &ports) != 0 || ports.gl_pathc < CHANNELS_PER_GUEST)
            usleep(10000);
    for (size_t i = 0; i < ports.gl_pathc; i++)
        if (fork() == 0)
            serve_channel(ports.gl_pathv[i], lab->folder, node);
    return ports.gl_pathc > 0 || fail(error, "this kernel has no CONFIG_VIRTIO_CONSOLE");
}

/* The guest lasts as long as this. The servers are processes of their own, and need no parent. */
static int stay_first_process(const struct lab *lab)
{
    const json_t *init = json_object_get(json_object_get(lab->record, "guests"), "init");
    if (init)
        return exec_program(ARGV(json_string_value(init)));
    if (fork() == 0)
        console_serve_shell();
    while (wait(NULL) > 0)
        continue;
    return EXIT_FAILURE;
}

int command_agent(int argc, char **argv, bool json)
{
    if (argc != 3 || getpid() != 1)
        return exit_usage("", "the agent runs only as a guest's first process");
    struct error error;
    struct lab *lab = lab_open_folder(argv[1], &error);
    uint32_t index;
    if (!lab || !parse_number(argv[2], 0, lab->topology->nodes.count - 1, &index, &error))
        return exit_failure(&error);
    const struct topo_node *node = lab->topology->nodes.items[index];
    AUTO_FREE char *ready = node_path(lab, node, GUEST_READY_FILE);
    if (!take_identity(lab, node, &error) || !start_servers(lab, index, &error) ||
        !write_text(ready, "", &error))
        return exit_failure(&error);
    return stay_first_process(lab);
}
