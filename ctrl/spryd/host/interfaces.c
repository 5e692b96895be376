#include "spryd/host/interfaces.h"

#include <fnmatch.h>

#include "base/parse.h"
#include "linux/sockets/protocol_sockets.h"
#include "spryd/host/address_memory.h"
#include "spryd/host/link_probes.h"
#include "spryd/host/router_host.h"
#include "spryd/host/silence.h"

static struct interface *find_interface(const struct daemon *daemon, uint32_t ifindex)
{
    VEC_FOR_EACH (interface, &daemon->interfaces) {
        if (interface->ifindex == ifindex)
            return interface;
    }
    return NULL;
}

static bool has_address(const struct link_info *link, int family, bool link_local_counts)
{
    VEC_FOR_EACH (address, &link->addresses) {
        if (address->local.family == family &&
            (link_local_counts || !ip_is_link_local(&address->local)))
            return true;
    }
    return false;
}

/* The kernel forgets a socket's IPv6 groups when IPv6 stops on the link, so it is opened anew. */
static bool needs_socket(const struct link_info *link, const struct interface_config *config,
                         enum protocol protocol)
{
    bool listens =
        !config->passive || (config->rip.listens && protocols[protocol].source == SOURCE_RIP);
    return interface_runs(config, protocol) && listens && !link->loopback &&
           (protocols[protocol].family == AF_INET || has_address(link, AF_INET6, true));
}

static bool update_sockets(struct daemon *daemon, const struct link_info *link,
                           const struct interface_config *config, struct error *error)
{
    bool opened = true;
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (needs_socket(link, config, protocol))
            opened &= protocol_sockets_open(daemon->sockets, link->ifindex, protocol, error);
        else
            protocol_sockets_close(daemon->sockets, link->ifindex, protocol);
    }
    return opened;
}

/* Forwarding is turned on once, so that an operator who turns it off has the last word. */
static bool take_on(struct daemon *daemon, const struct link_info *link, struct error *error)
{
    if (find_interface(daemon, link->ifindex))
        return true;
    VEC_PUSH(&daemon->interfaces, (struct interface){.ifindex = link->ifindex});
    return link->loopback || kernel_enable_ipv4_forwarding(daemon->kernel, link->ifindex, error);
}

/* Also once. The router works without them, so a read-only /proc/sys does not stop it. */
static void set_sysctls(struct interface *interface, const struct link_info *link,
                        const struct interface_config *config)
{
    struct error error;
    if (!config->keeps_sysctls && !interface->has_sysctls &&
        !kernel_set_router_sysctls(link->name, &error))
        log_warning("%s: %s; set it yourself, or set-sysctls = no", link->name, error.text);
    interface->has_sysctls = !config->keeps_sysctls;
}

static void let_go(struct daemon *daemon, uint32_t ifindex)
{
    const struct interface *interface = find_interface(daemon, ifindex);
    if (interface)
        VEC_REMOVE(&daemon->interfaces, (size_t)(interface - daemon->interfaces.items));
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++)
        protocol_sockets_close(daemon->sockets, ifindex, protocol);
    link_probes_end(daemon, ifindex);
    address_memory_forget(daemon->addresses, ifindex);
    dataplane_clear_mode(daemon->dataplane, ifindex);
}

static bool equip(struct daemon *daemon, const struct link_info *link,
                  const struct interface_config *config, struct error *error)
{
    bool done = take_on(daemon, link, error);
    done &= update_sockets(daemon, link, config, error);
    if (!link->loopback) {
        set_sysctls(find_interface(daemon, link->ifindex), link, config);
        if (config->bfd)
            router_host_want_bfd(daemon);
        done &= dataplane_set_mode(daemon->dataplane, link->ifindex, config->xdp, error);
    }
    return done || fail_within(error, "%s", link->name);
}

static void warn_of_silence(struct daemon *daemon, const struct link_info *link)
{
    struct interface *interface = find_interface(daemon, link->ifindex);
    struct error reason;
    if (!interface)
        return;
    bool is_suspect = explain_silence(daemon, link->ifindex, &reason) == SILENCE_SUSPECT;
    if (is_suspect && !interface->has_warned)
        log_warning("%s: %s", link->name, reason.text);
    interface->has_warned = is_suspect;
}

bool interfaces_update(struct daemon *daemon, const struct link_info *link, struct error *error)
{
    /* The sockets come first, since an engine may greet its neighbours at once. */
    struct interface_config *config = config_link(daemon->config, link);
    bool done = !config || equip(daemon, link, config, error);
    struct link_info marked = {0};
    link_info_copy(&marked, link);
    if (config)
        address_memory_mark(daemon->addresses, &marked, daemon_now(daemon));
    router_set_link(daemon->router, &marked);
    link_info_free(&marked);
    warn_of_silence(daemon, link);
    if (!config)
        let_go(daemon, link->ifindex);
    interface_config_free(config);
    return done;
}

/* Only adds, so that updating under the old configuration takes it all back. */
static bool try_link(struct daemon *daemon, const struct link_info *link,
                     const struct interface_config *config, struct error *error)
{
    for (int protocol = 0; protocol < PROTOCOL_COUNT; protocol++) {
        if (needs_socket(link, config, protocol) &&
            !protocol_sockets_open(daemon->sockets, link->ifindex, protocol, error))
            return false;
    }
    bool is_order = config->xdp == XDP_NATIVE || config->xdp == XDP_GENERIC;
    return !is_order || dataplane_set_mode(daemon->dataplane, link->ifindex, config->xdp, error);
}

