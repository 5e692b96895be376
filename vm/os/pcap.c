#include "vm/os/pcap.h"

#include <string.h>

#define MAGIC_MICROSECONDS 0xa1b2c3d4
#define MAX_FRAME 262144
#define LINKTYPE_ETHERNET 1

FILE *pcap_create(const char *path, struct error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdout : fopen(path, "we");
    if (!file) {
        fail_errno(error, "cannot write %s", path);
        return NULL;
    }
    const struct {
        uint32_t magic;
        uint16_t version[2];
        uint32_t reserved[2];
        uint32_t max_frame;
        uint32_t link_type;
    } header = {MAGIC_MICROSECONDS, {2, 4}, {0}, MAX_FRAME, LINKTYPE_ETHERNET};
    fwrite(&header, sizeof(header), 1, file);
    return file;
}

void pcap_write(FILE *file, usec_t time, const void *frame, size_t size)
{
    const uint32_t header[] = {time / SEC, time % SEC, size, size};
    fwrite(header, sizeof(header), 1, file);
    fwrite(frame, 1, size, file);
}

bool pcap_finish(FILE *file, const char *path, struct error *error)
{
    bool failed = ferror(file);
    failed |= (file == stdout ? fflush(file) : fclose(file)) != 0;
    return !failed || fail_errno(error, "cannot write %s", path);
}
