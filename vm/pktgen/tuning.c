#include "vm/pktgen/tuning.h"

#include "vm/pktgen/ends.h"

#define ENOUGH_RING 1024

/* Takes over `commands`, a text or an array of them. */
static void advise(json_t *rows, const char *port, const char *problem, json_t *commands)
{
    json_array_append_new(
        rows, json_pack("{so ss so}", "port", json_text(port), "problem", problem, "commands",
                        json_is_array(commands) ? commands : json_pack("[o]", commands)));
}

/* As many as the threads that send, or the busiest port has; and one for each core if all have one.
 */
static uint32_t queues_wanted(const struct machine_state *machine)
{
    uint32_t most = machine->sending_cpus;
    VEC_FOR_EACH (port, &machine->ports)
        most = MAX(most, port->queues);
    return most > 1 ? MIN(most, machine->cpus) : machine->cpus;
}

static void check_settings(json_t *rows, const struct port_state *port, uint32_t wanted)
{
    uint32_t queues = MIN(port->most_queues, wanted), ring = MIN(port->largest_ring, ENOUGH_RING);
    if (port->queues < queues)
        advise(rows, port->name, "it has too few queues, and each is served by one core",
               json_sprintf("ethtool -L %s combined %u", port->name, queues));
    if (port->ring < ring)
        advise(rows, port->name, "its receive ring is too small for bursts",
               json_sprintf("ethtool -G %s rx %u", port->name, ring));
    for (int ipv6 = 0; ipv6 < 2; ipv6++)
        if (port->hash_ignores_ports[ipv6])
            advise(rows, port->name, "flows that differ only by port land in one queue",
                   json_sprintf("ethtool -N %s rx-flow-hash udp%c sdfn", port->name,
                                ipv6 ? '6' : '4'));
    if (port->pauses)
        advise(rows, port->name, "pause frames would slow the sender, and hide loss",
               json_sprintf("ethtool -A %s autoneg off rx off tx off", port->name));
}

/* i40e_xdp_xmit() and mlx5e_xdp_xmit() refuse a processor whose number is not below the queue
 * count. */
static uint32_t forwarding_cpus(const struct machine_state *machine)
{
    uint32_t bound = machine->cpus;
    VEC_FOR_EACH (port, &machine->ports)
        if (!machine->sending_cpus && port->queues &&
            (strcmp(port->driver, "i40e") == 0 || strcmp(port->driver, "mlx5_core") == 0))
            bound = MIN(bound, port->queues);
    return bound;
}

static cpu_set_t cpu_range(uint32_t first, uint32_t end)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    for (uint32_t cpu = first; cpu < end; cpu++)
        CPU_SET(cpu, &set);
    return set;
}

/* Unless that leaves none. */
static void narrow(cpu_set_t *set, const cpu_set_t *wanted)
{
    cpu_set_t both;
    CPU_AND(&both, set, wanted);
    if (CPU_COUNT(&both) > 0)
        *set = both;
}

static bool all_within(const struct port_state *port, const cpu_set_t *allowed)
{
    VEC_FOR_EACH (interrupt, &port->interrupts) {
        cpu_set_t both;
        CPU_AND(&both, &interrupt->cpus, allowed);
        if (!CPU_EQUAL(&both, &interrupt->cpus))
            return false;
    }
    return true;
}

static bool are_spread(const struct port_state *port, const cpu_set_t *suitable)
{
    cpu_set_t used = cpu_range(0, 0);
    VEC_FOR_EACH (interrupt, &port->interrupts) {
        if (CPU_COUNT(&interrupt->cpus) != 1)
            return false;
        CPU_OR(&used, &used, &interrupt->cpus);
    }
    return (size_t)CPU_COUNT(&used) >= MIN(port->interrupts.count, (size_t)CPU_COUNT(suitable));
}

static void check_interrupts(json_t *rows, const struct machine_state *machine,
                             const struct port_state *port)
{
    bool receives = port == &machine->ports.items[machine->ports.count - 1];
    cpu_set_t able = cpu_range(0, forwarding_cpus(machine)), suitable = able;
    cpu_set_t idle = cpu_range(receives ? machine->sending_cpus : 0, machine->cpus);
    narrow(&suitable, &idle);
    narrow(&suitable, &port->local_cpus);
    const char *problem;
    if (!all_within(port, &able) && CPU_COUNT(&able) < (int)machine->cpus)
        problem = "packets arrive on processors that have no XDP queue to send them through, and "
                  "are lost";
    else if (!are_spread(port, &suitable))
        problem = "its queues' interrupts do not each have a core of their own";
    else if (!all_within(port, &suitable))
        problem = "its interrupts are on another NUMA node, or on the cores that send";
    else
        return;
    json_t *commands = json_array();
    uint32_t cpu = machine->cpus - 1;
    VEC_FOR_EACH (interrupt, &port->interrupts) {
        do
            cpu = (cpu + 1) % machine->cpus;
        while (!CPU_ISSET(cpu, &suitable));
        json_array_append_new(commands, json_sprintf("echo %u > /proc/irq/%u/smp_affinity_list",
                                                     cpu, interrupt->number));
    }
    advise(rows, port->name, problem, commands);
}

json_t *tuning_advise(const struct machine_state *machine)
{
    json_t *rows = json_array();
    size_t interrupts = 0;
    VEC_FOR_EACH (port, &machine->ports) {
        check_settings(rows, port, queues_wanted(machine));
        interrupts += port->interrupts.count;
    }
    if (machine->runs_irqbalance && interrupts > 0)
        advise(rows, NULL, "irqbalance moves interrupts during a trial",
               json_string("systemctl stop irqbalance"));
    VEC_FOR_EACH (port, &machine->ports)
        check_interrupts(rows, machine, port);
    return rows;
}

void tuning_print(FILE *out, const json_t *advice)
{
    JSON_FOR_EACH (row, advice) {
        const char *port = text_in(row, "port");
        fprintf(out, "# %s%s%s\n", port ? port : "", port ? ": " : "", text_in(row, "problem"));
        JSON_FOR_EACH (command, json_object_get(row, "commands"))
            fprintf(out, "%s\n", json_string_value(command));
    }
}
