/* Nodes as QEMU guests, with no network but the lab's own wires. */
#include "vm/qemu/qemu.h"

#include <dirent.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/report.h"
#include "linux/loop/loop.h"
#include "vm/lab/real_ports.h"
#include "vm/os/files.h"
#include "vm/os/network.h"
#include "vm/os/process.h"
#include "vm/qemu/console.h"
#include "vm/qemu/image.h"
#include "vm/qemu/nic.h"
#include "vm/wire/wire.h"

#define BOOT_PATIENCE (120 * SEC)
#define BOOT_PATIENCE_PER_GUEST (20 * SEC)
#define SOCKET_BUFFER (4 << 20)

static bool is_usable(struct lab *lab, struct error *error)
{
    struct utsname system;
    if (uname(&system) == 0 && strcmp(system.machine, "x86_64") != 0)
        return fail(error, "guests run this machine's own programs, and need it to be x86-64");
    VEC_FOR_EACH (node, &lab->topology->nodes)
        if ((*node)->ports.count > GUEST_MAX_PORTS)
            return fail(error, "%s has more than the %d ports that a guest can have", (*node)->name,
                        GUEST_MAX_PORTS);
    return need_program(QEMU_PROGRAM, "qemu-system-x86", error) &&
           need_program("ip", "iproute2", error) &&
           nic_fits_qemu(nic_of(json_object_get(lab->record, "guests")), error);
}

/* What init.sh reads. */
static bool write_guest_file(const struct lab *lab, const json_t *settings, struct error *error)
{
    AUTO_FREE char *path = lab_path(lab, "guest");
    AUTO_FREE char *start = xasprintf("%s\n%s\n", own_path(), lab->folder);
    bool ok = write_text(path, start, error);
    const json_t *shares = json_object_get(settings, "shares");
    for (size_t i = 0; ok && i < json_array_size(shares); i++) {
        AUTO_FREE char *line = xasprintf("%s\n", json_string_value(json_array_get(shares, i)));
        ok = write_file(path, O_APPEND, line, strlen(line), error);
    }
    return ok;
}

const struct topo_node *guest_named(const struct lab *lab, const char *name, struct error *error)
{
    if (lab->backend == &qemu_backend)
        return topology_find(lab->topology, name, error);
    fail(error, "the nodes of '%s' are no guests; `sprylab exec NODE sh` gives a shell", lab->name);
    return NULL;
}

pid_t guest_pid(const struct lab *lab, const struct topo_node *node)
{
    AUTO_FREE char *pid_file = node_path(lab, node, "qemu.pid");
    return background_pid(pid_file);
}

static bool start_guest(const struct lab *lab, const struct topo_node *node, const int *sockets,
                        struct error *error)
{
    const json_t *settings = json_object_get(lab->record, "guests");
    const char *image =
        json_string_value(json_array_get(json_object_get(settings, "images"), node->index));
    AUTO_FREE char *log = node_path(lab, node, "qemu.log");
    AUTO_FREE char *pid_file = node_path(lab, node, "qemu.pid");
    AUTO_FREE char *gdb = node_path(lab, node, GUEST_GDB_SOCKET);
    if (!image)
        return fail(error, "this lab was started by another version of sprylab");
    if (json_is_true(json_object_get(settings, "gdb")))
        fprintf(stderr, "%s: gdb -ex 'target remote %s' vmlinux\n", node->name, gdb);
    return background_start(machine_run, &(struct machine){lab, node, image, sockets}, log,
                            pid_file, error);
}

static bool start_guests(const struct lab *lab, const int *sockets, struct error *error)
{
    VEC_FOR_EACH (node, &lab->topology->nodes)
        if (!start_guest(lab, *node, sockets, error))
            return false;
    return true;
}

static bool make_tap(FILE *out, const struct lab *lab, const struct topo_port *port)
{
    bool has_queues = nic_of(json_object_get(lab->record, "guests")) == virtio_nic;
    fprintf(out, "tuntap add dev %s mode tap %s\n", wire_device(port).s,
            has_queues ? "multi_queue" : "");
    return true;
}

