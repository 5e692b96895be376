/* The Internet checksum (RFC 1071). Sums and results are numbers in host order. */
#pragma once

#include "base/addr.h"

/* Adds bytes to a running sum that starts at 0. Only the last piece may have an odd size. */
uint32_t checksum_add(uint32_t sum, const void *data, size_t size);
/* The sum of the pseudo-header that UDP, TCP and everything over IPv6 include. */
uint32_t checksum_pseudo_header(const struct ip_addr *source, const struct ip_addr *destination,
                                uint8_t protocol, size_t size);
/* The value for the packet; 0 when the summed bytes already held a right one. */
uint16_t checksum_finish(uint32_t sum);
