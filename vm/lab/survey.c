#include "vm/lab/survey.h"

#include "base/report.h"
#include "vm/os/process.h"
#include "vm/topology/expectations.h"

/* No daemon need keep more equal paths than this. */
#define ENOUGH_PATHS 16

/* The next hops of one router toward one target. */
struct hops {
    const struct seen_hop *items;
    size_t count;
};

enum fate { UNKNOWN, ON_PATH, DELIVERED, LOST, LOOPS };

/* The routes of all routers toward one target, in one family. */
struct view {
    const struct topo_node *target;
    int family;
    const uint64_t *costs;
    bool has_unknown_paths;
    struct hops *hops; /* these two by node */
    enum fate *fates;
};

const struct topo_port *hop_far_end(const struct topo_node *node, const struct seen_hop *hop,
                                    const struct topo_node *target)
{
    const struct topo_port *port = node->ports.items[hop->port];
    const struct ip_addr *next =
        hop->gateway.family ? &hop->gateway : &target->address[hop->family];
    TOPO_FOR_EACH_PORT (peer, port->link)
        if (ip_equal(next, &peer->address[TOPO_IPV4]) ||
            ip_equal(next, &peer->address[TOPO_IPV6]) || ip_equal(next, &peer->link_local) ||
            (!hop->gateway.family && peer->node == target))
            return port->down || peer->down ? NULL : peer;
    return NULL;
}

/* Follows every branch of the routes from `node`. */
static enum fate fate_from(const struct view *view, const struct topo_node *node)
{
    enum fate *fate = &view->fates[node->index];
    if (node == view->target)
        return DELIVERED;
    if (*fate != UNKNOWN)
        return *fate == ON_PATH ? LOOPS : *fate;
    *fate = ON_PATH;
    struct hops hops = view->hops[node->index];
    enum fate worst = hops.count ? DELIVERED : LOST;
    for (size_t i = 0; i < hops.count; i++) {
        const struct topo_port *peer = hop_far_end(node, &hops.items[i], view->target);
        bool leaves_lab = node->ports.items[hops.items[i].port]->link->device;
        enum fate branch = peer ? fate_from(view, peer->node) : leaves_lab ? DELIVERED : LOST;
        worst = MAX(worst, branch);
    }
    return *fate = worst;
}

static bool is_expected(const struct view *view, const struct topo_port *port,
                        const struct topo_port *peer)
{
    /* A connected route wins, whatever it costs. */
    const struct topo_node *target = view->target;
    const struct topo_port *home = target->is_host ? target->ports.items[0] : NULL;
    const struct topo_port *beside = home ? topo_port_on(home->link, port->node) : NULL;
    if (beside && !beside->down)
        return peer == home && port == beside;
    return topology_is_next_hop(view->costs, port, peer);
}

static void put_step(FILE *out, const char *name)
{
    fprintf(out, ftell(out) ? ", %s" : "%s", name);
}

/* Leaves the neighbours' names in `names`. */
static size_t list_expected(const struct view *view, const struct topo_node *node, char **names)
{
    size_t count = 0, size;
    FILE *out = open_memstream(names, &size);
    VEC_FOR_EACH (port, &node->ports) {
        TOPO_FOR_EACH_PORT (peer, (*port)->link) {
            if (is_expected(view, *port, peer)) {
                put_step(out, peer->node->name);
                count++;
            }
        }
    }
    fclose(out);
    return count;
}

/* How many of the hops are expected ones. */
static size_t list_seen(const struct view *view, const struct topo_node *node, char **names)
{
    struct hops hops = view->hops[node->index];
    size_t right = 0, size;
    FILE *out = open_memstream(names, &size);
    for (size_t i = 0; i < hops.count; i++) {
        const struct seen_hop *hop = &hops.items[i];
        const struct topo_port *port = node->ports.items[hop->port];
        const struct topo_port *peer = hop_far_end(node, hop, view->target);
        put_step(out, peer ? peer->node->name : port->name);
        right += peer && is_expected(view, port, peer);
    }
    fclose(out);
    return right;
}

/* FRR 8.4's OSPFv3 at times keeps only some of several equal paths, and stays that way. */
static bool is_frr_short_of_paths(const struct view *view, const struct topo_node *node)
{
    AUTO_FREE char *names = NULL;
    size_t seen = view->hops[node->index].count;
    return node->daemon == DAEMON_FRR && view->family == TOPO_IPV6 && seen > 0 &&
           list_seen(view, node, &names) == seen;
}

/* These three return what is wrong, to be freed, or NULL. */
static char *judge_exactly(const struct view *view, const struct topo_node *node)
{
    AUTO_FREE char *expected_names = NULL;
    AUTO_FREE char *seen_names = NULL;
    size_t expected = list_expected(view, node, &expected_names);
    size_t right = list_seen(view, node, &seen_names), seen = view->hops[node->index].count;
    if (right == seen && right >= MIN(expected, ENOUGH_PATHS))
        return NULL;
    if (seen == 0)
        return xasprintf("no route; the shortest path is via %s", expected_names);
    return xasprintf("via %s; the shortest path is via %s", seen_names, expected_names);
}