/* A real interface joins the bridge that the guest's tap is on. */
static bool bridge_real_ports(struct lab *lab, const char *namespace, struct error *error)
{
    VEC_FOR_EACH (link, &lab->topology->links)
        if ((*link)->device && !(real_port_take(lab, *link, namespace, error) &&
                                 wire_add_real_port(lab, *link, error)))
            return false;
    return true;
}

static bool start_on_taps(struct lab *lab, struct error *error)
{
    AUTO_FREE char *namespace = wire_namespace(lab);
    return lab_add_namespaces(lab, &namespace, 1, error) &&
           wire_make_bridges(lab, make_tap, error) && bridge_real_ports(lab, namespace, error) &&
           wire_start(lab, NULL, error) && start_guests(lab, NULL, error);
}

static bool make_socket_pair(int *guest_end, int *wire_end, struct error *error)
{
    int ends[2], buffer = SOCKET_BUFFER;
    if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno(error, "cannot make the guests' wires");
    for (int i = 0; i < 2; i++)
        setsockopt(ends[i], SOL_SOCKET, SO_SNDBUF, &buffer, sizeof(buffer));
    *guest_end = ends[0];
    *wire_end = ends[1];
    return true;
}

static bool start_on_sockets(const struct lab *lab, struct error *error)
{
    VEC_FOR_EACH (link, &lab->topology->links)
        if ((*link)->device)
            return fail(error, "a real port needs root, and tap devices");
    size_t count = lab->topology->port_count, made = 0;
    AUTO_FREE int *wire_ends = xcalloc(2 * count + 1, sizeof(int));
    int *guest_ends = wire_ends + count;
    while (made < count && make_socket_pair(&guest_ends[made], &wire_ends[made], error))
        made++;
    bool ok = made == count && (count == 0 || wire_start(lab, wire_ends, error)) &&
              start_guests(lab, guest_ends, error);
    while (made-- > 0) {
        close(guest_ends[made]);
        close(wire_ends[made]);
    }
    return ok;
}

static bool report_failed_boot(const struct lab *lab, const struct topo_node *node,
                               struct error *error)
{
    AUTO_FREE char *log_path = node_path(lab, node, "qemu.log");
    AUTO_FREE char *log = file_tail(log_path, 5, 700);
    console_show(lab, node);
    fail(error, "the guest of %s did not boot%s%s", node->name, *log ? ":" : "", log);
    console_keep(lab, node, error);
    return false;
}

static bool await_boot(const struct lab *lab, const struct topo_node *node, usec_t deadline,
                       struct error *error)
{
    AUTO_FREE char *ready = node_path(lab, node, GUEST_READY_FILE);
    while (access(ready, F_OK) != 0) {
        if (!guest_pid(lab, node) || clock_monotonic() > deadline)
            return report_failed_boot(lab, node, error);
        if (!pause_for(50 * MSEC))
            return fail(error, "interrupted");
    }
    return true;
}

static bool can_use_taps(const struct lab *lab)
{
    struct error ignored;
    return lab->topology->port_count > 0 && geteuid() == 0 && access("/dev/net/tun", W_OK) == 0 &&
           namespaces_allowed(&ignored) && devices_allowed("bridge", "", &ignored);
}

/* Of --kernel FILE and --kernel NODE=FILE. A node's own comes before all; NULL is Debian's. */
static const char *kernel_of(const struct topology *topology, const json_t *kernels,
                             const struct topo_node *node)
{
    const char *common = NULL, *own = NULL;
    for (size_t i = 0; i < json_array_size(kernels); i++) {
        const char *text = json_string_value(json_array_get(kernels, i));
        AUTO_FREE char *name = xasprintf("%.*s", (int)strcspn(text, "="), text);
        const struct topo_node *named =
            strchr(text, '=') ? topology_find(topology, name, NULL) : NULL;
        common = named ? common : text;
        own = named == node ? strchr(text, '=') + 1 : own;
    }
    return own ? own : common;
}

