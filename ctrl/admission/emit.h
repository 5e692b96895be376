/* Writes a set of packets as the classifier's steps. */
#pragma once

#include "admission/compiler.h"
#include "admission/diagram.h"

/*
 * The entry that leads to `inside` for the set's packets, and to `outside` for all others. The set
 * has no labels. A classifier that grows too large exhausts the diagrams.
 */
uint32_t emit_set(struct classifier *classifier, struct diagrams *all, int family, packet_set set,
                  uint32_t inside, uint32_t outside);
uint32_t emit_step(struct classifier *classifier, struct classifier_step step);
