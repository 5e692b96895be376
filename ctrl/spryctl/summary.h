/* What a captured frame holds, in a few words. */
#pragma once

#include <jansson.h>
#include <stdint.h>

/* An object with `protocol`, and where the frame has them, addresses and ports. */
json_t *frame_summary(const uint8_t *frame, size_t size);
