/* Judges `expect` lines by the routes in the nodes' kernels, and by ping. */
#include "vm/lab/survey.h"
#include "vm/os/process.h"
#include "vm/topology/expectations.h"

static void next_nodes(const void *context, const struct topo_node *at, const struct topo_node *to,
                       int family, node_list *next)
{
    const struct task_result *seen = (const struct task_result *)context + at->index;
    const struct seen_hop *hops = (const struct seen_hop *)seen->output;
    for (size_t i = 0; i < seen->size / sizeof(*hops); i++) {
        if (hops[i].target == to->index && hops[i].family == family) {
            const struct topo_port *peer = hop_far_end(at, &hops[i], to);
            VEC_PUSH(next, peer ? peer->node : NULL);
        }
    }
}

static bool was_answered(const struct task_result *pinged, size_t expectation, int family)
{
    const struct ping_result *pings = (const struct ping_result *)pinged->output;
    for (size_t i = 0; i < pinged->size / sizeof(*pings); i++)
        if (pings[i].target == expectation && pings[i].family == family)
            return pings[i].answered;
    return false;
}

/* A firewall may stop what the routes allow, so a ping alone decides that there is no way. */
static void judge(const struct topology *topology, size_t index, int family,
                  const struct task_result *seen, const struct task_result *pinged,
                  json_t *verdicts)
{
    const struct topo_expectation *line = &topology->expectations.items[index];
    if (!line->to && !pinged) {
        verdict_withhold(verdicts, line, family, "only a ping can judge an address");
        return;
    }
    AUTO_FREE char *objection =
        line->to && (line->reaches || !pinged)
            ? expectation_objection(topology, line, family, &(struct forwarding){next_nodes, seen})
            : NULL;
    const char *problem = objection;
    if (!problem && pinged &&
        was_answered(&pinged[line->from->index], index, family) != line->reaches)
        problem = line->reaches ? "no answer to ping" : "a ping is answered";
    verdict_add(verdicts, line, family, problem);
}

json_t *lab_verdicts(const struct lab *lab, bool with_pings, struct error *error)
{
    const struct topology *topology = lab->topology;
    if (topology->expectations.count == 0)
        return json_array();
    struct task_result *seen = lab_run_each(lab, is_any_node, ARGV("routes"));
    struct task_result *pinged =
        with_pings ? lab_run_each(lab, is_any_node, ARGV("ping-expected")) : NULL;
    bool ok = task_results_ok(lab, seen, error) && (!pinged || task_results_ok(lab, pinged, error));
    json_t *verdicts = ok ? json_array() : NULL;
    for (size_t i = 0; ok && i < topology->expectations.count; i++)
        for (int family = 0; family < TOPO_FAMILIES; family++)
            if (expectation_concerns(topology, &topology->expectations.items[i], family))
                judge(topology, i, family, seen, pinged, verdicts);
    task_results_free(lab, seen);
    if (pinged)
        task_results_free(lab, pinged);
    return verdicts;
}
