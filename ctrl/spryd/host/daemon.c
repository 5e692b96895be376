#include "spryd/host/daemon.h"

bool daemon_is_settled(const struct daemon *daemon)
{
    return daemon->ready && router_is_settled(daemon->router) && kernel_in_sync(daemon->kernel) &&
           dataplane_in_sync(daemon->dataplane) && !router_is_restarting(daemon->router);
}
