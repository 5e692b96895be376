/*
 * Preloaded into spryd, gives its veths the name of the driver in $SPRY_TEST_DRIVER.
 * test_drivers.py builds it with this function under the name ioctl.
 */
#include <net/if.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/sockios.h>

int disguising_ioctl(int fd, unsigned long request, ...);

int disguising_ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;
    va_start(arguments, request);
    struct ifreq *argument = va_arg(arguments, struct ifreq *);
    va_end(arguments);
    int result = (int)syscall(SYS_ioctl, fd, request, argument);
    const char *name = getenv("SPRY_TEST_DRIVER");
    if (result != 0 || request != SIOCETHTOOL || !name)
        return result;
    struct ethtool_drvinfo *info = (void *)argument->ifr_data;
    if (info->cmd == ETHTOOL_GDRVINFO && strcmp(info->driver, "veth") == 0)
        snprintf(info->driver, sizeof(info->driver), "%s", name);
    return result;
}
