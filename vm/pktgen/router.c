/* The end in a lab's router: it adds the test's routes and switches XDP, and undoes both. */
#include "linux/loop/loop.h"
#include "vm/os/files.h"
#include "vm/os/network.h"
#include "vm/os/process.h"
#include "vm/pktgen/destinations.h"
#include "vm/pktgen/ends.h"

#define PATIENCE (120 * SEC)

static const json_t *ports;
static const char *config_path; /* NULL unless it runs spryd */
static char *own_config;        /* while XDP is switched off */
static prefix_list blocks;

static bool open_router(const json_t *request, struct error *error)
{
    ports = json_object_get(request, "ports");
    config_path = text_in(request, "config");
    return true;
}

/* A trial must not begin while spryd is still filling its maps. */
static bool await_maps(struct error *error)
{
    usec_t end = clock_monotonic() + PATIENCE;
    while (config_path && !run_program(ARGV("spryctl", "verify"), NULL, NULL, error))
        if (clock_monotonic() > end || !pause_for(200 * MSEC))
            return false;
    return true;
}

static bool add_routes(const json_t *routes, struct error *error)
{
    struct prefix block;
    if (!prefix_parse(text_in(routes, "block"), &block))
        return fail(error, "the router got a request that it does not understand");
    VEC_PUSH(&blocks, block);
    struct ip_batch batch;
    destinations_put_routes(ip_batch_open(&batch), &block, (uint32_t)number_in(routes, "count"),
                            text_in(routes, "next_hops"));
    return ip_batch_run(&batch, NULL, error) && await_maps(error);
}

static bool reload(const char *config, struct error *error)
{
    return write_text(config_path, config, error) &&
           run_program(ARGV("spryctl", "reload"), NULL, NULL, error);
}

static bool switch_xdp(bool on, struct error *error)
{
    if (!config_path || on == !own_config)
        return true;
    AUTO_FREE char *config = own_config;
    own_config = NULL;
    if (on)
        return reload(config, error);
    if (!(own_config = read_file(config_path, NULL)))
        return fail_errno(error, "cannot read %s", config_path);
    size_t size;
    FILE *out = open_memstream(&config, &size);
    fputs(own_config, out);
    JSON_FOR_EACH (port, ports)
        fprintf(out, "\n[interface %s]\nxdp = off\n", json_string_value(port));
    fclose(out);
    return reload(config, error);
}

static json_t *answer(const json_t *request, struct error *error)
{
    const json_t *xdp = json_object_get(request, "xdp"),
                 *routes = json_object_get(request, "routes");
    bool ok = (!xdp || (switch_xdp(json_is_true(xdp), error) && await_maps(error))) &&
              (!routes || add_routes(routes, error));
    return ok ? json_object() : NULL;
}

static void close_router(void)
{
    struct error error;
    struct ip_batch batch;
    FILE *out = ip_batch_open(&batch);
    VEC_FOR_EACH (block, &blocks)
        destinations_put_removal(out, block);
    VEC_FREE(&blocks);
    if (!ip_batch_run(&batch, NULL, &error))
        exit_failure(&error);
    if (!switch_xdp(true, &error))
        exit_failure(&error);
}

const struct end_role router_role = {"router", open_router, answer, close_router, true};
