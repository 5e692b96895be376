/* QEMU's command line and monitor. It runs in the node's folder, so that paths there stay short. */
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <unistd.h>
#ifdef __x86_64__
#include <cpuid.h>
#endif

#include "linux/loop/loop.h"
#include "vm/os/files.h"
#include "vm/os/network.h"
#include "vm/os/process.h"
#include "vm/qemu/channel.h"
#include "vm/qemu/commands.h"
#include "vm/qemu/nic.h"
#include "vm/qemu/qemu.h"
#include "vm/wire/wire.h"

#define DEFAULT_MEMORY_MB 512
#define FIRST_PORT_SLOT 16

/* XDP forwards a packet as it is, so it must come and go whole, with its checksum. */
#define NO_OFFLOADS \
    "csum=off,gso=off,host_tso4=off,host_tso6=off,host_ecn=off,host_ufo=off,guest_csum=off," \
    "guest_tso4=off,guest_tso6=off,guest_ecn=off,guest_ufo=off"

#define KERNEL_OPTIONS "console=ttyS0 quiet panic=-1 spry_node=%zu"
/* These, and doing without ACPI, halve the time that an emulated boot takes. */
#define EMULATED_KERNEL_OPTIONS \
    "no_timer_check tsc=reliable mitigations=off cryptomgr.notests init_on_alloc=0 rodata=off " \
    "rcupdate.rcu_expedited=1 acpi=off"

/* Intel's VMX or AMD's SVM. */
static bool processor_runs_guests(void)
{
#ifdef __x86_64__
    unsigned eax, ebx, ecx, edx;
    return (__get_cpuid(1, &eax, &ebx, &ecx, &edx) && ecx & 1U << 5) ||
           (__get_cpuid(0x80000001, &eax, &ebx, &ecx, &edx) && ecx & 1U << 2);
#else
    return false;
#endif
}

/* Some cloud machines have a /dev/kvm without either (PVM), on which a stock kernel hangs. */
bool guests_have_kvm(void)
{
    int fd = processor_runs_guests() ? open("/dev/kvm", O_RDWR | O_CLOEXEC) : -1;
    return fd >= 0 && close(fd) == 0;
}

static PRINTF_LIKE(3, 4) void add(argument_list *argv, const char *option, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *value;
    if (vasprintf(&value, format, arguments) < 0)
        abort();
    va_end(arguments);
    VEC_PUSH(argv, option);
    VEC_PUSH(argv, value);
}

/* In QEMU's options a comma is written twice. */
static void add_share(argument_list *argv, const char *tag, const char *path, bool writable)
{
    AUTO_FREE char *escaped = xcalloc(2 * strlen(path) + 1, 1);
    for (char *to = escaped; *path; path++)
        to = *path == ',' ? stpcpy(to, ",,") : mempcpy(to, path, 1);
    add(argv, "-virtfs",
        "local,mount_tag=%s,security_model=none,multidevs=remap,readonly=%s,path=%s", tag,
        writable ? "off" : "on", escaped);
}

static void add_shares(argument_list *argv, const struct machine *machine, const json_t *settings)
{
    AUTO_FREE char *modules = xasprintf("%s/modules", machine->image);
    add_share(argv, "root", "/", false);
    add_share(argv, "modules", modules, false);
    add_share(argv, "lab", machine->lab->folder, true);
    const json_t *shares = json_object_get(settings, "shares");
    for (size_t i = 0; i < json_array_size(shares); i++) {
        AUTO_FREE char *tag = xasprintf("share%zu", i);
        add_share(argv, tag, json_string_value(json_array_get(shares, i)), true);
    }
}

static void add_channels(argument_list *argv)
{
    add(argv, "-chardev",
        "socket,id=console,server=on,wait=off,path=" GUEST_CONSOLE_SOCKET
        ",logappend=on,logfile=" GUEST_CONSOLE_FILE);
    add(argv, "-serial", "chardev:console");
    add(argv, "-qmp", "unix:" GUEST_MONITOR_SOCKET ",server=on,wait=off");
    add(argv, "-device", "virtio-serial-pci,max_ports=%d", CHANNELS_PER_GUEST + 1);
    for (int i = 0; i < CHANNELS_PER_GUEST; i++) {
        add(argv, "-chardev", "socket,id=channel%d,server=on,wait=off,path=" GUEST_CHANNEL_SOCKET,
            i, i);
        add(argv, "-device", "virtserialport,chardev=channel%d,nr=%d", i, i + 1);
    }
}

