#include "linux/drivers/driver.h"

#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>

#include "base/alloc.h"
#include "base/files.h"

/* Room for four times the features that Linux 6.12 has. */
#define MAX_FEATURE_BLOCKS 8

static bool ask(int fd, const char *name, void *command)
{
    struct ifreq request = {.ifr_data = command};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
    return ioctl(fd, SIOCETHTOOL, &request) >= 0; /* ETHTOOL_SFEATURES answers with flags */
}

bool ethtool_offloads(int fd, const char *name, struct offloads *offloads)
{
    struct ethtool_value checksum = {.cmd = ETHTOOL_GTXCSUM}, gro = {.cmd = ETHTOOL_GGRO},
                         flags = {.cmd = ETHTOOL_GFLAGS};
    bool known = ask(fd, name, &checksum) && ask(fd, name, &gro) && ask(fd, name, &flags);
    *offloads = (struct offloads){
        .tx_checksum = checksum.data,
        .gro = gro.data,
        .rx_vlan = flags.data & ETH_FLAG_RXVLAN,
        .tx_vlan = flags.data & ETH_FLAG_TXVLAN,
    };
    return known;
}

/* Features and private flags have no fixed numbers, only names. -1 if there is none of this name.
 */
static int find_bit(int fd, const char *name, enum ethtool_stringset set, const char *wanted)
{
    AUTO_FREE struct ethtool_sset_info *size = xcalloc(1, sizeof(*size) + sizeof(uint32_t));
    size->cmd = ETHTOOL_GSSET_INFO;
    size->sset_mask = 1ULL << set;
    if (!ask(fd, name, size) || !size->sset_mask || size->data[0] > MAX_FEATURE_BLOCKS * 32)
        return -1;
    AUTO_FREE struct ethtool_gstrings *names =
        xcalloc(1, sizeof(*names) + (size_t)size->data[0] * ETH_GSTRING_LEN);
    names->cmd = ETHTOOL_GSTRINGS;
    names->string_set = set;
    names->len = size->data[0];
    if (!ask(fd, name, names))
        return -1;
    for (size_t i = 0; i < MIN(names->len, size->data[0]); i++)
        if (strncmp((char *)names->data + i * ETH_GSTRING_LEN, wanted, ETH_GSTRING_LEN) == 0)
            return (int)i;
    return -1;
}

static bool has_feature(int fd, const char *name, const char *feature)
{
    int bit = find_bit(fd, name, ETH_SS_FEATURES, feature);
    AUTO_FREE struct ethtool_gfeatures *all =
        xcalloc(1, sizeof(*all) + MAX_FEATURE_BLOCKS * sizeof(all->features[0]));
    all->cmd = ETHTOOL_GFEATURES;
    all->size = MAX_FEATURE_BLOCKS;
    return bit >= 0 && ask(fd, name, all) && all->features[bit / 32].active & 1U << bit % 32;
}

static bool has_private_flag(int fd, const char *name, const char *flag)
{
    int bit = find_bit(fd, name, ETH_SS_PRIV_FLAGS, flag);
    struct ethtool_value flags = {.cmd = ETHTOOL_GPFLAGS};
    return bit >= 0 && bit < 32 && ask(fd, name, &flags) && flags.data & 1U << bit;
}

/* In one request, since a driver may reset the port for each. */
static bool set_features(int fd, const char *name, const char *const *features, size_t count,
                         bool on)
{
    struct ethtool_gfeatures size = {.cmd = ETHTOOL_GFEATURES};
    if (!ask(fd, name, &size))
        return false;
    AUTO_FREE struct ethtool_sfeatures *change =
        xcalloc(1, sizeof(*change) + size.size * sizeof(change->features[0]));
    change->cmd = ETHTOOL_SFEATURES;
    change->size = size.size;
    for (size_t i = 0; i < count; i++) {
        int bit = find_bit(fd, name, ETH_SS_FEATURES, features[i]);
        if (bit < 0)
            return false;
        change->features[bit / 32].valid |= 1U << bit % 32;
        change->features[bit / 32].requested |= (uint32_t)on << bit % 32;
    }
    return ask(fd, name, change);
}

bool ethtool_set_rx_vlan(int fd, const char *name, bool on, bool both)
{
    static const char *const features[] = {"rx-vlan-hw-parse", "rx-vlan-stag-hw-parse"};
    struct offloads now; /* a driver may take the request and keep the offload */
    return set_features(fd, name, features, both ? 2 : 1, on) && ethtool_offloads(fd, name, &now) &&
           now.rx_vlan == on;
}

void ethtool_queues(int fd, const char *name, struct nic_settings *settings)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    ask(fd, name, &channels);
    settings->rx_queues = channels.combined_count + channels.rx_count;
    settings->tx_queues = channels.combined_count + channels.tx_count;
    settings->max_queues = MAX(channels.max_combined, channels.max_tx);
    settings->combined = channels.max_combined > 0;
}

/* By the PCI address, since /sys/class/net may show another namespace. */
static uint32_t count_virtual_functions(int fd, const char *name)
{
    struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
    if (!ask(fd, name, &info) || !info.bus_info[0])
        return 0;
    AUTO_FREE char *path = xasprintf("/sys/bus/pci/devices/%.*s/sriov_numvfs",
                                     (int)sizeof(info.bus_info), info.bus_info);
    AUTO_FREE char *text = read_file(path, NULL);
    return text ? strtoul(text, NULL, 10) : 0;
}

void ethtool_settings(int fd, const char *name, struct nic_settings *settings)
{
    ethtool_queues(fd, name, settings);
    settings->virtual_functions = count_virtual_functions(fd, name);
    settings->lro = has_feature(fd, name, "rx-lro");
    settings->hardware_gro = has_feature(fd, name, "rx-gro-hw");
    settings->striding = has_private_flag(fd, name, "rx_striding_rq");
}

bool nic_settings_equal(const struct nic_settings *a, const struct nic_settings *b)
{
    return a->rx_queues == b->rx_queues && a->tx_queues == b->tx_queues &&
           a->max_queues == b->max_queues && a->virtual_functions == b->virtual_functions &&
           a->lro == b->lro && a->hardware_gro == b->hardware_gro && a->striding == b->striding;
}

void ethtool_driver(int fd, const char *name, char driver[DRIVER_NAME_SIZE])
{
    struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
    snprintf(driver, DRIVER_NAME_SIZE, "%s", ask(fd, name, &info) ? info.driver : "");
}

uint32_t ethtool_speed(int fd, const char *name)
{
    struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
    uint32_t speed = ask(fd, name, &settings) ? ethtool_cmd_speed(&settings) : 0;
    return speed == (uint32_t)SPEED_UNKNOWN ? 0 : speed;
}
