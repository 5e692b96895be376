/* Nodes as network namespaces. Each port is a veth device whose peer is on the wire. */
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/ethtool.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include "vm/lab/daemons.h"
#include "vm/lab/real_ports.h"
#include "vm/os/files.h"
#include "vm/os/network.h"
#include "vm/os/process.h"
#include "vm/wire/wire.h"

/*
 * Linux reports a veth's carrier at once only if its index differs from its peer's, and otherwise
 * up to a second later.
 */
#define FIRST_WIRE_IFINDEX 1000000

static bool xdp_allowed(struct error *error)
{
    const struct bpf_insn pass[] = {
        {.code = BPF_ALU64 | BPF_MOV | BPF_K, .dst_reg = BPF_REG_0, .imm = XDP_PASS},
        {.code = BPF_JMP | BPF_EXIT},
    };
    int fd = bpf_prog_load(BPF_PROG_TYPE_XDP, NULL, "MIT", pass, ARRAY_SIZE(pass), NULL);
    if (fd >= 0)
        return close(fd) == 0;
    if (errno == EPERM)
        return fail(error, "loading XDP programs needs CAP_BPF and CAP_NET_ADMIN (run it as root)");
    return fail_errno(error, "this kernel cannot load XDP programs (CONFIG_BPF_SYSCALL)");
}

static bool raw_sockets_allowed(struct error *error)
{
    int fd = socket(AF_INET, SOCK_RAW, IPPROTO_RAW);
    return fd >= 0 ? close(fd) == 0
                   : fail(error, "routing protocols need CAP_NET_RAW (run it as root)");
}

static bool is_usable(struct lab *lab, struct error *error)
{
    bool needs_xdp = false;
    VEC_FOR_EACH (node, &lab->topology->nodes)
        needs_xdp |= is_router(*node) && (*node)->daemon == DAEMON_SPRY;
    if (!namespaces_allowed(error))
        return false;
    if (access("/proc/sys/net/ipv6", F_OK) != 0)
        return fail(error, "this kernel has no IPv6 (CONFIG_IPV6)");
    return devices_allowed("veth", "CONFIG_VETH", error) &&
           devices_allowed("bridge", "CONFIG_BRIDGE", error) && raw_sockets_allowed(error) &&
           (!needs_xdp || xdp_allowed(error));
}

static bool add_namespaces(struct lab *lab, struct error *error)
{
    word_list names = {0};
    VEC_PUSH(&names, wire_namespace(lab));
    VEC_FOR_EACH (node, &lab->topology->nodes)
        VEC_PUSH(&names, node_namespace(lab, *node));
    bool ok = lab_add_namespaces(lab, names.items, names.count, error);
    VEC_FOR_EACH (name, &names)
        free(*name);
    VEC_FREE(&names);
    return ok;
}

/* The wire's end needs GRO, below, but must not merge frames. */
static bool make_veth(FILE *out, const struct lab *lab, const struct topo_port *port)
{
    if (port->link->device)
        return false;
    AUTO_FREE char *namespace = node_namespace(lab, port->node);
    fprintf(
        out,
        "link add name %s index %zu gro_max_size 0 type veth peer name %s address %s netns %s\n",
        wire_device(port).s, FIRST_WIRE_IFINDEX + port->number, port->name, topo_mac_text(port).s,
        namespace);
    return true;
}

/*
 * A veth takes frames that XDP redirects only if its peer has GRO, switched on while it is up. And
 * XDP forwards a packet as it is, so no sender may leave its checksum to the device.
 */
