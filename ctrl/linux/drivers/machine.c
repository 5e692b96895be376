#include "linux/drivers/machine.h"

#include <ctype.h>
#include <unistd.h>

#include "base/alloc.h"
#include "base/files.h"

/* The file holds a rising list such as "0-3,8-11". If it cannot be read, any CPU may exist. */
static uint32_t end_of_cpu_list(const char *path)
{
    AUTO_FREE char *text = read_file(path, NULL);
    uint32_t last = UINT16_MAX - 1;
    for (char *rest = text; rest && isdigit((unsigned char)*rest); rest += *rest != '\0')
        last = strtoul(rest, &rest, 10);
    return last + 1;
}

struct machine_size machine_size_read(void)
{
    return (struct machine_size){end_of_cpu_list("/sys/devices/system/cpu/online"),
                                 end_of_cpu_list("/sys/devices/system/cpu/possible"),
                                 getpagesize()};
}
