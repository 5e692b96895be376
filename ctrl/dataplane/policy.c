#include "dataplane/policy.h"

#include <linux/fib_rules.h>
#include <stdio.h>

#include "dataplane/policy_fold.h"

static int family_at(size_t index)
{
    return index ? AF_INET6 : AF_INET;
}

static uint32_t find_iif(const struct kernel *kernel, const struct policy_rule *rule)
{
    if (!rule->iif[0])
        return 0;
    KERNEL_FOR_EACH_LINK (link, kernel)
        if (strcmp(link->info.name, rule->iif) == 0)
            return link->info.ifindex;
    return rule->iif_detached ? 0 : IFINDEX_UNKNOWN;
}

/* True if they differ from what was known. */
static bool read_family(const struct policy_routing *policy, int family, struct family_rules *known)
{
    struct family_rules fresh = {0};
    fresh.error = policy_rules_read(&policy->ports->route_socket, family, &fresh.list);
    if (fresh.error)
        fresh.list.count = 0;
    bool changed = fresh.error != known->error || !policy_rules_equal(&fresh.list, &known->list);
    for (size_t i = 0; i < fresh.list.count; i++) {
        uint32_t iif = find_iif(policy->routes->kernel, &fresh.list.items[i]);
        VEC_PUSH(&fresh.iifs, iif);
        changed = changed || iif != known->iifs.items[i];
    }
    VEC_FREE(&known->list);
    VEC_FREE(&known->iifs);
    *known = fresh;
    return changed;
}

static struct port_policy_facts facts_of(struct port *port)
{
    const struct link_device *link = &port->facts.link.device;
    const struct port_facts *device = &port_device(port)->facts;
    return (struct port_policy_facts){
        .vrf = link->vrf_table ? link->master : 0,
        .vrf_table = link->vrf_table,
        .in_maps = true,
        .ways = port->verdict.ways & WAY_IN,
        .filtered = port->verdict.reassembled,
        .mark_known = !facts_may_arrive_marked(device) && !port->verdict.bypassed, /* may set one */
    };
}

static void write_reason(struct port_policy *policy)
{
    const char *ipv4 = policy->kernel_rules[0], *ipv6 = policy->kernel_rules[1];
    if (strcmp(ipv4, ipv6) == 0)
        snprintf(policy->reason, sizeof(policy->reason), "%s", ipv4);
    else
        snprintf(policy->reason, sizeof(policy->reason), "%s%s%s%s%s", ipv4[0] ? "IPv4: " : "",
                 ipv4, ipv4[0] && ipv6[0] ? "; " : "", ipv6[0] ? "IPv6: " : "", ipv6);
}

static void add_rule(struct family_rules *rules, const struct policy_rule *rule, uint32_t iif)
{
    VEC_PUSH(&rules->list, *rule);
    VEC_PUSH(&rules->iifs, iif);
}

/*
 * For a port outside any VRF, l3mdev_update_flow() puts the reverse path into the VRF of the port
 * that the packet leaves by. So there, an l3mdev rule stands for an iif rule for each such port.
 */
static void expand_l3mdev(const struct policy_routing *policy, struct family_rules *expanded)
{
    const struct family_rules *ipv4 = &policy->families[0];
    for (size_t i = 0; i < ipv4->list.count; i++) {
        struct policy_rule rule = ipv4->list.items[i];
        uint32_t iif = ipv4->iifs.items[i];
        const struct kernel_link *named = kernel_link(policy->routes->kernel, iif);
        if (named && strcmp(named->device.kind, "vrf") == 0)
            iif = IFINDEX_UNKNOWN; /* newer kernels match its members */
        if (!rule.l3mdev) {
            add_rule(expanded, &rule, iif);
            continue;
        }
        bool plain = !rule.inverted && !rule.iif[0];
        rule.l3mdev = false;
        if (!plain) {
            rule.unknown = "l3mdev";
            add_rule(expanded, &rule, iif);
        }
        for (size_t k = 0; plain && k < policy->ports->all.count; k++) {
            const struct kernel_link *link = &policy->ports->all.items[k]->facts.link;
            rule.table = link->device.vrf_table;
            memcpy(rule.iif, link->info.name, sizeof(rule.iif));
            if (rule.table)
                add_rule(expanded, &rule, link->info.ifindex);
        }
    }
}

/*
 * Netfilter knows this machine's addresses whatever the rules' order: it translates the replies to
 * masqueraded packets, and tests address types. So beside it the local table comes first.
 */
static const struct family_rules *with_local_first(const struct family_rules *rules,
                                                   struct family_rules *copy)
{
    if (rules->list.count == 0 || policy_rule_is_lookup(&rules->list.items[0], RT_TABLE_LOCAL))
        return rules;
    struct policy_rule local = {
        .action = FR_ACT_TO_TBL, .table = RT_TABLE_LOCAL, .suppress_prefixlength = -1};
    copy->list.count = copy->iifs.count = 0;
    add_rule(copy, &local, 0);
    for (size_t i = 0; i < rules->list.count; i++)
        add_rule(copy, &rules->list.items[i], rules->iifs.items[i]);
    return copy;
}

