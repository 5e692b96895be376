/* Our own topology format, and then all that is derived from one: configurations, paths, a run. */
#include "tests/support/fuzz.h"
#include "vm/import/load.h"
#include "vm/lab/survey.h"
#include "vm/peers/peers.h"
#include "vm/sim/sim.h"

#define MAX_FOLLOWED_NODES 20
#define MAX_SIMULATED_PORTS 8
#define MAX_SIMULATED_EVENTS 4

/* Events come at once, whatever their time. */
static void simulate(struct topology *topology)
{
    struct sim *sim = sim_new(topology, &(struct sim_options){0}, &(struct error){0});
    if (!sim)
        return;
    for (size_t i = 0; i < MIN(topology->events.count, MAX_SIMULATED_EVENTS); i++) {
        timer_queue_advance(&sim->timers, sim->timers.now + 20 * MSEC);
        sim_apply(sim, &topology->events.items[i]);
    }
    timer_queue_advance(&sim->timers, 600 * MSEC);
    sim_free(sim);
}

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
    if (topology && topology->port_count + topology->nodes.count <= MAX_SIMULATED_PORTS)
        simulate(topology);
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
        "default pool=198.19.0.0/24\na b subnet=198.19.0.0/30,2001:2::/64 rate=1M\nrun a ls -l\n"
        "router b loopback=198.19.0.9 daemon=none\nport a eth3 address=198.18.0.1/31\n"
        "expect a reaches b via b family=ipv4\nexpect b cannot reach ::2\nat 1s run b true\n",
    };
    fuzz_add_texts(seeds, ARRAY_SIZE(seeds));
}

FUZZ_SEEDS(make_seeds)