static bool set_offloads(const struct lab *lab, struct error *error)
{
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        AUTO_FREE char *namespace = node_namespace(lab, *node);
        if (!namespace_enter(namespace, error))
            return false;
        VEC_FOR_EACH (port, &(*node)->ports)
            if (!(*port)->link->device &&
                !device_set_offload((*port)->name, ETHTOOL_STXCSUM, false, error))
                return false;
    }
    AUTO_FREE char *namespace = wire_namespace(lab);
    if (!namespace_enter(namespace, error))
        return false;
    VEC_FOR_EACH (link, &lab->topology->links)
        TOPO_FOR_EACH_PORT (port, *link)
            if (!(*link)->device &&
                (!device_set_offload(wire_device(port).s, ETHTOOL_STXCSUM, false, error) ||
                 !device_set_offload(wire_device(port).s, ETHTOOL_SGRO, true, error)))
                return false;
    return true;
}

static int run_set_offloads(const void *lab)
{
    struct error error;
    return !set_offloads(lab, &error) && fprintf(stderr, "%s\n", error.text);
}

static bool create(struct lab *lab, struct error *error)
{
    if (!add_namespaces(lab, error) || !wire_make_bridges(lab, make_veth, error))
        return false;
    VEC_FOR_EACH (link, &lab->topology->links) {
        AUTO_FREE char *namespace = node_namespace(lab, (*link)->ports->node);
        if ((*link)->device && !real_port_take(lab, *link, namespace, error))
            return false;
    }
    struct job job;
    job_start(&job, run_set_offloads, lab, NULL);
    return job_finish(&job, NULL, NULL, error) && wire_start(lab, NULL, error);
}

static bool bind_over(const char *source, const char *target, struct error *error)
{
    return mount(source, target, NULL, MS_BIND, NULL) == 0 ||
           fail_errno(error, "cannot mount %s", target);
}

/* A view of the machine's files with the node's own devices, names and daemon. */
static bool enter_mounts(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    if (unshare(CLONE_NEWNS | CLONE_NEWUTS) != 0 || mount("", "/", NULL, MS_SLAVE | MS_REC, NULL))
        return fail_errno(error, "cannot make a mount namespace");
    umount2("/sys", MNT_DETACH);
    if (mount("sysfs", "/sys", "sysfs", 0, NULL) != 0)
        mount("sysfs", "/sys", "sysfs", MS_RDONLY, NULL);
    AUTO_FREE char *label = node_label(node);
    AUTO_FREE char *hosts = lab_path(lab, "hosts");
    if (sethostname(label, strlen(label)) != 0)
        return fail_errno(error, "cannot set the host name");
    if (access("/etc/hosts", F_OK) == 0 && !bind_over(hosts, "/etc/hosts", error))
        return false;

    const char *shared = peer_run_folder(node);
    AUTO_FREE char *own = node_path(lab, node, "run");
    return !shared || (make_folder(shared, 0755, error) && make_folder(own, 0755, error) &&
                       bind_over(own, shared, error));
}

static int run(const struct lab *lab, const struct topo_node *node, const char *const *task)
{
    AUTO_FREE char *namespace = node_namespace(lab, node);
    struct error error;
    if (!namespace_enter(namespace, &error) || !enter_mounts(lab, node, &error))
        return exit_failure(&error);
    return node_task(lab, node, task);
}

static bool set_carriers(const struct lab *lab, const struct topo_event *event, struct error *error)
{
    AUTO_FREE char *namespace = wire_namespace(lab);
    struct ip_batch batch;
    FILE *out = ip_batch_open(&batch);
    VEC_FOR_EACH (link, &lab->topology->links)
        TOPO_FOR_EACH_PORT (port, *link)
            if (topo_event_touches(event, port))
                fprintf(out, "link set dev %s %s\n", wire_device(port).s,
                        port->down ? "down" : "up");
    return ip_batch_run(&batch, namespace, error);
}

static void destroy(const struct lab *lab)
{
    wire_stop(lab);
    lab_remove_namespaces(lab);
    remove_spryd_sockets(lab);
}

const struct backend netns_backend = {.name = "netns",
                                      .patience = 90 * SEC,
                                      .is_usable = is_usable,
                                      .create = create,
                                      .run = run,
                                      .set_carriers = set_carriers,
                                      .destroy = destroy};