/*
 * Each slot holds eight ports. A NIC's virtual functions fill two slots, 16 above its own, so such
 * ports go behind a bridge. Call it for each place in order. The answer is to be freed.
 */
static char *pci_address(argument_list *argv, const struct nic_model *nic, size_t place)
{
    size_t slot = FIRST_PORT_SLOT + place / 8;
    if (!nic->has_virtual_functions)
        return xasprintf("addr=%zx.%zu,multifunction=on", slot, place % 8);
    if (place % 8 == 0)
        add(argv, "-device", "pci-bridge,id=bridge%zu,chassis_nr=%zu,shpc=off,addr=%zx", slot, slot,
            slot);
    return xasprintf("bus=bridge%zu,addr=%zx", slot, place % 8 * 2);
}

/* `id` names both the device and, after "wire-", its netdev. */
static void add_nic(argument_list *argv, const struct nic_model *nic, const char *id,
                    const char *mac, const char *address, int queues)
{
    AUTO_FREE char *virtio =
        xasprintf(",mq=on,vectors=%d,rx_queue_size=1024," NO_OFFLOADS, 2 * queues + 2);
    add(argv, "-device", "%s,id=%s,netdev=wire-%s,mac=%s,%s,romfile=%s", nic->device, id, id, mac,
        address, nic == virtio_nic ? virtio : "");
}

/* On virtio-net, XDP sends through a queue of its own for each processor, if there are enough. */
static void add_port(argument_list *argv, const struct machine *machine,
                     const struct nic_model *nic, const struct topo_port *port, int cpus)
{
    AUTO_FREE char *id = xasprintf("port%zu", port->index);
    int queues = machine->sockets || nic != virtio_nic ? 1 : 2 * cpus;
    if (machine->sockets) {
        fcntl(machine->sockets[port->number], F_SETFD, 0);
        add(argv, "-netdev", "socket,id=wire-%s,fd=%d", id, machine->sockets[port->number]);
    } else {
        bool has_vhost =
            nic == virtio_nic && guests_have_kvm() && access("/dev/vhost-net", W_OK) == 0;
        add(argv, "-netdev", "tap,id=wire-%s,ifname=%s,script=no,downscript=no,queues=%d,vhost=%s",
            id, wire_device(port).s, queues, has_vhost ? "on" : "off");
    }
    AUTO_FREE char *address = pci_address(argv, nic, port->index);
    add_nic(argv, nic, id, topo_mac_text(port).s, address, queues);
}

static void add_loop(argument_list *argv, const struct nic_model *nic, int loop)
{
    for (int end = 0; end < 2; end++) {
        AUTO_FREE char *id = xasprintf("%s%d", end ? "peer" : "nic", loop);
        AUTO_FREE char *mac = xasprintf(NIC_LOOP_MAC, loop, end + 1);
        add(argv, "-netdev", "hubport,id=wire-%s,hubid=%d", id, loop);
        AUTO_FREE char *address = pci_address(argv, nic, 2 * (size_t)loop + end);
        add_nic(argv, end ? virtio_nic : nic, id, mac, address, 1);
    }
}

/*
 * An emulated guest reads the machine's own time-stamp counter. On a busy machine it fails to
 * measure that counter's rate, and would then keep poor time by its ticks alone.
 */
static uint64_t counter_khz(void)
{
#ifdef __x86_64__
    uint64_t best = 0; /* being put aside between two readings only lowers a result */
    for (int i = 0; i < 3; i++) {
        usec_t start = clock_monotonic();
        uint64_t count = __builtin_ia32_rdtsc();
        usleep(20000);
        count = __builtin_ia32_rdtsc() - count;
        best = MAX(best, count * 1000 / (clock_monotonic() - start));
    }
    return best;
#else
    return 0;
#endif
}

static int number_in(const json_t *settings, const char *key, int otherwise)
{
    const json_t *number = json_object_get(settings, key);
    return number ? (int)json_integer_value(number) : otherwise;
}

/* Of two arguments that contradict each other the kernel takes the later, so the user's come last.
 */
