/* The table of interfaces. */
#include <errno.h>
#include <linux/if.h>
#include <stdio.h>
#include <unistd.h>

#include "linux/mirror/kernel_state.h"

/* The place of the first link whose index is not below `ifindex`. */
static size_t position_of(const struct kernel *kernel, uint32_t ifindex)
{
    size_t low = 0, high = kernel->links.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (kernel->links.items[middle]->link.info.ifindex < ifindex)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct kernel_link *kernel_next_link(const struct kernel *kernel, uint32_t ifindex)
{
    size_t at = position_of(kernel, ifindex + 1);
    return at < kernel->links.count ? &kernel->links.items[at]->link : NULL;
}

struct link_entry *links_find(const struct kernel *kernel, uint32_t ifindex)
{
    size_t at = position_of(kernel, ifindex);
    bool found = at < kernel->links.count && kernel->links.items[at]->link.info.ifindex == ifindex;
    return found ? kernel->links.items[at] : NULL;
}

const struct kernel_link *kernel_link(const struct kernel *kernel, uint32_t ifindex)
{
    struct link_entry *entry = links_find(kernel, ifindex);
    return entry ? &entry->link : NULL;
}

static struct link_entry *add_entry(struct kernel *kernel, uint32_t ifindex)
{
    struct link_entry *entry = NEW(struct link_entry);
    entry->carrier_fd = CARRIER_UNOPENED;
    size_t at = position_of(kernel, ifindex);
    VEC_PUSH(&kernel->links, entry);
    struct link_entry **place = &kernel->links.items[at];
    memmove(place + 1, place, (kernel->links.count - 1 - at) * sizeof(*place));
    return *place = entry;
}

static void free_entry(struct link_entry *entry)
{
    link_info_free(&entry->link.info);
    link_info_free(&entry->fresh);
    if (entry->carrier_fd >= 0)
        close(entry->carrier_fd);
    free(entry);
}

static void remove_entry(struct kernel *kernel, struct link_entry *entry)
{
    uint32_t ifindex = entry->link.info.ifindex;
    VEC_REMOVE(&kernel->links, position_of(kernel, ifindex));
    entry->link.info.up = false;
    KERNEL_NOTIFY(kernel, device_changed, &entry->link, false);
    KERNEL_NOTIFY(kernel, link_removed, &entry->link.info);
    neighbors_forget_link(kernel, ifindex);
    route_writer_repair_link(kernel->writer, entry);
    free_entry(entry);
}

static bool same_info(const struct link_info *a, const struct link_info *b)
{
    return strcmp(a->name, b->name) == 0 && a->mtu == b->mtu && a->up == b->up &&
           a->multicast == b->multicast && a->point_to_point == b->point_to_point &&
           a->unroutable == b->unroutable &&
           memcmp(a->altnames, b->altnames, sizeof(a->altnames)) == 0;
}

static struct link_entry *store(struct kernel *kernel, const struct kernel_link *link)
{
    struct link_entry *entry = links_find(kernel, link->info.ifindex);
    if (!entry)
        entry = add_entry(kernel, link->info.ifindex);
    struct kernel_link before = entry->link;
    entry->link = *link;
    entry->link.info.addresses = before.info.addresses;
    /* A message from before a loss that polling has found must not bring the link back. */
    if (link->device.carrier_losses < entry->polled_losses)
        entry->link.info.up = false;
    entry->unseen = false;
    entry->info_changed |= !same_info(&before.info, &entry->link.info);
    /* Offloads change with a message that shows no difference, so every message counts. */
    entry->device_changed = true;
    entry->switched |= (before.device.flags ^ link->device.flags) & IFF_UP;
    /* Joining or leaving a VRF silently takes all of a link's routes, the local ones too. */
    if (before.info.ifindex && before.device.vrf_table != link->device.vrf_table)
        route_reader_request_resync(kernel->reader);
    entry->mtu_changed |= before.info.mtu && before.info.mtu != link->info.mtu;
    return entry;
}

void links_announce(struct kernel *kernel, struct link_entry *entry)
{
    bool info_changed = entry->info_changed, device_changed = entry->device_changed;
    entry->info_changed = entry->device_changed = false;
    if (info_changed || device_changed)
        KERNEL_NOTIFY(kernel, device_changed, &entry->link, true);
    if (info_changed)
        KERNEL_NOTIFY(kernel, link_changed, &entry->link.info);
    if (entry->switched)
        route_writer_repair_link(kernel->writer, entry);
    if (entry->mtu_changed)
        route_reader_mtu_changed(kernel->reader, entry->link.info.ifindex);
    entry->switched = entry->mtu_changed = false;
}

void links_handle_event(struct kernel *kernel, struct nlmsghdr *message)
{
    struct kernel_link link;
    if (!kernel_link_parse(message, &link))
        return;
    struct link_entry *entry = links_find(kernel, link.info.ifindex);
    if (message->nlmsg_type == RTM_NEWLINK)
        links_announce(kernel, store(kernel, &link));
    else if (entry)
        remove_entry(kernel, entry);
}

static void store_dumped(void *context, struct nlmsghdr *message)
{
    struct kernel_link link;
    if (kernel_link_parse(message, &link))
        store(context, &link);
}

int links_resync(struct kernel *kernel)
{
    VEC_FOR_EACH (entry, &kernel->links)
        (*entry)->unseen = true;
    int attempts = KERNEL_DUMP_ATTEMPTS;
    do {
        int result = netlink_ask(&kernel->requests, kernel_link_request(0), store_dumped, kernel);
        if (result < 0)
            return result;
    } while (kernel->requests.interrupted && --attempts > 0);
    for (size_t i = kernel->links.count; i-- > 0;)
        if (kernel->links.items[i]->unseen)
            remove_entry(kernel, kernel->links.items[i]);
    return 0;
}

void links_free(struct kernel *kernel)
{
    VEC_FOR_EACH (entry, &kernel->links)
        free_entry(*entry);
    VEC_FREE(&kernel->links);
}
