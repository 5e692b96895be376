#include "vm/topology/expectations.h"

#include <strings.h>

#include "base/parse.h"

#define FORMS "expected: expect A reaches B [via X...], or expect A cannot reach B"

static bool parse_target(const struct topology *topology, const char *name,
                         struct topo_expectation *expectation, struct error *error)
{
    if ((expectation->to = topology_find(topology, name, error)))
        return true;
    if (!ip_parse(name, &expectation->address))
        return false;
    int family = expectation->address.family == AF_INET6;
    if (expectation->family != TOPO_FAMILIES && expectation->family != family)
        return fail(error, "%s is of the other family", name);
    expectation->family = family;
    return ip_is_routable(&expectation->address) || fail(error, "%s cannot be routed", name);
}

static bool parse_via(const struct topology *topology, char *const *words, size_t count,
                      struct topo_expectation *expectation, struct error *error)
{
    if (count == 0)
        return true;
    if (count < 2 || strcasecmp(words[0], "via") != 0 || !expectation->reaches)
        return fail(error, FORMS);
    if (!expectation->to)
        return fail(error, "`via` needs a node as the target, not an address");
    for (size_t i = 1; i < count; i++) {
        struct topo_node *node = topology_find(topology, words[i], error);
        if (!node)
            return false;
        VEC_PUSH(&expectation->via, node);
    }
    return true;
}

bool expectation_parse(const struct topology *topology, char *const *words, size_t count,
                       struct topo_expectation *expectation, struct error *error)
{
    *expectation = (struct topo_expectation){.family = TOPO_FAMILIES};
    if (count > 0 && strncasecmp(words[count - 1], "family=", 7) == 0 &&
        (expectation->family =
             parse_choice(words[--count] + 7, "family", topo_family_names, error)) < 0)
        return false;
    expectation->reaches = count >= 3 && strcasecmp(words[1], "reaches") == 0;
    if (!expectation->reaches &&
        (count < 4 || strcasecmp(words[1], "cannot") != 0 || strcasecmp(words[2], "reach") != 0))
        return fail(error, FORMS);
    size_t target = expectation->reaches ? 2 : 3;
    expectation->text = join_words(words, count);
    if ((expectation->from = topology_find(topology, words[0], error)) &&
        parse_target(topology, words[target], expectation, error) &&
        parse_via(topology, words + target + 1, count - target - 1, expectation, error))
        return true;
    expectation_free(expectation);
    return false;
}

void expectation_free(struct topo_expectation *expectation)
{
    VEC_FREE(&expectation->via);
    free(expectation->text);
}

bool expectation_concerns(const struct topology *topology,
                          const struct topo_expectation *expectation, int family)
{
    if (expectation->family != TOPO_FAMILIES)
        return family == expectation->family;
    /* It is judged in some family, whatever the protocols. */
    return family_is_routed(topology, family) ||
           (family == TOPO_IPV4 && !family_is_routed(topology, TOPO_IPV6));
}

bool expected_apart(const struct topology *topology, const struct topo_node *a,
                    const struct topo_node *b, int family)
{
    VEC_FOR_EACH (line, &topology->expectations)
        if (!line->reaches &&
            ((line->from == a && line->to == b) || (line->from == b && line->to == a)) &&
            expectation_concerns(topology, line, family))
            return true;
    return false;
}

enum mark { UNSEEN, ON_PATH, DONE };

/* Along every branch of the routes toward one node. */
struct walk {
    const struct forwarding *forwarding;
    int family;
    const struct topo_node *to;
    const struct topo_node *barrier; /* branches end here, without arriving; may be NULL */
    uint8_t *marks;                  /* by node */
    bool arrives;
    const struct topo_node *lost_at;
    const struct topo_node *loops_at;
};

static void visit(struct walk *walk, const struct topo_node *at, bool is_source)
{
    uint8_t *mark = &walk->marks[at->index];
    walk->arrives |= at == walk->to && at != walk->barrier;
    walk->loops_at = *mark == ON_PATH ? at : walk->loops_at;
    if (at == walk->to || at == walk->barrier || *mark != UNSEEN)
        return;
    *mark = ON_PATH;
    node_list next = {0};
    if ((is_source || !at->is_host) && !ip_is_zero(walk->to->address))
        walk->forwarding->next_nodes(walk->forwarding->context, at, walk->to, walk->family, &next);
    walk->lost_at = next.count ? walk->lost_at : at;
    VEC_FOR_EACH (node, &next) {
        if (*node)
            visit(walk, *node, false);
        else
            walk->lost_at = at;
    }
    VEC_FREE(&next);
    *mark = DONE;
}

static struct walk follow(const struct topology *topology, struct walk walk,
                          const struct topo_node *from)
{
    AUTO_FREE uint8_t *marks = xcalloc(topology->nodes.count, 1);
    walk.marks = marks;
    visit(&walk, from, true);
    walk.marks = NULL;
    return walk;
}

static char *describe_loss(const struct walk *walk, const char *packets)
{
    if (walk->loops_at)
        return xasprintf("%s loop at %s", packets, walk->loops_at->name);
    return walk->lost_at ? xasprintf("%s are lost at %s", packets, walk->lost_at->name) : NULL;
}

char *expectation_objection(const struct topology *topology,
                            const struct topo_expectation *expectation, int family,
                            const struct forwarding *forwarding)
{
    struct walk outward = {forwarding, family, expectation->to};
    struct walk there = follow(topology, outward, expectation->from);
    struct walk back =
        follow(topology, (struct walk){forwarding, family, expectation->from}, expectation->to);
    if (!expectation->reaches)
        return there.arrives && back.arrives ? xstrdup("routes lead there and back") : NULL;
    char *loss = describe_loss(&there, "packets");
    if (loss || (loss = describe_loss(&back, "the answers")))
        return loss;
    VEC_FOR_EACH (via, &expectation->via) {
        outward.barrier = *via;
        if (follow(topology, outward, expectation->from).arrives)
            return xasprintf("a path avoids %s", (*via)->name);
    }
    return NULL;
}

static void add_row(json_t *verdicts, const struct topo_expectation *expectation, int family,
                    json_t *met, const char *problem)
{
    json_array_append_new(
        verdicts, json_pack("{so ss so so}", "expect", json_text(expectation->text), "family",
                            topo_family_names[family], "met", met, "problem", json_text(problem)));
}

void verdict_add(json_t *verdicts, const struct topo_expectation *expectation, int family,
                 const char *problem)
{
    add_row(verdicts, expectation, family, json_boolean(!problem), problem);
}

void verdict_withhold(json_t *verdicts, const struct topo_expectation *expectation, int family,
                      const char *reason)
{
    add_row(verdicts, expectation, family, json_null(), reason);
}

size_t verdicts_failed(const json_t *verdicts)
{
    size_t failed = 0;
    for (size_t i = 0; i < json_array_size(verdicts); i++)
        failed += json_is_false(json_object_get(json_array_get(verdicts, i), "met"));
    return failed;
}

void verdicts_report(struct report *report, json_t *verdicts)
{
    if (json_array_size(verdicts) > 0)
        report_rows(report, "expectations", "expect family met ?problem", json_incref(verdicts));
}
