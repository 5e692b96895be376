/* What is kept of a compilation in order to name, when asked, the rule that stops a packet. */
#pragma once

#include "admission/compiler.h"
#include "admission/diagram.h"

struct evidence {
    struct diagrams all;
    VEC(struct obstacle) obstacles; /* by label */
    struct hash_table labels;       /* until evidence_compact() */
    char *chain_names;              /* from then on */
    packet_set labelled[2];         /* IPv4, IPv6: what goes to the kernel */
    packet_set simplified[2];
    packet_set harmed_by_notrack[2];
};

struct evidence *evidence_new(void);
/* Only after evidence_compact(). */
void evidence_free(struct evidence *evidence);
/* Frees what only compiling needs. Afterwards no label and no diagram can be made. */
void evidence_compact(struct evidence *evidence);
/* A formula for all packets that stands for the obstacle, whose chain's name it copies. */
packet_set evidence_label(struct evidence *evidence, struct obstacle obstacle);