static bool prepare_images(const struct lab *lab, json_t *settings, struct error *error)
{
    json_t *images = json_array();
    json_object_set_new(settings, "images", images);
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        AUTO_FREE char *image = guest_image(
            kernel_of(lab->topology, json_object_get(settings, "kernels"), *node), error);
        if (!image || !nic_fits_kernel(nic_of(settings), image, error))
            return false;
        json_array_append_new(images, json_text(image));
    }
    return true;
}

static bool create(struct lab *lab, struct error *error)
{
    json_t *settings = json_object_get(lab->record, "guests");
    if (!prepare_images(lab, settings, error) || !lab_save(lab, error) ||
        !write_guest_file(lab, settings, error) ||
        !(can_use_taps(lab) ? start_on_taps(lab, error) : start_on_sockets(lab, error)))
        return false;
    usec_t deadline = clock_monotonic() + BOOT_PATIENCE +
                      BOOT_PATIENCE_PER_GUEST * (usec_t)lab->topology->nodes.count;
    VEC_FOR_EACH (node, &lab->topology->nodes)
        if (!await_boot(lab, *node, deadline, error))
            return false;
    return true;
}

/* Its process ids would be taken for those of the new guest. */
static void forget_boot(const struct lab *lab, const struct topo_node *node)
{
    AUTO_FREE char *pattern = node_path(lab, node, "{*.pid," GUEST_READY_FILE "}");
    glob_t found = {0};
    glob(pattern, GLOB_BRACE, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        unlink(found.gl_pathv[i]);
    globfree(&found);
}

bool guest_boot_again(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    pid_t pid = guest_pid(lab, node);
    stop_processes(&pid, 1, SIGKILL, 10 * SEC);
    forget_boot(lab, node);
    bool has_taps = json_array_size(json_object_get(lab->record, "namespaces")) > 0;
    AUTO_FREE int *sockets = has_taps ? NULL : xcalloc(lab->topology->port_count + 1, sizeof(int));
    VEC_FOR_EACH (port, &node->ports)
        if (sockets && (sockets[(*port)->number] = wire_far_socket(lab, *port, error)) < 0)
            return false;
    if (!start_guest(lab, node, sockets, error) ||
        !await_boot(lab, node, clock_monotonic() + BOOT_PATIENCE + BOOT_PATIENCE_PER_GUEST, error))
        return false;
    VEC_FOR_EACH (port, &node->ports)
        if ((*port)->down && !machine_set_carrier(lab, *port, error))
            return false;
    return true;
}

static bool set_carriers(const struct lab *lab, const struct topo_event *event, struct error *error)
{
    VEC_FOR_EACH (link, &lab->topology->links)
        TOPO_FOR_EACH_PORT (port, *link)
            if (topo_event_touches(event, port) && !machine_set_carrier(lab, port, error))
                return false;
    return true;
}

static void destroy(const struct lab *lab)
{
    AUTO_FREE char *nodes = lab_path(lab, "nodes");
    VEC(pid_t) pids = {0};
    DIR *folder = opendir(nodes);
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        AUTO_FREE char *pid_file = xasprintf("%s/%s/qemu.pid", nodes, entry->d_name);
        VEC_PUSH(&pids, background_pid(pid_file));
    }
    if (folder)
        closedir(folder);
    stop_processes(pids.items, pids.count, SIGKILL, 10 * SEC);
    VEC_FREE(&pids);
    wire_stop(lab);
    lab_remove_namespaces(lab);
}

const struct backend qemu_backend = {.name = "qemu",
                                     .patience = 240 * SEC,
                                     .is_usable = is_usable,
                                     .create = create,
                                     .run = guest_run,
                                     .set_carriers = set_carriers,
                                     .destroy = destroy};
