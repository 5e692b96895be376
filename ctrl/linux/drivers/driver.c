#include "linux/drivers/driver.h"

#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>

static bool ask(int fd, const char *name, void *command)
{
    struct ifreq request = {.ifr_data = command};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
    return ioctl(fd, SIOCETHTOOL, &request) == 0;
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

bool ethtool_set_rx_vlan(int fd, const char *name, bool on)
{
    struct ethtool_value flags = {.cmd = ETHTOOL_GFLAGS};
    if (!ask(fd, name, &flags))
        return false;
    flags.cmd = ETHTOOL_SFLAGS;
    flags.data = on ? flags.data | ETH_FLAG_RXVLAN : flags.data & ~ETH_FLAG_RXVLAN;
    struct offloads now; /* a driver may take the request and keep the offload */
    return ask(fd, name, &flags) && ethtool_offloads(fd, name, &now) && now.rx_vlan == on;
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
