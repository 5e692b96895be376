/*
 * What the fuzzers of both OSPF versions do: feed packets to a router that has every role. Only its
 * engine runs, and the input speaks for all of its neighbours.
 */
#pragma once

#include "engine/engine.h"

/*
 * An input is a byte that shapes the network, and then packets, each after a byte of choices, a
 * byte for the pause before it, and its size in two bytes.
 */
void feed_ospf_packets(enum protocol protocol, const uint8_t *data, size_t size);
/* Adds inputs that are made of what the router's neighbours really send. */
void make_ospf_seeds(enum protocol protocol);
