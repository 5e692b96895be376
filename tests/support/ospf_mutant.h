/* What the fuzzers of both OSPF versions do: feed packets to a router that has every role. */
#pragma once

#include "engine/engine.h"

/* An input is a series of packets, each after a byte of choices and its size in two bytes. */
void feed_ospf_packets(enum protocol protocol, const uint8_t *data, size_t size);
/* Hands `add` inputs that are made of what the router's neighbours really send. */
void make_ospf_seeds(enum protocol protocol, void (*add)(const void *data, size_t size));
