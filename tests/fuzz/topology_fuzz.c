/* Our own topology format, and then all that is derived from one: configurations and paths. */
#include "tests/support/fuzz.h"
#include "vm/import/load.h"
#include "vm/lab/survey.h"
#include "vm/peers/peers.h"

#define MAX_FOLLOWED_NODES 20

static void follow(struct topology *topology)
{
    struct error error;
    VEC_FOR_EACH (event, &topology->events)
        topo_event_apply(event);
    VEC_FOR_EACH (node, &topology->nodes)
        for (int daemon = DAEMON_SPRY; is_router(*node) && daemon <= DAEMON_FRR; daemon++) {
            (*node)->daemon = daemon;
            free(daemon_config_text(topology, *node, &error));
        }
    AUTO_FREE struct task_result *no_routes = xcalloc(topology->nodes.count, sizeof(*no_routes));
    struct survey survey;
    survey_routes(topology, no_routes, &survey);
    survey_free(&survey);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;
    struct topology *topology = topology_load_text("input.topo", data, size, NULL, 0, &error);
    if (topology && topology->nodes.count <= MAX_FOLLOWED_NODES)
        follow(topology);
    topology_free(topology);
    return 0;
}

static void make_seeds(void)
{
    static const char *const seeds[] = {
        "default protocols=ospf2,ospf3\nhost h1 h2\nrouter v daemon=bird mtu=9000\nu v cost=2\n"
        "u x cost=1/3 delay=5 ms jitter=1ms loss=1% reorder=2%\nlan v w x area=1 name=N\nh1 u\n",
        "u v protocols=rip,ripng auth=md5 1 \"a b\" bfd=10ms\nconfig u [rip] infinity=64\n"
        "at 30s link u v down\nat 1 min link u v cost 2/3\nat 2s router u daemon frr\n"
        "traffic u v 40%\nverbatim u frr 'log stdout'\n",
        "router a b area=1\na b network=non-broadcast neighbor=@b\nb c area=2 cost=load\n"
        "area 2 type=nssa range=auto hide\nconfig a [virtual-link @b] area=1 auth=simple x\n",
        "a b\nconfig * [ospf] redistribute=static,connected filter=permit tag 1 default-route=yes\n"
        "config a [route 198.19.0.0/24] via=@b tag=1\nconfig b [route ::/0] via=blackhole\n",
    };
    for (size_t i = 0; i < ARRAY_SIZE(seeds); i++)
        fuzz_add_seed(seeds[i], strlen(seeds[i]));
}

FUZZ_SEEDS(make_seeds)
