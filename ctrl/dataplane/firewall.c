#include "dataplane/firewall.h"

#include <inttypes.h>
#include <malloc.h>
#include <netinet/in.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>

#include <linux/netfilter/nfnetlink.h>

#include "fib/firewall.h"
#include "linux/loop/mailbox.h"
#include "linux/nftables/nftables.h"

#define THREAD_STACK_SIZE (16 << 20)
#define MMAP_THRESHOLD (1 << 20)
#define RECOUNT_INTERVAL (30 * SEC)
#define OWNER_POLL_INTERVAL (200 * MSEC)

typedef VEC(struct rule_port) rule_port_list;

struct compilation {
    struct firewall *firewall;
    rule_port_list ports;
    bool routes_by_policy[2];
    atomic_bool outdated; /* the rules have changed since it began */

    struct classifier *classifier; /* NULL if no rule sees forwarded packets, or with an error */
    struct error error;
    struct port_rules *summaries; /* by port */
    set_name_list set_names;
    size_t owned_tables;
};

/* ---- Words for the operator */

static void describe(const struct obstacle *obstacle, char *text, size_t size)
{
    static const char *const deeds[] = {
        [OBSTACLE_DROP] = "drops packets",
        [OBSTACLE_EFFECT] = "logs, limits or changes packets",
        [OBSTACLE_TRACKING] = "needs connection tracking",
        [OBSTACLE_NAT] = "translates addresses",
        [OBSTACLE_UNKNOWN] = "does something that Spry does not know",
    };
    if (obstacle->kind == OBSTACLE_EARLIER_NAT)
        snprintf(text, size,
                 "the kernel still tracks connections that earlier NAT rules translated");
    else if (!obstacle->chain)
        snprintf(text, size, "nftables rules act on packets");
    else if (obstacle->handle)
        snprintf(text, size, "nftables chain %.100s has a rule (handle %" PRIu64 ") that %s",
                 obstacle->chain, obstacle->handle, deeds[obstacle->kind]);
    else
        snprintf(text, size, "nftables chain %.100s drops by default%s", obstacle->chain,
                 obstacle->kind == OBSTACLE_TRACKING
                     ? " what connection tracking does not vouch for"
                     : "");
}

/* `fib daddr oifname` holds neither for this machine's addresses nor for other ports' traffic. */
static char *cure_for(const struct obstacle *obstacle, const char *from, const char *to,
                      bool follows_fib)
{
    if (obstacle->notrack_helps && !follows_fib)
        return xasprintf("add notrack rules at priority raw for the subnets behind %s and %s, in "
                         "both directions; Spry cannot follow fib while policy rules come before "
                         "the main table",
                         from, to);
    if (obstacle->notrack_helps)
        return xasprintf("nft 'add table inet spry; add chain inet spry untracked { type filter "
                         "hook prerouting priority raw; }; "
                         "add rule inet spry untracked iifname \"%s\" fib daddr oifname \"%s\" "
                         "notrack; "
                         "add rule inet spry untracked iifname \"%s\" fib daddr oifname \"%s\" "
                         "notrack'",
                         from, to, to, from);
    if (obstacle->kind == OBSTACLE_TRACKING)
        return xasprintf("accept that traffic between %s and %s in both directions, without "
                         "ct state, before that rule",
                         from, to);
    if (obstacle->kind == OBSTACLE_EARLIER_NAT)
        return xstrdup("wait until they end; conntrack -L --any-nat lists them");
    if (obstacle->kind == OBSTACLE_DROP || !obstacle->chain)
        return NULL;
    return xstrdup("narrow that rule by interface or address to the packets that need it");
}

