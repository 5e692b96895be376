/*
 * Bounds-checked, big-endian cursors over packets. Going past the end sets `failed` for good, and
 * reads then give zeros, so a caller checks once after a run of fields.
 */
#pragma once

#include <string.h>

#include "base/util.h"

struct reader {
    const uint8_t *at;
    size_t left;
    bool failed;
};

struct writer {
    uint8_t *start;
    size_t used;
    size_t capacity;
    bool failed;
};

static inline uint16_t load_u16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t load_u32(const uint8_t *at)
{
    return (uint32_t)load_u16(at) << 16 | load_u16(at + 2);
}

static inline void store_u16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

static inline void store_u32(uint8_t *at, uint32_t value)
{
    store_u16(at, (uint16_t)(value >> 16));
    store_u16(at + 2, (uint16_t)value);
}

static inline struct reader reader_over(const void *data, size_t size)
{
    return (struct reader){.at = data, .left = size};
}

/* The next `size` bytes in place, or NULL. */
static inline const uint8_t *read_bytes(struct reader *reader, size_t size)
{
    if (reader->failed || size > reader->left) {
        *reader = (struct reader){.failed = true};
        return NULL;
    }
    const uint8_t *bytes = reader->at;
    reader->at += size;
    reader->left -= size;
    return bytes;
}

/* A reader of its own over the next `size` bytes. */
static inline struct reader read_slice(struct reader *reader, size_t size)
{
    const uint8_t *bytes = read_bytes(reader, size);
    return reader->failed ? *reader : reader_over(bytes, size);
}

static inline uint8_t read_u8(struct reader *reader)
{
    const uint8_t *bytes = read_bytes(reader, 1);
    return bytes ? bytes[0] : 0;
}

static inline uint16_t read_u16(struct reader *reader)
{
    const uint8_t *bytes = read_bytes(reader, 2);
    return bytes ? load_u16(bytes) : 0;
}

static inline uint32_t read_u32(struct reader *reader)
{
    const uint8_t *bytes = read_bytes(reader, 4);
    return bytes ? load_u32(bytes) : 0;
}

static inline struct writer writer_over(void *buffer, size_t capacity)
{
    return (struct writer){.start = buffer, .capacity = capacity};
}

static inline size_t writer_room(const struct writer *writer)
{
    return writer->capacity - writer->used;
}

/* Appends `size` zero bytes and returns them, to be filled in later; or NULL. */
static inline uint8_t *write_zeros(struct writer *writer, size_t size)
{
    if (writer->failed || size > writer_room(writer)) {
        writer->failed = true;
        return NULL;
    }
    writer->used += size;
    return memset(writer->start + writer->used - size, 0, size);
}

static inline void write_bytes(struct writer *writer, const void *data, size_t size)
{
    uint8_t *room = write_zeros(writer, size);
    if (room && size > 0)
        memcpy(room, data, size);
}

static inline void write_u8(struct writer *writer, uint8_t value)
{
    write_bytes(writer, &value, 1);
}

static inline void write_u16(struct writer *writer, uint16_t value)
{
    uint8_t *room = write_zeros(writer, 2);
    if (room)
        store_u16(room, value);
}

static inline void write_u32(struct writer *writer, uint32_t value)
{
    uint8_t *room = write_zeros(writer, 4);
    if (room)
        store_u32(room, value);
}