static void set_port(struct policy_routing *policy, struct port *port,
                     const struct family_rules *expanded, struct folded_rules *folded)
{
    const struct port_policy_facts *facts = &port->policy.facts;
    struct family_rules reordered = {0};
    memset(port->policy.kernel_rules, 0, sizeof(port->policy.kernel_rules));
    for (enum fib_policy_use use = 0; use < POLICY_USES; use++) {
        bool ipv6 = use == POLICY_IPV6;
        const struct family_rules *rules =
            use == POLICY_REVERSE && !facts->vrf ? expanded : &policy->families[ipv6];
        if (!(facts->ways & (ipv6 ? WAY_IN6 : WAY_IN4))) {
            fib_set_policy(policy->routes->fib, port->ifindex, use, NULL, 0);
            continue;
        }
        if (facts->filtered & (ipv6 ? WAY_IN6 : WAY_IN4))
            rules = with_local_first(rules, &reordered);
        policy_fold(&(struct policy_case){.use = use,
                                          .ifindex = port->ifindex,
                                          .vrf = facts->vrf,
                                          .vrf_table = facts->vrf_table,
                                          .mark_known = facts->mark_known,
                                          .rules = &rules->list,
                                          .iifs = rules->iifs.items,
                                          .find_table = table_sync_find,
                                          .context = &policy->tables},
                    folded);
        fib_set_policy(policy->routes->fib, port->ifindex, use, folded->rules.items,
                       folded->rules.count);
        char *text = port->policy.kernel_rules[ipv6];
        if (rules->error)
            snprintf(text, POLICY_TEXT_SIZE, "the policy rules cannot be read: %s",
                     strerror(-rules->error));
        else if (use != POLICY_REVERSE)
            snprintf(text, POLICY_TEXT_SIZE, "%s", folded->kernel_rule);
    }
    VEC_FREE(&reordered.list);
    VEC_FREE(&reordered.iifs);
    write_reason(&port->policy);
}

void policy_routing_read(struct policy_routing *policy)
{
    for (size_t i = 0; policy->stale && i < ARRAY_SIZE(policy->families); i++)
        policy->outdated |= read_family(policy, family_at(i), &policy->families[i]);
    policy->stale = policy->families[0].error || policy->families[1].error;
}

void policy_routing_update(struct policy_routing *policy)
{
    VEC_FOR_EACH (port, &policy->ports->all) {
        struct port_policy_facts facts = facts_of(*port);
        policy->outdated |= memcmp(&facts, &(*port)->policy.facts, sizeof(facts)) != 0;
        (*port)->policy.facts = facts;
    }
    if (!policy->outdated)
        return;
    policy->outdated = false;
    struct folded_rules folded = {0};
    struct family_rules expanded = {0};
    expand_l3mdev(policy, &expanded);
    VEC_FOR_EACH (port, &policy->ports->all)
        set_port(policy, *port, &expanded, &folded);
    VEC_FREE(&expanded.list);
    VEC_FREE(&expanded.iifs);
    VEC_FREE(&folded.rules);
    table_sync_sweep(&policy->tables);
}

static void table_loaded(void *context)
{
    struct policy_routing *policy = context;
    policy->outdated = true;
    policy->changed(policy->context);
}

static void rules_changed(void *context)
{
    struct policy_routing *policy = context;
    fib_suspend_policies(policy->routes->fib);
    route_sync_commit_soon(policy->routes);
    policy->stale = policy->outdated = true;
    policy->changed(policy->context);
}

/* A port may join a VRF, and a rule follows its interface's name from one link to the next. */
static void device_changed(void *context, const struct kernel_link *link, bool present)
{
    struct policy_routing *policy = context;
    const struct port *port = port_find(policy->ports, link->info.ifindex);
    if (port && present && port->policy.facts.vrf_table != link->device.vrf_table) {
        rules_changed(policy);
        return;
    }
    for (size_t family = 0; family < ARRAY_SIZE(policy->families); family++) {
        const struct family_rules *rules = &policy->families[family];
        for (size_t i = 0; i < rules->list.count; i++) {
            const char *name = rules->list.items[i].iif;
            bool named = present && strcmp(name, link->info.name) == 0;
            if (name[0] && named != (rules->iifs.items[i] == link->info.ifindex)) {
                rules_changed(policy);
                return;
            }
        }
    }
}

bool policy_routing_is_current(const struct policy_routing *policy)
{
    bool current = true;
    for (size_t i = 0; i < ARRAY_SIZE(policy->families); i++) {
        policy_rule_list fresh = {0};
        current &= policy_rules_read(&policy->ports->route_socket, family_at(i), &fresh) == 0 &&
                   policy_rules_equal(&fresh, &policy->families[i].list);
        VEC_FREE(&fresh);
    }
    return current;
}

bool policy_routing_is_plain(const struct policy_routing *policy, int family)
{
    const policy_rule_list *rules = &policy->families[family == AF_INET6].list;
    return rules->count >= 2 && policy_rule_is_lookup(&rules->items[0], RT_TABLE_LOCAL) &&
           policy_rule_is_lookup(&rules->items[1], RT_TABLE_MAIN);
}

const char *port_kernel_rule(const struct port *port, int family)
{
    const char *text = port->policy.kernel_rules[family == AF_INET6];
    return text[0] ? text : NULL;
}

void policy_routing_open(struct policy_routing *policy, struct loop *loop)
{
    if (!policy->routes->fib)
        return;
    fib_suspend_policies(policy->routes->fib);
    policy->stale = policy->outdated = true;
    policy->tables =
        (struct table_sync){.routes = policy->routes, .loaded = table_loaded, .context = policy};
    table_sync_open(&policy->tables, loop);
    policy->kernel_listener = (struct kernel_listener){
        .rules_changed = rules_changed, .device_changed = device_changed, .context = policy};
    kernel_listen(policy->routes->kernel, &policy->kernel_listener);
}

void policy_routing_close(struct policy_routing *policy)
{
    if (!policy->tables.routes)
        return;
    kernel_unlisten(&policy->kernel_listener);
    table_sync_close(&policy->tables);
    for (size_t i = 0; i < ARRAY_SIZE(policy->families); i++) {
        VEC_FREE(&policy->families[i].list);
        VEC_FREE(&policy->families[i].iifs);
    }
}