struct pair_verdict firewall_judge_pair(const struct firewall *firewall, const struct port *from,
                                        const struct port *to, bool ipv6)
{
    const struct classifier *classifier = firewall->present ? firewall->present->classifier : NULL;
    if (firewall_error(firewall))
        return (struct pair_verdict){SHARE_NONE, xstrdup(firewall_error(firewall))};
    if (!classifier || from->rules.pending || to->rules.pending || !from->rules.is_classified ||
        !to->rules.is_classified)
        return (struct pair_verdict){SHARE_ALL};
    size_t in = from->rules.number, out = to->rules.number;
    struct pair_verdict verdict = {classifier_share(classifier, ipv6, in, out)};
    if (verdict.share == SHARE_ALL)
        return verdict;
    struct obstacle obstacle = classifier_obstacle(classifier, ipv6, in, out);
    char text[sizeof(from->rules.reasons[0])];
    describe(&obstacle, text, sizeof(text));
    verdict.reason = xstrdup(text);
    verdict.cure = cure_for(&obstacle, from->facts.link.info.name, to->facts.link.info.name,
                            !firewall->present->routes_by_policy[ipv6]);
    verdict.chain = obstacle.chain && obstacle.chain[0] ? xstrdup(obstacle.chain) : NULL;
    verdict.handle = obstacle.handle;
    return verdict;
}

void pair_verdict_free(struct pair_verdict *verdict)
{
    free(verdict->reason);
    free(verdict->cure);
    free(verdict->chain);
}

/* ---- The thread */

/* It names a rule for another port rather than for the way back out of the same one. */
static void summarize(struct compilation *compilation, size_t in, bool ipv6)
{
    size_t count = compilation->ports.count, shares[SHARE_NONE + 1] = {0}, example = in;
    struct port_rules *summary = &compilation->summaries[in];
    for (size_t out = 0; out < count; out++) {
        enum share share = classifier_share(compilation->classifier, ipv6, in, out);
        shares[share]++;
        example = share != SHARE_ALL && example == in ? out : example;
        compilation->summaries[out].is_egress |= share != SHARE_NONE;
    }
    summary->forwards_none[ipv6] = shares[SHARE_NONE] == count;
    if (shares[SHARE_ALL] == count)
        return;
    struct obstacle obstacle = classifier_obstacle(compilation->classifier, ipv6, in, example);
    describe(&obstacle, summary->reasons[ipv6], sizeof(summary->reasons[ipv6]));
}

static bool acts_on_packets(const struct ruleset *ruleset)
{
    VEC_FOR_EACH (chain, &ruleset->chains)
        if ((*chain)->drops || (*chain)->rules.count > 0)
            return true;
    return ruleset->translated_earlier[0] || ruleset->translated_earlier[1];
}

static bool read_rules(struct firewall *firewall, const struct rule_environment *environment,
                       struct ruleset *ruleset, struct error *error)
{
    struct netlink *socket = &firewall->socket;
    struct nat_history *histories = firewall->nat_histories;
    if (nftables_read(socket, ruleset, error) &&
        connections_read(socket, AF_INET, ruleset, environment, &histories[0], error) &&
        connections_read(socket, AF_INET6, ruleset, environment, &histories[1], error))
        return true;
    histories[0].digest = histories[1].digest = 0;
    return false;
}

/* A large change is announced over some time, so that the first attempt often begins too soon. */
static bool is_current(struct compilation *compilation)
{
    return !compilation->outdated || fail(&compilation->error, "the nftables rules have changed");
}

static void compile(struct compilation *compilation)
{
    struct firewall *firewall = compilation->firewall;
    struct ruleset ruleset = {0};
    struct rule_environment environment = {
        compilation->ports.items,
        compilation->ports.count,
        {compilation->routes_by_policy[0], compilation->routes_by_policy[1]}};
    if (firewall->socket.socket &&
        read_rules(firewall, &environment, &ruleset, &compilation->error) &&
        is_current(compilation) && acts_on_packets(&ruleset))
        compilation->classifier = classifier_compile(&ruleset, &environment, &compilation->error);
    compilation->owned_tables = ruleset.owned_tables;
    compilation->set_names = ruleset.set_names;
    ruleset.set_names = (set_name_list){0};
    ruleset_free(&ruleset);

    compilation->summaries = xcalloc(compilation->ports.count, sizeof(struct port_rules));
    for (size_t in = 0; in < compilation->ports.count && compilation->classifier; in++) {
        compilation->summaries[in].is_classified = true;
        compilation->summaries[in].number = in;
        summarize(compilation, in, false);
        summarize(compilation, in, true);
    }
}

