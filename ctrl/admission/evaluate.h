/* Sends a set of packets through the hooks and chains, in the kernel's order. */
#pragma once

#include "admission/evidence.h"
#include "admission/match.h"

/* What an evaluation looks for. */
enum goal {
    GOAL_KERNEL,      /* packets that may meet anything but a plain accept */
    GOAL_TRACKING,    /* packets whose fate may depend on their connection's entry, or change it */
    GOAL_TRANSLATION, /* packets that may reach a NAT rule */
    GOAL_DROP_IF_UNTRACKED,
};

/* A way for packets to come out, and those that may do so. */
struct exit {
    enum { EXIT_NEXT, EXIT_RETURN, EXIT_ACCEPT } kind;
    struct packet_state state;
    packet_set packets;
};

/* What happens to all packets in some part of the rules. Found ones may be among the exits too. */
struct outcome {
    packet_set found; /* a formula, whose labels are the evidence's obstacles */
    VEC(struct exit) exits;
};

struct evaluator {
    struct matcher matcher;
    const struct ruleset *ruleset;
    struct evidence *evidence;
    bool tracks; /* some rule has a use for connection tracking */
};

/* The hooks up to and including `last`. The caller frees the exits. */
struct outcome evaluate(struct evaluator *evaluator, enum goal goal, struct view view,
                        enum hook last);