static char *judge_delivery(const struct view *view, const struct topo_node *node)
{
    enum fate fate = fate_from(view, node);
    if (fate == DELIVERED)
        return NULL;
    if (view->hops[node->index].count == 0)
        return xstrdup("no route");
    return xstrdup(fate == LOOPS ? "the path loops" : "the path ends before it gets there");
}

/* A summary or a default route may still cover a node that is cut off, as may a host's subnet. */
static char *judge_unreachable(const struct view *view, const struct topo_node *node)
{
    struct hops hops = view->hops[node->index];
    bool lingers = hops.count > 0 &&
                   hops.items->prefix_len == ip_bits(view->target->address[view->family].family);
    return lingers ? xstrdup("a route remains, though no path does") : NULL;
}

void add_problem(json_t *problems, const struct topo_node *from, const struct topo_node *to,
                 int family, const char *problem)
{
    if (json_array_size(problems) < SURVEY_MAX_PROBLEMS)
        json_array_append_new(problems, json_pack("{so so ss? so}", "from", json_text(from->name),
                                                  "to", json_text(to ? to->name : NULL), "family",
                                                  to ? topo_family_names[family] : NULL, "problem",
                                                  json_text(problem)));
}

static void judge_view(const struct topology *topology, const struct view *view, bool exact,
                       struct survey *survey)
{
    VEC_FOR_EACH (each, &topology->nodes) {
        const struct topo_node *node = *each;
        if (!is_running_router(node) || node == view->target)
            continue;
        bool reachable = view->costs[node->index] != TOPO_UNREACHABLE;
        if (!reachable && view->has_unknown_paths)
            continue;
        /* A flat network has nothing but a cut to keep two nodes apart. */
        if (reachable && !exact && expected_apart(topology, node, view->target, view->family))
            continue;
        AUTO_FREE char *problem = (!reachable ? judge_unreachable
                                   : exact    ? judge_exactly
                                              : judge_delivery)(view, node);
        survey->routes++;
        if (problem && reachable && exact && is_frr_short_of_paths(view, node)) {
            survey->short_of_paths++;
            add_problem(survey->warnings, node, view->target, view->family, problem);
        } else if (problem) {
            survey->wrong++;
            survey->wrong_at[node->index]++;
            add_problem(survey->problems, node, view->target, view->family, problem);
        }
    }
}

/* Each router printed its hops in the order of targets and families, in which we come too. */
static void advance_view(struct view *view, const struct task_result *seen, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct hops *hops = &view->hops[i];
        const struct seen_hop *first = (const struct seen_hop *)seen[i].output;
        size_t total = seen[i].size / sizeof(*first);
        size_t start = hops->items ? hops->items - first + hops->count : 0, end = start;
        while (end < total && first[end].target == view->target->index &&
               first[end].family == view->family)
            end++;
        *hops = (struct hops){first ? first + start : NULL, end - start};
        view->fates[i] = UNKNOWN;
    }
}

void survey_routes(const struct topology *topology, const struct task_result *seen,
                   struct survey *survey)
{
    size_t count = topology->nodes.count;
    *survey = (struct survey){.exact = true,
                              .wrong_at = xcalloc(count, sizeof(size_t)),
                              .problems = json_array(),
                              .warnings = json_array()};
    bool unknown_paths = has_unknown_paths(topology), routed[TOPO_FAMILIES], flat[TOPO_FAMILIES];
    for (int family = 0; family < TOPO_FAMILIES; family++) {
        routed[family] = family_is_routed(topology, family);
        flat[family] = family_is_flat(topology, family);
        survey->exact &= flat[family] || !routed[family];
    }
    AUTO_FREE struct hops *hops = xcalloc(count, sizeof(*hops));
    AUTO_FREE enum fate *fates = xcalloc(count, sizeof(*fates));
    VEC_FOR_EACH (target, &topology->nodes) {
        const struct task_result *own = &seen[(*target)->index];
        survey->fingerprint = survey->fingerprint * 31 + hash_bytes(own->output, own->size);
        AUTO_FREE uint64_t *costs = topology_costs_to(topology, *target);
        for (int family = 0; family < TOPO_FAMILIES; family++) {
            struct view view = {*target, family, costs, unknown_paths, hops, fates};
            advance_view(&view, seen, count);
            if (routed[family] && !ip_is_zero((*target)->address))
                judge_view(topology, &view, flat[family], survey);
        }
    }
}

bool lab_survey(const struct lab *lab, struct survey *survey, struct error *error)
{
    struct task_result *seen = lab_run_each(lab, is_router, ARGV("routes"));
    bool ok = task_results_ok(lab, seen, error);
    if (ok)
        survey_routes(lab->topology, seen, survey);
    task_results_free(lab, seen);
    return ok;
}

void survey_free(struct survey *survey)
{
    free(survey->wrong_at);
    json_decref(survey->problems);
    json_decref(survey->warnings);
    *survey = (struct survey){0};
}
