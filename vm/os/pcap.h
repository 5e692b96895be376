/* Writes Ethernet frames in the pcap format, which tcpdump and Wireshark read. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "base/timer.h"

/* "-" is standard output. */
FILE *pcap_create(const char *path, struct error *error);
void pcap_write(FILE *file, usec_t time, const void *frame, size_t size);
/* Reports whatever went wrong in writing. */
bool pcap_finish(FILE *file, const char *path, struct error *error);
