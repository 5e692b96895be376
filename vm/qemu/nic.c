#include "vm/qemu/nic.h"

#include <glob.h>
#include <stdio.h>
#include <string.h>

#include "base/alloc.h"
#include "vm/os/process.h"
#include "vm/qemu/qemu.h"

static const struct nic_model models[] = {
    {"virtio", "virtio-net-pci", "virtio_net"},
    {"igb", "igb", "igb", .first_qemu = 8, .has_virtual_functions = true},
    {"vmxnet3", "vmxnet3", "vmxnet3", .first_linux = {6, 6}},
};

const struct nic_model *const virtio_nic = &models[0];

const struct nic_model *nic_named(const char *name, struct error *error)
{
    for (size_t i = 0; i < ARRAY_SIZE(models); i++)
        if (strcmp(name, models[i].name) == 0)
            return &models[i];
    fail(error, "--nic takes virtio, igb or vmxnet3, not '%s'", name);
    return NULL;
}

const struct nic_model *nic_of(const json_t *settings)
{
    const char *name = json_string_value(json_object_get(settings, "nic"));
    const struct nic_model *nic = name ? nic_named(name, &(struct error){0}) : NULL;
    return nic ? nic : virtio_nic;
}

int nic_loop_count(const json_t *settings)
{
    return json_is_true(json_object_get(settings, "nic_loops")) ? NIC_LOOPS : 0;
}

bool nic_fits_qemu(const struct nic_model *nic, struct error *error)
{
    if (!nic->first_qemu)
        return true;
    AUTO_FREE char *banner = NULL;
    if (!run_program(ARGV(QEMU_PROGRAM, "--version"), NULL, &banner, error))
        return false;
    const char *version = strstr(banner, "version ");
    long major = version ? strtol(version + strlen("version "), NULL, 10) : 0;
    return major >= nic->first_qemu ||
           fail(error,
                "--nic %s needs QEMU %d or later, and this is QEMU %ld. On Debian 12, add "
                "bookworm-backports to apt's sources and run: apt-get install -t "
                "bookworm-backports qemu-system-x86",
                nic->name, nic->first_qemu, major);
}

/* The name of the modules' folder. A kernel that has none gives no sign, and is taken on trust. */
static bool read_kernel_version(const char *image, long version[2])
{
    AUTO_FREE char *pattern = xasprintf("%s/modules/[0-9]*.[0-9]*", image);
    glob_t folders = {0};
    bool found = glob(pattern, 0, NULL, &folders) == 0;
    if (found) {
        char *rest;
        version[0] = strtol(strrchr(folders.gl_pathv[0], '/') + 1, &rest, 10);
        version[1] = strtol(rest + 1, NULL, 10);
    }
    globfree(&folders);
    return found;
}

bool nic_fits_kernel(const struct nic_model *nic, const char *image, struct error *error)
{
    const int *first = nic->first_linux;
    long version[2];
    if (!read_kernel_version(image, version) || version[0] > first[0] ||
        (version[0] == first[0] && version[1] >= first[1]))
        return true;
    return fail(error,
                "--nic %s needs Linux %d.%d or later for XDP, and the guests' kernel is %ld.%ld. "
                "On Debian 12, fetch the package that `apt-cache depends linux-image-6.12-amd64` "
                "names with `apt-get download`, and give it as --kernel FILE",
                nic->name, first[0], first[1], version[0], version[1]);
}
