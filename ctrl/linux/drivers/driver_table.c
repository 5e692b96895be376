#include "linux/drivers/driver_table.h"

#include <string.h>

/*
 * Read in Linux 6.1 and 6.12. Above each row stand the functions that show it: the one that sets
 * the program, the one that sends XDP frames, and any others.
 */
static const struct driver drivers[] = {
    /* aq_xdp_setup, aq_nic_xmit_xdpf */
    {"atlantic", RESETS_AT_ATTACH,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_SHARES_RINGS},
    /* bnxt_xdp_set; bnxt_xdp_xmit sends only the first buffer; bnxt_fix_features */
    {"bnxt_en", RESETS_ALWAYS,
     DRIVER_WORKS_ON_6_1 | DRIVER_COUPLES_VLAN_STRIPPING | DRIVER_NEEDS_SPARE_QUEUES},
    /* ena_xdp_set, ena_xdp_xmit, ena_xdp_legal_queue_count */
    {"ena", RESETS_AT_ATTACH, DRIVER_WORKS_ON_6_1 | DRIVER_NEEDS_HALF_QUEUES},
    /* fec_enet_bpf, fec_enet_xdp_xmit */
    {"fec", RESETS_ALWAYS, DRIVER_SHARES_RINGS},
    /* dpaa_setup_xdp, dpaa_xdp_xmit */
    {"fsl_dpa", RESETS_ALWAYS, DRIVER_WORKS_ON_6_1},
    /* dpaa2_eth_setup_xdp, dpaa2_eth_xdp_xmit */
    {"fsl_dpaa2_eth", RESETS_ALWAYS, DRIVER_WORKS_ON_6_1},
    /* enetc_setup_xdp_prog, enetc_xdp_xmit */
    {"fsl_enetc", RESETS_ALWAYS, DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER},
    /* fun_xdp_setup, fun_xdp_xmit_frames */
    {"funeth", RESETS_NEVER, DRIVER_SENDS_MULTIBUFFER},
    /* gve_set_xdp, gve_xdp_xmit, verify_xdp_configuration */
    {"gve", RESETS_ALWAYS, DRIVER_NO_LRO | DRIVER_NEEDS_HALF_QUEUES},
    /* netvsc_xdp_set, netvsc_ndoxdp_xmit */
    {"hv_netvsc", RESETS_NEVER, DRIVER_NO_LRO},
    /* i40e_xdp_setup, i40e_xdp_xmit */
    {"i40e", RESETS_AT_ATTACH,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_QUEUE_PER_CPU},
    /* ice_xdp_setup_prog, ice_xdp_xmit; the port is down before ice_vsi_determine_xdp_res */
    {"ice", RESETS_AT_ATTACH,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_NEEDS_SPARE_QUEUES},
    /* igb_xdp_setup, igb_xdp_xmit, igb_xmit_xdp_ring */
    {"igb", RESETS_AT_ATTACH, DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_SHARES_RINGS},
    /* igc_xdp_set_prog, igc_xdp_xmit */
    {"igc", RESETS_ALWAYS,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_SHARES_RINGS | DRIVER_NO_JUMBO},
    /* ionic_xdp_config, ionic_xdp_xmit */
    {"ionic", RESETS_AT_ATTACH, DRIVER_SENDS_MULTIBUFFER | DRIVER_SHARES_RINGS},
    /* ixgbe_xdp_setup, ixgbe_xdp_xmit */
    {"ixgbe", RESETS_AT_ATTACH,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_NO_LRO | DRIVER_NO_SRIOV_OR_DCB, 128},
    /* mana_xdp_set, mana_xdp_xmit */
    {"mana", RESETS_NEVER, DRIVER_WORKS_ON_6_1 | DRIVER_SHARES_RINGS},
    /* mlx4_xdp_set; it cannot send redirected frames */
    {"mlx4_en", RESETS_AT_ATTACH, 0},
    /* mlx5e_xdp_set, mlx5e_xdp_xmit, mlx5e_xdp_allowed, mlx5e_skb_from_cqe_mpwrq_nonlinear */
    {"mlx5_core", RESETS_AT_ATTACH,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_QUEUE_PER_CPU | DRIVER_STRIDES |
         DRIVER_NO_LRO},
    /* mvneta_xdp_setup, mvneta_xdp_xmit */
    {"mvneta", RESETS_AT_ATTACH,
     DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER | DRIVER_SHARES_RINGS},
    /* mvpp2_xdp_setup, mvpp2_xdp_xmit */
    {"mvpp2", RESETS_AT_ATTACH, DRIVER_WORKS_ON_6_1},
    /* netsec_xdp_setup */
    {"netsec", RESETS_ALWAYS, DRIVER_NO_JUMBO},
    /* qede_xdp_set, qede_xdp_transmit */
    {"qede", RESETS_ALWAYS, DRIVER_WORKS_ON_6_1},
    /* otx2_xdp_setup, otx2_xdp_xmit */
    {"rvu-nicpf", RESETS_ALWAYS, DRIVER_QUEUE_PER_CPU | DRIVER_NO_JUMBO},
    /* efx_xdp_setup_prog, efx_xdp_tx_buffers */
    {"sfc", RESETS_NEVER, DRIVER_WORKS_ON_6_1},
    /* stmmac_xdp_set_prog, stmmac_xdp_xmit */
    {"st_gmac", RESETS_AT_ATTACH, DRIVER_SHARES_RINGS | DRIVER_NO_JUMBO},
    /* tsnep_xdp_setup_prog, tsnep_netdev_xdp_xmit */
    {"tsnep", RESETS_NEVER, DRIVER_SENDS_MULTIBUFFER | DRIVER_SHARES_RINGS},
    /* veth_xdp_set, veth_xdp_xmit */
    {"veth", RESETS_NEVER, DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER},
    /* virtnet_xdp_set, __virtnet_xdp_xmit_one */
    {"virtio_net", RESETS_NEVER, DRIVER_WORKS_ON_6_1 | DRIVER_SENDS_MULTIBUFFER},
    /* vmxnet3_xdp_set, vmxnet3_xdp_xmit; vmxnet3_change_mtu does not look at the program */
    {"vmxnet3", RESETS_AT_ATTACH, DRIVER_SHARES_RINGS},
};

const struct driver *driver_named(const char *name)
{
    static const struct driver unread = {.resets = RESETS_ALWAYS};
    for (size_t i = 0; i < ARRAY_SIZE(drivers); i++)
        if (strcmp(name, drivers[i].name) == 0)
            return &drivers[i];
    return &unread;
}
