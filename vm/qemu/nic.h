/* The models of NIC that a guest's ports can be, and what each needs of QEMU and of the kernel. */
#pragma once

#include <jansson.h>

#include "base/error.h"

struct nic_model {
    const char *name;   /* as --nic takes it */
    const char *device; /* QEMU's name */
    const char *module; /* the guest's driver */
    int first_qemu;     /* the major version that brought it, if Debian 12's lacks it */
    int first_linux[2]; /* the version that gave its driver XDP, if Linux 6.1's lacks it */
    bool has_virtual_functions;
};

extern const struct nic_model *const virtio_nic;

/* NULL, with the choices in the error, for an unknown name. */
const struct nic_model *nic_named(const char *name, struct error *error);
/* From a lab's settings for guests. */
const struct nic_model *nic_of(const json_t *settings);

/* These two fail with what to install. `image` is from guest_image(). */
bool nic_fits_qemu(const struct nic_model *nic, struct error *error);
bool nic_fits_kernel(const struct nic_model *nic, const char *image, struct error *error);

/* `sprylab guest --nic`: ports nic0 and up, each cabled to a virtio-net port peer0 and up. */
#define NIC_LOOPS 3
#define NIC_LOOP_MAC "02:00:00:ff:%02x:%02x" /* the loop, then 1 for the NIC or 2 for its peer */

/* NIC_LOOPS, or 0. */
int nic_loop_count(const json_t *settings);
