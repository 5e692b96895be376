/* Reads from this machine what tuning_advise() judges. */
#include <glob.h>
#include <linux/ethtool.h>
#include <unistd.h>

#include "base/files.h"
#include "vm/os/network.h"
#include "vm/pktgen/tuning.h"

/* A list such as "0-3,8". */
static cpu_set_t read_cpus(const char *path)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    AUTO_FREE char *text = read_file(path, NULL);
    for (char *at = text; at && *at >= '0' && *at <= '9'; at += *at == ',') {
        unsigned long cpu = strtoul(at, &at, 10),
                      last = *at == '-' ? strtoul(at + 1, &at, 10) : cpu;
        for (; cpu <= MIN(last, CPU_SETSIZE - 1); cpu++)
            CPU_SET(cpu, &set);
    }
    return set;
}

/* By how drivers name them: "eth1-TxRx-0", "mlx5_comp0@pci:...", "virtio1-input.0", "eth1-fp-0". */
static bool serves_a_receive_queue(unsigned number)
{
    AUTO_FREE char *path = xasprintf("/sys/kernel/irq/%u/actions", number);
    AUTO_FREE char *name = read_file(path, NULL);
    return name && (strcasestr(name, "rx") || strstr(name, "comp") || strstr(name, "input") ||
                    strstr(name, "-fp-"));
}

static int compare_interrupts(const void *a, const void *b)
{
    return COMPARE(((const struct queue_interrupt *)a)->number,
                   ((const struct queue_interrupt *)b)->number);
}

/* A virtio port's PCI device is the parent of its own. */
static void read_interrupts(struct port_state *port)
{
    AUTO_FREE char *device = xasprintf("/sys/class/net/%s/device%s", port->name,
                                       strcmp(port->driver, "virtio_net") == 0 ? "/.." : "");
    AUTO_FREE char *pattern = xasprintf("%s/msi_irqs/*", device);
    AUTO_FREE char *local = xasprintf("%s/local_cpulist", device);
    port->local_cpus = read_cpus(local);
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        unsigned number = strtoul(basename(found.gl_pathv[i]), NULL, 10);
        AUTO_FREE char *path = xasprintf("/proc/irq/%u/smp_affinity_list", number);
        if (serves_a_receive_queue(number))
            VEC_PUSH(&port->interrupts, (struct queue_interrupt){number, read_cpus(path)});
    }
    globfree(&found);
    VEC_SORT(&port->interrupts, compare_interrupts);
}

static struct port_state read_port(const char *name)
{
    struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    struct ethtool_ringparam rings = {.cmd = ETHTOOL_GRINGPARAM};
    struct ethtool_pauseparam pause = {.cmd = ETHTOOL_GPAUSEPARAM};
    void *questions[] = {&info, &channels, &rings, &pause};
    for (size_t i = 0; i < ARRAY_SIZE(questions); i++)
        device_ethtool(name, questions[i]);
    struct port_state port = {.name = name,
                              .queues = channels.combined_count,
                              .most_queues = channels.max_combined,
                              .ring = rings.rx_pending,
                              .largest_ring = rings.rx_max_pending,
                              .pauses = pause.rx_pause || pause.tx_pause};
    memcpy(port.driver, info.driver, sizeof(port.driver) - 1);
    /* A virtio port that leaves the choice of a queue to its host reports no hash at all. */
    for (int ipv6 = 0; ipv6 < 2 && port.queues > 1; ipv6++) {
        struct ethtool_rxnfc hash = {.cmd = ETHTOOL_GRXFH,
                                     .flow_type = ipv6 ? UDP_V6_FLOW : UDP_V4_FLOW};
        port.hash_ignores_ports[ipv6] =
            device_ethtool(name, &hash) && hash.data && !(hash.data & RXH_L4_B_0_1);
    }
    read_interrupts(&port);
    return port;
}

static bool runs_irqbalance(void)
{
    bool runs = false;
    glob_t found = {0};
    glob("/proc/[0-9]*/comm", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc && !runs; i++) {
        AUTO_FREE char *name = read_file(found.gl_pathv[i], NULL);
        runs = name && strcmp(name, "irqbalance\n") == 0;
    }
    globfree(&found);
    return runs;
}

json_t *tuning_check(const char *const *ports, uint32_t sending_cpus)
{
    struct machine_state machine = {(uint32_t)CLAMP(sysconf(_SC_NPROCESSORS_ONLN), 1, CPU_SETSIZE),
                                    sending_cpus, runs_irqbalance()};
    for (; *ports; ports++)
        VEC_PUSH(&machine.ports, read_port(*ports));
    json_t *advice = tuning_advise(&machine);
    VEC_FOR_EACH (port, &machine.ports)
        VEC_FREE(&port->interrupts);
    VEC_FREE(&machine.ports);
    return advice;
}
