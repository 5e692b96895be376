#include "dataplane/driver_limits.h"

#include <stdio.h>

#include "linux/drivers/xdp_link.h"

/* Nearly every driver fits a frame of this MTU into one buffer. */
#define SINGLE_BUFFER_MTU 3000
/* What mlx5e_xdp_max_mtu() takes from a page: headroom, skb_shared_info and Ethernet's headers. */
#define MLX5_PAGE_OVERHEAD (256 + 320 + 22)

#define SAY(text, ...) snprintf(text, sizeof(text), __VA_ARGS__)

static bool has_jumbo_mtu(const struct port_facts *device)
{
    return MAX(device->link.info.mtu, device->peer.mtu) > SINGLE_BUFFER_MTU;
}

static void cure_by_queues(struct limit *limit, const struct port_facts *device, uint32_t count)
{
    if (device->nic.combined)
        SAY(limit->cure, "ethtool -L %s combined %u", device->link.info.name, count);
    else
        SAY(limit->cure, "ethtool -L %s rx %u tx %u", device->link.info.name, count, count);
}

size_t driver_refusals(const struct port_facts *device, struct limit limits[MAX_REFUSALS])
{
    const struct nic_settings *nic = &device->nic;
    const char *name = device->link.info.name, *driver = device->driver;
    uint32_t max_cpus = driver_named(driver)->max_cpus;
    struct limit *limit = limits;
    if (facts_have_trait(device, DRIVER_NO_JUMBO) && device->link.info.mtu > ETH_DATA_LEN) {
        SAY(limit->cause, "%s runs XDP only with an MTU of 1500 or less", driver);
        SAY(limit->cure, "ip link set %s mtu 1500", name);
        limit++;
    }
    if (facts_have_trait(device, DRIVER_NO_LRO) && (nic->lro || nic->hardware_gro)) {
        SAY(limit->cause, "%s runs no XDP while LRO or hardware GRO is on", driver);
        SAY(limit->cure, "ethtool -K %s%s%s", name, nic->lro ? " lro off" : "",
            nic->hardware_gro ? " rx-gro-hw off" : "");
        limit++;
    }
    if (facts_have_trait(device, DRIVER_NEEDS_HALF_QUEUES) &&
        2 * nic->tx_queues > nic->max_queues) {
        SAY(limit->cause, "%s needs half of its %u queues for XDP, and %u are in use", driver,
            nic->max_queues, nic->tx_queues);
        cure_by_queues(limit, device, nic->max_queues / 2);
        if (nic->max_queues < 2)
            SAY(limit->cure, "use a machine whose NIC has more queues");
        limit++;
    }
    if (facts_have_trait(device, DRIVER_NO_SRIOV_OR_DCB) && nic->virtual_functions) {
        SAY(limit->cause, "%s runs no XDP while SR-IOV is on", driver);
        SAY(limit->cure, "echo 0 > /sys/class/net/%s/device/sriov_numvfs", name);
        limit++;
    }
    if (max_cpus && device->machine.possible_cpus > max_cpus) {
        SAY(limit->cause, "%s runs XDP with at most %u possible CPUs, and this machine has %u",
            driver, max_cpus, device->machine.possible_cpus);
        SAY(limit->cure, "boot with nr_cpus=%u", max_cpus);
        limit++;
    }
    return limit - limits;
}

struct limit driver_guess_cure(const struct port_facts *device, const char *failure)
{
    struct limit limit = {0};
    const char *name = device->link.info.name;
    if (facts_is_kind(device, "veth") && device->nic.rx_queues < device->peer.settings.tx_queues)
        SAY(limit.cure, "ethtool -L %s rx %u, or give its peer fewer transmit queues", name,
            device->peer.settings.tx_queues);
    else if (facts_have_trait(device, DRIVER_NEEDS_SPARE_QUEUES) && !strcasestr(failure, "MTU"))
        SAY(limit.cure, "leave transmit queues free for XDP: ethtool -L %s combined %u, or fewer",
            name, MAX(device->nic.tx_queues / 2, 1));
    else if (has_jumbo_mtu(device) &&
             (!(device->features & XDP_FEATURE_RECEIVE_MULTIBUFFER) || strcasestr(failure, "MTU")))
        SAY(limit.cure, "lower the MTU to 3000 or less: the driver may lack multi-buffer XDP");
    else if (facts_have_trait(device, DRIVER_NO_SRIOV_OR_DCB))
        SAY(limit.cure, "turn DCB off (see dcb(8) and lldpad), then take the link down and up");
    else if (strcmp(device->driver, "virtio_net") == 0)
        SAY(limit.cure, "give QEMU's virtio-net-pci the options mq=on,ctrl_guest_offloads=on (or "
                        "guest_csum=off), and its -netdev queues=N, with N twice the CPUs");
    else
        SAY(limit.cure, "mend what the driver names here or in dmesg, then take the link down and "
                        "up; or set xdp = generic");
    return limit;
}

