/* What ethtool asks a driver. `fd` is any socket in the interface's namespace. */
#pragma once

#include "base/util.h"

#define DRIVER_NAME_SIZE 32

struct offloads {
    bool tx_checksum;
    bool gro;
    bool rx_vlan;
    bool tx_vlan;
};

/* What decides whether a driver takes a program, and from which CPUs it sends. 0 where unknown. */
struct nic_settings {
    uint32_t rx_queues; /* combined ones included */
    uint32_t tx_queues;
    uint32_t max_queues;
    uint32_t virtual_functions;
    bool combined; /* its queues come in pairs */
    bool lro;
    bool hardware_gro;
    bool striding; /* mlx5's private flag rx_striding_rq */
};

bool ethtool_offloads(int fd, const char *name, struct offloads *offloads);
/* With `both`, for 802.1ad tags too. False if 802.1Q stripping is not as asked afterwards. */
bool ethtool_set_rx_vlan(int fd, const char *name, bool on, bool both);
/* Fills in what concerns the queues. */
void ethtool_queues(int fd, const char *name, struct nic_settings *settings);
void ethtool_settings(int fd, const char *name, struct nic_settings *settings);
bool nic_settings_equal(const struct nic_settings *a, const struct nic_settings *b);
/* Empty if there is none. */
void ethtool_driver(int fd, const char *name, char driver[DRIVER_NAME_SIZE]);
/* In Mbit/s, or 0. */
uint32_t ethtool_speed(int fd, const char *name);
