/* Facts about a link that no message brings, or brings soon enough. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/files.h"
#include "linux/drivers/driver.h"
#include "linux/mirror/kernel_state.h"

static bool sysfs_says(const struct kernel_link *link, const char *file, const char *expected)
{
    AUTO_FREE char *path = xasprintf("/sys/class/net/%s/%s", link->info.name, file);
    AUTO_FREE char *text = read_file(path, NULL);
    return text && strcmp(text, expected) == 0;
}

/* /sys may show another namespace, with a namesake of this link. */
static int open_loss_count(const struct kernel_link *link)
{
    const uint8_t *mac = link->device.mac;
    AUTO_FREE char *index = xasprintf("%u\n", link->info.ifindex);
    AUTO_FREE char *address = xasprintf("%02x:%02x:%02x:%02x:%02x:%02x\n", mac[0], mac[1], mac[2],
                                        mac[3], mac[4], mac[5]);
    AUTO_FREE char *path = xasprintf("/sys/class/net/%s/carrier_down_count", link->info.name);
    if (!sysfs_says(link, "ifindex", index) || !sysfs_says(link, "address", address))
        return CARRIER_NO_SYSFS;
    return open(path, O_RDONLY | O_CLOEXEC);
}

/* Of all ways to ask about the carrier, only this file takes no lock. */
static uint32_t count_losses(struct kernel *kernel, struct link_entry *entry)
{
    if (entry->carrier_fd == CARRIER_UNOPENED)
        entry->carrier_fd = open_loss_count(&entry->link);
    char text[16] = "";
    if (entry->carrier_fd >= 0 && pread(entry->carrier_fd, text, sizeof(text) - 1, 0) > 0)
        return strtoul(text, NULL, 10);
    struct kernel_link link;
    kernel_link_fetch(&kernel->requests, entry->link.info.ifindex, &link);
    return link.device.carrier_losses;
}

void kernel_poll_carrier(struct kernel *kernel, uint32_t ifindex)
{
    struct link_entry *entry = links_find(kernel, ifindex);
    if (!entry || !entry->link.info.up)
        return;
    uint32_t losses = count_losses(kernel, entry);
    if (losses <= entry->link.device.carrier_losses)
        return;
    /* The kernel's message follows in any case, and says whether the carrier is back. */
    entry->polled_losses = losses;
    entry->link.info.up = false;
    entry->info_changed = true;
    links_announce(kernel, entry);
}

uint64_t kernel_sent_bytes(struct kernel *kernel, uint32_t ifindex)
{
    return kernel_link_counts(&kernel->requests, ifindex).tx_bytes;
}

uint32_t kernel_link_speed(struct kernel *kernel, uint32_t ifindex)
{
    const struct kernel_link *link = kernel_link(kernel, ifindex);
    return link ? ethtool_speed(netlink_fd(&kernel->requests), link->info.name) : 0;
}