static void add_kernel_arguments(argument_list *argv, size_t node, const json_t *settings)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fprintf(out, KERNEL_OPTIONS, node);
    if (!guests_have_kvm())
        fprintf(out, " " EMULATED_KERNEL_OPTIONS " tsc_early_khz=%lu",
                (unsigned long)counter_khz());
    if (json_is_true(json_object_get(settings, "gdb")))
        fputs(" nokaslr", out);
    const json_t *more = json_object_get(settings, "append");
    for (size_t i = 0; i < json_array_size(more); i++)
        fprintf(out, " %s", json_string_value(json_array_get(more, i)));
    fclose(out);
    add(argv, "-append", "%s", text);
}

static void add_options(argument_list *argv, const struct machine *machine, const json_t *settings)
{
    bool has_kvm = guests_have_kvm();
    int cpus = number_in(settings, "cpus", has_kvm ? 2 : 1);
    add(argv, "-display", "none");
    add(argv, "-machine", has_kvm ? "pc" : "pc,acpi=off");
    add(argv, "-accel", has_kvm ? "kvm" : "tcg,tb-size=256");
    add(argv, "-cpu", has_kvm ? "host" : "qemu64,+rdrand");
    add(argv, "-smp", "%d,sockets=%d", cpus, cpus);
    add(argv, "-m", "%d", number_in(settings, "memory", DEFAULT_MEMORY_MB));
    add(argv, "-kernel", "%s/kernel", machine->image);
    add(argv, "-initrd", "%s/initrd", machine->image);
    add_kernel_arguments(argv, machine->node->index, settings);
    if (json_is_true(json_object_get(settings, "gdb")))
        add(argv, "-gdb", "unix:" GUEST_GDB_SOCKET ",server=on,wait=off");
    add_shares(argv, machine, settings);
    add_channels(argv);
    VEC_FOR_EACH (port, &machine->node->ports)
        add_port(argv, machine, nic_of(settings), *port, cpus);
    for (int loop = 0; loop < nic_loop_count(settings); loop++)
        add_loop(argv, nic_of(settings), loop);
}

int machine_run(const void *context)
{
    const struct machine *machine = context;
    const json_t *settings = json_object_get(machine->lab->record, "guests");
    AUTO_FREE char *folder = node_path(machine->lab, machine->node, "");
    AUTO_FREE char *namespace = wire_namespace(machine->lab);
    struct error error;
    if ((chdir(folder) != 0 && !fail_errno(&error, "cannot enter %s", folder)) ||
        (!machine->sockets && !namespace_enter(namespace, &error)))
        return exit_failure(&error);
    if (json_is_true(json_object_get(settings, "ends_with_command")))
        prctl(PR_SET_PDEATHSIG, SIGKILL);

    static const char *const start[] = {QEMU_PROGRAM, "-nodefaults", "-no-user-config",
                                        "-no-reboot"};
    argument_list argv = {0};
    for (size_t i = 0; i < ARRAY_SIZE(start); i++)
        VEC_PUSH(&argv, start[i]);
    add_options(&argv, machine, settings);
    const json_t *more = json_object_get(settings, "qemu_words");
    for (size_t i = 0; i < json_array_size(more); i++)
        VEC_PUSH(&argv, json_string_value(json_array_get(more, i)));
    VEC_PUSH(&argv, NULL);
    return exec_program(argv.items);
}

/* Reads past the greeting and any events, up to the command's answer. */
static bool read_answer(FILE *monitor, struct error *error)
{
    AUTO_FREE char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, monitor) > 0) {
        if (strstr(line, "\"return\""))
            return true;
        if (strstr(line, "\"error\""))
            return fail(error, "QEMU answers %s", line);
    }
    return fail(error, "QEMU does not answer");
}

bool machine_set_carrier(const struct lab *lab, const struct topo_port *port, struct error *error)
{
    AUTO_FREE char *folder = node_path(lab, port->node, "");
    int fd = local_connect(folder, GUEST_MONITOR_SOCKET, SOCK_STREAM);
    FILE *monitor = fd < 0 ? NULL : fdopen(fd, "r");
    if (!monitor)
        return fail_errno(error, "cannot reach the guest of %s", port->node->name);
    dprintf(fd,
            "{'execute': 'qmp_capabilities'}"
            "{'execute': 'set_link', 'arguments': {'name': 'port%zu', 'up': %s}}\n",
            port->index, port->down ? "false" : "true");
    bool ok = true;
    for (int answer = 0; ok && answer < 2; answer++)
        ok = read_answer(monitor, error);
    fclose(monitor);
    return ok;
}