static void *compile_in_thread(void *context)
{
    struct compilation *compilation = context;
    compile(compilation);
    if (compilation->classifier) {
        /* Else glibc raises it to the largest array freed, and the next ones fragment the heap. */
        mallopt(M_MMAP_THRESHOLD, MMAP_THRESHOLD);
        malloc_trim(0);
    }
    mailbox_post(compilation->firewall->mailbox, &(bool){true});
    return NULL;
}

static bool start_thread(struct firewall *firewall)
{
    sigset_t all;
    sigfillset(&all);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
    pthread_attr_setsigmask_np(&attributes, &all);
    bool started = firewall->mailbox && pthread_create(&firewall->thread, &attributes,
                                                       compile_in_thread, firewall->next) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

static void thread_ended(void *context, const void *message)
{
    struct firewall *firewall = context;
    pthread_join(firewall->thread, NULL);
    firewall->next_has_ended = true;
    firewall->changed(firewall->context);
}

static void compilation_free(struct compilation *compilation)
{
    if (!compilation)
        return;
    classifier_free(compilation->classifier);
    set_name_list_free(&compilation->set_names);
    VEC_FREE(&compilation->ports);
    free(compilation->summaries);
    free(compilation);
}

/* ---- The event loop's side */

static void withdraw(struct firewall *firewall)
{
    if (!firewall->withdrawn)
        fib_withdraw_classifier(firewall->fib);
    firewall->withdrawn = firewall->stale = true;
    if (firewall->next)
        firewall->next->outdated = true;
}

static void rules_changed(void *context, struct nlmsghdr *message)
{
    struct firewall *firewall = context;
    const struct compilation *present = firewall->present;
    if (message && present && !firewall->withdrawn && !present->error.text[0] &&
        !nftables_message_matters(message, &present->set_names))
        return;
    withdraw(firewall);
    firewall->rules_changed(firewall->context);
}

/* The classifier in the maps stays, since connections can only have ended. */
static void recount(void *context)
{
    struct firewall *firewall = context;
    firewall->stale = true;
    firewall->changed(firewall->context);
}

static void poll_owned_tables(void *context)
{
    struct firewall *firewall = context;
    if (firewall->present->owned_tables == 0)
        return;
    timer_start(&firewall->owner_poll, OWNER_POLL_INTERVAL);
    if (firewall_in_sync(firewall) &&
        nftables_count_owned_tables(&firewall->socket) != firewall->present->owned_tables)
        rules_changed(firewall, NULL);
}

static const struct rule_port *find_port(const rule_port_list *ports, uint32_t ifindex)
{
    size_t low = 0, high = ports->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (ports->items[middle].ifindex == ifindex)
            return &ports->items[middle];
        if (ports->items[middle].ifindex < ifindex)
            low = middle + 1;
        else
            high = middle;
    }
    return NULL;
}

static struct compilation *prepare(struct firewall *firewall, const bool routes_by_policy[2])
{
    struct compilation *compilation = NEW(struct compilation);
    compilation->firewall = firewall;
    memcpy(compilation->routes_by_policy, routes_by_policy, sizeof(compilation->routes_by_policy));
    VEC_FOR_EACH (place, &firewall->ports->all) {
        const struct kernel_link *link = &(*place)->facts.link;
        struct rule_port port = {(*place)->ifindex, link->device.group};
        port.arrives_marked = facts_may_arrive_marked(&port_device(*place)->facts);
        memcpy(port.name, link->info.name, sizeof(port.name));
        if ((*place)->may_use_xdp)
            VEC_PUSH(&compilation->ports, port);
    }
    return compilation;
}

/* It still gives the right answers for the ports that it knows. */
static bool still_holds(const struct compilation *old, const struct compilation *wanted)
{
    if (!old->classifier)
        return true;
    VEC_FOR_EACH (port, &wanted->ports) {
        const struct rule_port *known = find_port(&old->ports, port->ifindex);
        if (known && (known->group != port->group || strcmp(known->name, port->name) != 0 ||
                      known->arrives_marked != port->arrives_marked))
            return false;
    }
    return memcmp(old->routes_by_policy, wanted->routes_by_policy, sizeof(old->routes_by_policy)) ==
           0;
}

