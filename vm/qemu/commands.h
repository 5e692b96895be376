/* sprylab's commands about guests, and the options that labs of guests share. */
#pragma once

#include "vm/lab/lab.h"

int command_guest(int argc, char **argv, bool json);
int command_console(int argc, char **argv, bool json);
int command_boot(int argc, char **argv, bool json);
/* A guest's first process. */
int command_agent(int argc, char **argv, bool json);

/* As given on the command line; NULL where not. */
struct guest_options {
    argument_list kernels; /* FILE, or NODE=FILE */
    argument_list append;
    argument_list qemu_words;
    bool gdb;
    const char *memory;
    const char *cpus;
    const char *nic;
};

#define GUEST_FLAGS(options) \
    {"--kernel", .values = &(options)->kernels}, {"--append", .values = &(options)->append}, \
        {"--qemu-arg", .values = &(options)->qemu_words}, {"--gdb", .given = &(options)->gdb}, \
        {"--memory", .value = &(options)->memory}, {"--cpus", .value = &(options)->cpus}, \
    { \
        "--nic", .value = &(options)->nic \
    }

/* For a lab's record, as its member "guests"; or NULL. */
json_t *guest_settings(const struct guest_options *options, struct error *error);
/* Whether guests run at the machine's own speed, rather than by emulation. */
bool guests_have_kvm(void);