bool interfaces_try(struct daemon *daemon, const struct config *config, struct error *error)
{
    KERNEL_FOR_EACH_LINK (link, daemon->kernel) {
        struct interface_config *settings = config_link(config, &link->info);
        bool works =
            !settings || link->info.loopback || try_link(daemon, &link->info, settings, error);
        interface_config_free(settings);
        if (!works)
            return fail_within(error, "%s", link->info.name);
    }
    return true;
}

static void log_as_warning(void *context, const char *warning)
{
    log_warning("%s", warning);
}

bool interfaces_update_all(struct daemon *daemon, struct error *error)
{
    bool done = true;
    KERNEL_FOR_EACH_LINK (link, daemon->kernel)
        done &= interfaces_update(daemon, &link->info, error);
    interfaces_visit_warnings(daemon, log_as_warning, NULL);
    return done;
}

void interfaces_remove(struct daemon *daemon, uint32_t ifindex)
{
    router_remove_link(daemon->router, ifindex);
    let_go(daemon, ifindex);
}

static bool matches_a_link(const struct kernel *kernel, const char *pattern)
{
    KERNEL_FOR_EACH_LINK (link, kernel) {
        if (link_has_name(&link->info, pattern) || fnmatch(pattern, link->info.name, 0) == 0)
            return true;
    }
    return false;
}

bool interfaces_check_names(const struct daemon *daemon, struct error *error)
{
    const struct options *options = daemon->options;
    for (size_t i = 0; i < options->interface_count; i++) {
        const char *name = options->interfaces[i];
        if (strpbrk(name, "*?[") || matches_a_link(daemon->kernel, name))
            continue;
        VEC(const char *) names = {0};
        KERNEL_FOR_EACH_LINK (link, daemon->kernel)
            VEC_PUSH(&names, link->info.name);
        VEC_PUSH(&names, NULL);
        int other_case = parse_choice(name, "interface", names.items, error);
        if (other_case >= 0)
            fail(error, "unknown interface '%s'; did you mean '%s'?", name,
                 names.items[other_case]);
        VEC_FREE(&names);
        return false;
    }
    return true;
}

static bool routes_ipv6(const struct daemon *daemon)
{
    VEC_FOR_EACH (interface, &daemon->interfaces) {
        const struct kernel_link *link = kernel_link(daemon->kernel, interface->ifindex);
        if (link && !link->info.loopback && has_address(&link->info, AF_INET6, false))
            return true;
    }
    size_t learnt = 0;
    for (int source = 0; source < SOURCE_COUNT; source++) {
        if (route_sources[source].flags & SOURCE_LEARNT)
            learnt += rib_route_count(daemon->rib, AF_INET6, source);
    }
    return learnt > 0;
}

/* Such a router counts as a border router, and nobody hears what it says in the backbone. */
static bool has_stranded_loopback(const struct daemon *daemon, enum protocol protocol)
{
    size_t loopbacks = 0, elsewhere = 0;
    VEC_FOR_EACH (interface, &daemon->interfaces) {
        const struct interface_config *config =
            router_link_config(daemon->router, interface->ifindex);
        const struct kernel_link *link = kernel_link(daemon->kernel, interface->ifindex);
        if (!config || !link || !interface_runs(config, protocol))
            continue;
        bool in_backbone = interface_ospf_params(config, protocol).area == 0;
        if (in_backbone && !link->info.loopback)
            return false;
        loopbacks += in_backbone;
        elsewhere += !in_backbone;
    }
    return loopbacks > 0 && elsewhere > 0 && daemon->config->ospf.virtual_links.count == 0;
}

void interfaces_visit_warnings(const struct daemon *daemon, warning_visitor *visit, void *context)
{
    const char *pattern;
    for (size_t i = 0; (pattern = config_interface_pattern(daemon->config, i)); i++) {
        AUTO_FREE char *warning = xasprintf("no interface matches '%s' yet", pattern);
        if (!matches_a_link(daemon->kernel, pattern))
            visit(context, warning);
    }
    if (!config_interface_pattern(daemon->config, 0))
        visit(context, "the configuration has no [interface] section, so nothing is routed");
    if (has_stranded_loopback(daemon, PROTOCOL_OSPF2) ||
        has_stranded_loopback(daemon, PROTOCOL_OSPF3))
        visit(context, "only the loopback is in area 0, so its addresses and an NSSA's external "
                       "routes reach no other area; set 'area' in [interface lo]");
    if (routes_ipv6(daemon) && !kernel_forwards_ipv6(daemon->kernel))
        visit(context, "IPv6 forwarding is off; turn it on with 'sysctl -w "
                       "net.ipv6.conf.all.forwarding=1', after setting accept_ra=2 on any "
                       "interface whose default route comes from router advertisements");
}

const char *interface_name(const struct daemon *daemon, uint32_t ifindex)
{
    const struct kernel_link *link = kernel_link(daemon->kernel, ifindex);
    return link ? link->info.name : "?";
}