static void install_next(struct firewall *firewall)
{
    struct compilation *next = firewall->next;
    compilation_free(firewall->present);
    firewall->present = next;
    firewall->next = NULL;
    if (!next->error.text[0] && !fib_set_classifier(firewall->fib, next->classifier))
        fail(&next->error, "the XDP table has no room for the nftables rules");
    if (next->error.text[0]) {
        fib_withdraw_classifier(firewall->fib);
        classifier_free(next->classifier);
        next->classifier = NULL;
    }
    if (next->classifier) { /* the maps have these now, and `show rules` needs only the rest */
        VEC_FREE(&next->classifier->steps);
        VEC_FREE(&next->classifier->tables);
    }
    firewall->withdrawn = false;
    timer_start_within(&firewall->owner_poll, OWNER_POLL_INTERVAL);
    if (firewall->nat_histories[0].older.count + firewall->nat_histories[1].older.count > 0)
        timer_start(&firewall->recount, RECOUNT_INTERVAL);
    VEC_FOR_EACH (port, &firewall->ports->all) {
        const struct rule_port *known = find_port(&next->ports, (*port)->ifindex);
        (*port)->rules = known && next->classifier ? next->summaries[known - next->ports.items]
                                                   : (struct port_rules){0};
    }
}

/* True if some port waits for a classifier that knows it. */
static bool mark_pending_ports(struct firewall *firewall)
{
    bool any = false;
    VEC_FOR_EACH (place, &firewall->ports->all) {
        struct port *port = *place;
        port->rules.pending =
            firewall->present->classifier && port->may_use_xdp && !port->rules.is_classified;
        port->rules.error = firewall_error(firewall);
        any |= port->rules.pending;
    }
    return any;
}

void firewall_update(struct firewall *firewall, const bool routes_by_policy[2])
{
    if (!firewall->fib)
        return;
    struct compilation *wanted = prepare(firewall, routes_by_policy);
    if (firewall->next && firewall->next_has_ended) {
        if (!(firewall->stale && firewall->withdrawn) && still_holds(firewall->next, wanted)) {
            install_next(firewall);
        } else {
            compilation_free(firewall->next);
            firewall->next = NULL;
            firewall->stale = true;
        }
    }
    if (firewall->present && !firewall->withdrawn && !still_holds(firewall->present, wanted))
        withdraw(firewall);
    bool due = !firewall->present || mark_pending_ports(firewall) || firewall->stale;
    if (!due || firewall->next) {
        compilation_free(wanted);
        return;
    }
    firewall->next = wanted;
    firewall->stale = firewall->next_has_ended = false;
    if (firewall->present && start_thread(firewall))
        return;
    compile(wanted);
    install_next(firewall);
    mark_pending_ports(firewall);
}

bool firewall_in_sync(const struct firewall *firewall)
{
    return !firewall->withdrawn && !firewall->next;
}

const char *firewall_error(const struct firewall *firewall)
{
    return firewall->present && firewall->present->error.text[0] ? firewall->present->error.text
                                                                 : NULL;
}

bool firewall_subscribe(struct firewall *firewall, struct loop *loop)
{
    firewall->events = (struct subscription){.protocol = NETLINK_NETFILTER,
                                             .groups = {NFNLGRP_NFTABLES},
                                             .notify = rules_changed,
                                             .context = firewall};
    return !firewall->socket.socket || subscription_start(&firewall->events, loop);
}

void firewall_open(struct firewall *firewall, struct loop *loop)
{
    firewall->mailbox = mailbox_new(loop, sizeof(bool), thread_ended, firewall);
    timer_init(&firewall->recount, loop_timers(loop), recount, firewall);
    timer_init(&firewall->owner_poll, loop_timers(loop), poll_owned_tables, firewall);
    /* This fails on a kernel that has no nftables. */
    netlink_open(&firewall->socket, NETLINK_NETFILTER, &(struct error){0});
}

void firewall_close(struct firewall *firewall)
{
    if (firewall->next && !firewall->next_has_ended)
        pthread_join(firewall->thread, NULL);
    subscription_stop(&firewall->events);
    timer_stop(&firewall->recount);
    timer_stop(&firewall->owner_poll);
    VEC_FREE(&firewall->nat_histories[0].older);
    VEC_FREE(&firewall->nat_histories[1].older);
    mailbox_free(firewall->mailbox);
    netlink_close(&firewall->socket);
    compilation_free(firewall->next);
    compilation_free(firewall->present);
}
