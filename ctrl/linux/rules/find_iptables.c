/* The tables of iptables-legacy and of IPVS. They announce no change, so they are polled. */
#include <errno.h>
#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

#include "base/files.h"
#include "linux/rules/findings.h"

/* A larger table that is known to have rules is not copied merely to read its policies. */
#define MAX_COPIED_SIZE (256 << 10)

/* Both families lay out their requests alike, but not their entries. */
struct flavour {
    int family;
    int level;
    const char *command;
    const char *names_path;
    size_t target_offset_at;
    size_t next_offset_at;
};

static const struct flavour flavours[] = {
    {AF_INET, IPPROTO_IP, "iptables-legacy", "/proc/self/net/ip_tables_names",
     offsetof(struct ipt_entry, target_offset), offsetof(struct ipt_entry, next_offset)},
    {AF_INET6, IPPROTO_IPV6, "ip6tables-legacy", "/proc/self/net/ip6_tables_names",
     offsetof(struct ip6t_entry, target_offset), offsetof(struct ip6t_entry, next_offset)},
};

static const char *const forwarding_chains[NF_INET_NUMHOOKS] = {
    [NF_INET_PRE_ROUTING] = "PREROUTING",
    [NF_INET_FORWARD] = "FORWARD",
    [NF_INET_POST_ROUTING] = "POSTROUTING",
};

struct table {
    const struct flavour *flavour;
    struct ipt_getinfo info;
    struct ipt_get_entries *entries; /* NULL if not copied */
};

static uint16_t field_at(const struct table *table, size_t offset)
{
    uint16_t value;
    memcpy(&value, (const char *)table->entries->entrytable + offset, sizeof(value));
    return value;
}

static const void *target_of(const struct table *table, size_t entry)
{
    return (const char *)table->entries->entrytable + entry +
           field_at(table, entry + table->flavour->target_offset_at);
}

static bool drops_by_default(const struct table *table, unsigned hook)
{
    if (!table->entries)
        return false;
    const struct xt_standard_target *policy = target_of(table, table->info.underflow[hook]);
    return policy->verdict != -NF_ACCEPT - 1;
}

/* A chain that a user has made begins with an ERROR target, which holds its name. */
static bool has_chain(const struct table *table, const char *name)
{
    for (size_t entry = 0; table->entries && entry < table->info.size;
         entry += field_at(table, entry + table->flavour->next_offset_at)) {
        const struct xt_error_target *head = target_of(table, entry);
        if (strcmp(head->target.u.user.name, XT_ERROR_TARGET) == 0 &&
            strcmp(head->errorname, name) == 0)
            return true;
    }
    return false;
}

static bool sees_forwarding(const struct table *table, unsigned hook)
{
    return forwarding_chains[hook] && (table->info.valid_hooks & 1U << hook);
}

static bool has_rules(const struct table *table, unsigned hook)
{
    return sees_forwarding(table, hook) &&
           table->info.hook_entry[hook] != table->info.underflow[hook];
}

static bool read_table(int fd, struct table *table)
{
    int level = table->flavour->level;
    socklen_t size = sizeof(table->info);
    if (getsockopt(fd, level, IPT_SO_GET_INFO, &table->info, &size) != 0)
        return false;
    for (unsigned hook = 0; hook < NF_INET_NUMHOOKS; hook++)
        if (table->info.size > MAX_COPIED_SIZE && has_rules(table, hook))
            return true;
    size = sizeof(*table->entries) + table->info.size;
    table->entries = xcalloc(1, size);
    memcpy(table->entries->name, table->info.name, sizeof(table->entries->name));
    table->entries->size = table->info.size;
    return getsockopt(fd, level, IPT_SO_GET_ENTRIES, table->entries, &size) == 0;
}

static void judge_table(const struct table *table, finding_list *findings)
{
    const char *command = table->flavour->command;
    int family = table->flavour->family;
    for (unsigned hook = 0; hook < NF_INET_NUMHOOKS; hook++) {
        bool drops = sees_forwarding(table, hook) && drops_by_default(table, hook);
        if (drops || has_rules(table, hook))
            findings_add(findings, (struct finding){.kind = FINDING_FIREWALL, .family = family},
                         "%s chain %s %s %s", command, table->info.name, forwarding_chains[hook],
                         drops ? "drops by default" : "has rules");
        if (drops && hook == NF_INET_FORWARD)
            VEC_PUSH(findings, (struct finding){.kind = FINDING_FORWARD_DROP, .family = family});
    }
    if (has_chain(table, "DOCKER"))
        findings_add(findings, (struct finding){.kind = FINDING_DOCKER, .family = family}, "%s",
                     command);
}

static void find_in_table(const struct flavour *flavour, const char *name, finding_list *findings)
{
    struct table table = {.flavour = flavour};
    snprintf(table.info.name, sizeof(table.info.name), "%s", name);
    VEC_PUSH(findings, (struct finding){.kind = FINDING_REASSEMBLY, .family = flavour->family});
    int fd = socket(flavour->family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && read_table(fd, &table))
        judge_table(&table, findings);
    else
        findings_add(findings,
                     (struct finding){.kind = FINDING_FIREWALL, .family = flavour->family},
                     "%s table %s cannot be read: %s", flavour->command, name, strerror(errno));
    free(table.entries);
    if (fd >= 0)
        close(fd);
}

void find_legacy_iptables(finding_list *findings)
{
    for (const struct flavour *flavour = flavours; flavour < flavours + ARRAY_SIZE(flavours);
         flavour++) {
        /* Only the tables that are listed: asking for another would create it. */
        AUTO_FREE char *names = read_file(flavour->names_path, NULL);
        if (!names && errno != ENOENT)
            findings_add(findings,
                         (struct finding){.kind = FINDING_FIREWALL, .family = flavour->family},
                         "%s cannot be read: %s", flavour->names_path, strerror(errno));
        for (char *rest = names, *name; (name = strsep(&rest, "\n")) && *name;)
            find_in_table(flavour, name, findings);
    }
}

/* IPVS rewrites the real servers' answers as they are forwarded, without any rule to show it. */
void find_virtual_servers(finding_list *findings)
{
    AUTO_FREE char *table = read_file_start("/proc/self/net/ip_vs", 512, NULL);
    const char *heading_end = table ? strstr(table, "InActConn\n") : NULL;
    if (heading_end && heading_end[strlen("InActConn\n")])
        findings_add(findings, (struct finding){.kind = FINDING_FIREWALL},
                     "IPVS has virtual services");
}
