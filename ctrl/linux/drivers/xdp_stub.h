/*
 * The stub: a program that only jumps to another, so that this other one can be replaced without
 * the driver's knowing. One stub serves all interfaces, and passes from daemon to daemon.
 */
#pragma once

#include "base/error.h"

struct xdp_stub {
    int program_fd;
    int target_fd; /* the map that holds the program to jump to */
    int notes_fd;
    uint32_t id; /* 0 while there is none */
};

bool xdp_stub_load(struct xdp_stub *stub, int target_program_fd, struct error *error);
/* Whether the program is a stub, of any version. */
bool xdp_stub_is(uint32_t program_id);
/* Takes over an attached stub. False if it is of another version, or cannot be opened. */
bool xdp_stub_adopt(struct xdp_stub *stub, uint32_t program_id);
/*
 * The kernel empties a stub when no process has it open, unless it is pinned. So with `keep` it
 * goes on jumping only where bpffs is mounted; elsewhere it passes every packet.
 */
void xdp_stub_close(struct xdp_stub *stub, bool keep);

/* Atomic. */
bool xdp_stub_set_target(const struct xdp_stub *stub, int program_fd, struct error *error);
/* The id of the program that it jumps to, or 0. */
uint32_t xdp_stub_target(const struct xdp_stub *stub);

/* A word for each interface, for the next daemon, which may find the stub emptied. */
void xdp_stub_set_notes(const struct xdp_stub *stub, uint32_t ifindex, uint32_t notes);
uint32_t xdp_stub_notes(const struct xdp_stub *stub, uint32_t ifindex);
