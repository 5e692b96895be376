#include "vm/sim/memory.h"

#include <malloc.h>
#include <sys/mman.h>
#include <unistd.h>

/* Bytes for one route, in an engine and in the rib: at rest, and at the height of flooding. */
#define LEAST_ROUTE_SIZE 300
#define PEAK_ROUTE_SIZE 800
#define HUGE_PAGE ((size_t)2 << 20)
#define SMALL_HEAP (16 * HUGE_PAGE)

static double count_routes(const struct topology *topology)
{
    double engines = 0;
    VEC_FOR_EACH (node, &topology->nodes)
        engines += __builtin_popcount((*node)->protocols);
    return engines * (double)(topology->nodes.count + topology->links.count);
}

/*
 * The routers take turns, so nearly every access misses the TLB. Growing the heap in one step lets
 * it be marked for huge pages; what is never touched costs nothing. Failing only makes it slower.
 */
static void use_huge_pages(size_t size)
{
    char *start = sbrk(0);
    mallopt(M_MMAP_MAX, 0);
    mallopt(M_TRIM_THRESHOLD, -1);
    void *volatile room = malloc(size);
    free(room);
    start += -(uintptr_t)start % HUGE_PAGE;
    char *end = sbrk(0);
    if (end > start)
        madvise(start, (size_t)(end - start), MADV_HUGEPAGE);
}

bool memory_prepare(const struct topology *topology, struct error *error)
{
    double routes = count_routes(topology);
    double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    /* With several areas, ranges may leave far fewer routes. */
    if (topology->areas.count == 1 && routes * LEAST_ROUTE_SIZE > memory)
        return fail(
            error,
            "%s: its %.0f routes would need at least %.0f GB, and this machine has %.0f GB; "
            "try --protocols ospf2, or areas with ranges",
            topology->source, routes, routes * LEAST_ROUTE_SIZE / 1e9, memory / 1e9);
    double peak = MIN(routes * PEAK_ROUTE_SIZE, memory / 2);
    if (peak > SMALL_HEAP)
        use_huge_pages((size_t)peak);
    return true;
}
