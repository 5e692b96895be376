#include "tests/bench/release.h"

#include <dlfcn.h>
#include <err.h>

#include "tests/bench/result.h"

/* The library's function of that name. Only those that take what they took then may be called. */
#define RELEASED(release, name) ((__typeof__(name) *)find(release, #name))

/* Its struct fib_interface. */
struct released_interface {
    uint32_t before[5];
    uint32_t mtu6;
    uint32_t rp_filter;
    uint32_t after[3];
};

struct release {
    void *library;
    struct contestant spry;
};

static void *find(const struct release *release, const char *name)
{
    void *function = dlsym(release->library, name);
    if (!function)
        errx(EXIT_FAILURE, "%s", dlerror());
    return function;
}

struct release *release_new(void)
{
    const char *path = getenv("SPRY_RELEASE");
    if (!path) {
        result_skipped("the release as a baseline", "there is no git history to build it from");
        return NULL;
    }
    struct release *release = NEW(struct release);
    release->library = dlopen(path, RTLD_NOW);
    if (!release->library)
        errx(EXIT_FAILURE, "%s", dlerror());
    release->spry = RELEASED(release, contestant_new)();
    return release;
}

void release_free(struct release *release)
{
    if (release)
        RELEASED(release, contestant_free)(&release->spry);
    free(release);
}

void release_use_loose_rp_filter(struct release *release)
{
    struct released_interface (*plain)(unsigned port) = find(release, "plain_interface");
    bool (*set)(struct fib *, struct released_interface *) = find(release, "fib_set_interface");
    struct released_interface interface = plain(1);
    interface.rp_filter = FIB_RP_LOOSE;
    set(release->spry.fib, &interface);
}

int release_load(struct release *release, const struct workload *workload, size_t first,
                 unsigned paths)
{
    __auto_type group_of = RELEASED(release, contestant_group);
    __auto_type set_route = RELEASED(release, fib_set_route);
    __auto_type release_group = RELEASED(release, group_release);
    for (size_t i = first; i < workload->used; i++) {
        const struct workload_route *route = &workload->routes.items[i];
        const struct nexthop_group *group =
            group_of(&release->spry, workload->family, route->hop, paths);
        set_route(release->spry.fib, &route->prefix, group);
        release_group(group);
    }
    RELEASED(release, contestant_commit)(&release->spry);
    return RELEASED(release, fib_program_fd)(release->spry.fib);
}
