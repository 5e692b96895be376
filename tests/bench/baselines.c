#include "tests/bench/baselines.h"

#include <bpf/bpf.h>
#include <err.h>

void baseline_set_hop(struct baseline_hop *hops, const struct bpf_map *devices, unsigned port,
                      struct mac to)
{
    uint32_t ifindex = port_ifindex(port);
    hops[port].ifindex = ifindex;
    memcpy(hops[port].to, to.bytes, MAC_SIZE);
    memcpy(hops[port].from, port_mac(port).bytes, MAC_SIZE);
    if (bpf_map_update_elem(bpf_map__fd(devices), &ifindex, &ifindex, BPF_ANY) != 0)
        err(EXIT_FAILURE, "cannot fill a devmap");
}

void baseline_set_workload_hops(struct baseline_hop *hops, const struct bpf_map *devices)
{
    for (unsigned port = 2; port < 2 + WORKLOAD_HOPS; port++)
        baseline_set_hop(hops, devices, port, neighbor_mac(port));
}

struct baselines_bpf *baselines_new(void)
{
    struct baselines_bpf *baselines = baselines_bpf__open_and_load();
    if (!baselines)
        err(EXIT_FAILURE, "cannot load the baselines");
    return baselines;
}

void baselines_set_lpm(const struct baselines_bpf *baselines, const struct prefix *prefix,
                       uint32_t hop)
{
    bool ipv4 = prefix->addr.family == AF_INET;
    int fd = bpf_map__fd(ipv4 ? baselines->maps.lpm_ipv4 : baselines->maps.lpm_ipv6);
    struct lpm_key key = {.len = prefix->len};
    memcpy(key.address, prefix->addr.bytes, sizeof(key.address));
    if (hop ? bpf_map_update_elem(fd, &key, &hop, BPF_ANY) : bpf_map_delete_elem(fd, &key))
        err(EXIT_FAILURE, "cannot change %s in an LPM_TRIE", prefix_text(prefix).s);
}

static void turn_on(const char *path)
{
    FILE *file = fopen(path, "w");
    if (!file || fputs("1", file) < 0 || fclose(file) != 0)
        err(EXIT_FAILURE, "%s", path);
}

void kernel_enable_forwarding(void)
{
    turn_on("/proc/sys/net/ipv4/ip_forward");
    turn_on("/proc/sys/net/ipv6/conf/all/forwarding");
}

void kernel_prepare(void)
{
    kernel_enable_forwarding();
    FILE *batch = ip_batch_open();
    fprintf(batch, "link set lo up\n");
    for (unsigned port = 1; port <= TESTNET_PORTS; port++) {
        fprintf(batch, "link set p%u up\nlink set q%u up\n", port, port);
        for (int ipv6 = 0; ipv6 < 2; ipv6++) {
            struct ip_addr gateway = port_gateway(ipv6 ? AF_INET6 : AF_INET, port);
            fprintf(batch, "neighbor add %s lladdr 02:01:00:00:00:%02x dev p%u\n",
                    ip_text(&gateway).s, port, port);
        }
    }
    ip_batch_close(batch);
}

void kernel_load(const struct workload *workload, size_t first)
{
    FILE *batch = ip_batch_open();
    for (size_t i = first; i < workload->used; i++) {
        const struct workload_route *route = &workload->routes.items[i];
        struct ip_addr gateway = port_gateway(workload->family, route->hop);
        fprintf(batch, "route add %s via %s dev p%u%s\n", prefix_text(&route->prefix).s,
                ip_text(&gateway).s, route->hop, workload->family == AF_INET ? " onlink" : "");
    }
    ip_batch_close(batch);
}