struct limit driver_header_limit(const struct port_facts *device)
{
    struct limit limit = {0};
    if (facts_have_trait(device, DRIVER_STRIDES) && device->nic.striding &&
        device->link.info.mtu + MLX5_PAGE_OVERHEAD > device->machine.page_size) {
        SAY(limit.cause, "with striding RQ and this MTU, %s gives XDP no headers to read",
            device->driver);
        SAY(limit.cure, "ethtool --set-priv-flags %s rx_striding_rq off", device->link.info.name);
    }
    return limit;
}

uint32_t driver_first_cpu_without_queue(const struct port_facts *device)
{
    bool limited = facts_have_trait(device, DRIVER_QUEUE_PER_CPU) &&
                   device->nic.rx_queues < device->machine.cpus;
    /* If the count cannot be read, only CPU 0 is sure of a queue. */
    return limited && device->machine.cpus > 1 ? MAX(device->nic.rx_queues, 1) : 0;
}

struct limit driver_cpu_limit(const struct port_facts *device)
{
    struct limit limit = {0}, more = {0};
    uint32_t first = driver_first_cpu_without_queue(device);
    if (!first)
        return limit;
    SAY(limit.cause,
        "%s has no queue for CPU %u and up, so the kernel sends what those CPUs receive",
        device->driver, first);
    if (device->nic.max_queues >= device->machine.cpus)
        cure_by_queues(&more, device, device->machine.cpus);
    SAY(limit.cure, "%.100s%skeep the interrupts of all receiving ports on CPUs below %u",
        more.cure, more.cure[0] ? ", or " : "", first);
    return limit;
}

/* Before Linux 6.3, which began to report features, xdp_do_redirect() drops every such frame. */
bool driver_sends_multibuffer(const struct port_facts *device)
{
    return device->features_known && device->features & XDP_FEATURE_TRANSMIT_MULTIBUFFER &&
           facts_have_trait(device, DRIVER_SENDS_MULTIBUFFER);
}

struct limit driver_jumbo_limit(const struct port_facts *device)
{
    struct limit limit = {0};
    if (device->link.info.mtu <= SINGLE_BUFFER_MTU || driver_sends_multibuffer(device))
        return limit;
    if (device->features_known) {
        SAY(limit.cause,
            "the kernel sends jumbo frames, since %s is not known to send all the "
            "buffers of one from XDP",
            device->driver);
        SAY(limit.cure, "none: frames that fit into one buffer stay in XDP");
    } else {
        SAY(limit.cause, "the kernel sends jumbo frames, since it cannot redirect a frame of "
                         "several buffers");
        SAY(limit.cure, "run Linux 6.3 or later; frames that fit into one buffer stay in XDP");
    }
    return limit;
}

struct limit driver_reception_limit(const struct port_facts *device)
{
    struct limit limit = {0};
    const char *name = device->link.info.name;
    if (device->reception == RECEPTION_FINE)
        return limit;
    if (device->reception == RECEPTION_UNSEEN)
        SAY(limit.cause, "%s receives packets that its driver does not give to XDP", name);
    else
        SAY(limit.cause, "nearly all that XDP receives on %s is malformed", name);
    if (has_jumbo_mtu(device))
        SAY(limit.cure, "lower the MTU to 3000 or less: the driver may mishandle larger buffers");
    else if (device->reception == RECEPTION_UNSEEN)
        SAY(limit.cure, "turn LRO off, then take the link down and up");
    else
        SAY(limit.cure,
            "capture them with tcpdump; if they are sound there, turn the NIC's header "
            "split off (ethtool -G %s tcp-data-split off)",
            name);
    return limit;
}
