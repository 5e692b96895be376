/* A driver's name, speed and offloads. `fd` is any socket in the interface's namespace. */
#pragma once

#include "base/util.h"

#define DRIVER_NAME_SIZE 32

struct offloads {
    bool tx_checksum;
    bool gro;
    bool rx_vlan;
    bool tx_vlan;
};

bool ethtool_offloads(int fd, const char *name, struct offloads *offloads);
bool ethtool_set_rx_vlan(int fd, const char *name, bool on);
/* Empty if there is none. */
void ethtool_driver(int fd, const char *name, char driver[DRIVER_NAME_SIZE]);
/* In Mbit/s, or 0. */
uint32_t ethtool_speed(int fd, const char *name);
