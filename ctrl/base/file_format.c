#include "base/file_format.h"

#include <fnmatch.h>

#define HEAD_SIZE (64 << 10)
#define MAX_LINES 300 /* apart from comments */
#define LINE_SIZE 80

#define SIGNS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define WRITE_CONFIG "write a spry.conf as spry.conf(5) describes"
#define TRANSLATE "Spry cannot read that, so translate it: " WRITE_CONFIG
#define GIVE_TO_SPRYLAB "give it to 'sprylab up' or 'sprylab sim'; for spryd, " WRITE_CONFIG
#define WRITE_TOPOLOGY "write a topology, with a line such as 'a b cost=2' for each link"
#define OTHER_TOPOLOGIES WRITE_TOPOLOGY ", or use GML, Repetita or containerlab"

/*
 * Signs are globs for a whole line, whose blanks have become single spaces; an indented line starts
 * with one. A leading '+' marks a sign that is enough by itself; of the others it takes two.
 */
static const struct format {
    const char *name;
    const char *const *signs;
    const char *for_spryd; /* what to do, when it was given as a configuration */
    const char *for_sprylab;
} formats[FILE_FORMAT_COUNT] = {
    [FILE_SPRY_CONFIG] = {"a configuration for spryd",
                          SIGNS("+[[]router]*", "+[[]interface *]*", "+[[]area *]*",
                                "+[[]route *]*", "+[[]ospf]*", "+[[]rip]*", "+[[]virtual-link *]*"),
                          NULL, "give it to 'spryd -c'; for sprylab, " WRITE_TOPOLOGY},
    [FILE_TOPOLOGY] = {"a topology for sprylab",
                       SIGNS("+[a-z]* [a-z0-9]* cost=*", "+[a-z]* [a-z0-9]* delay=*",
                             "+default [a-z]*=*", "+router * [a-z]*=*", "+config * [[]*",
                             "+verbatim * *", "host [a-z]*", "router * * *[!;]",
                             "[[:alnum:]]* [[:alnum:]]*", "lan * *", "at [0-9]* *"),
                       GIVE_TO_SPRYLAB, "give its name the ending .topo"},
    [FILE_GML] = {"a map in GML", SIGNS("+graph [[]", "+Creator \"*", " node [[]*", " edge [[]*"),
                  GIVE_TO_SPRYLAB, "give its name the ending .gml"},
    [FILE_REPETITA] = {"a Repetita map", SIGNS("NODES [0-9]*", "label x y", "EDGES [0-9]*"),
                       GIVE_TO_SPRYLAB, "give its name the ending .graph"},
    [FILE_CONTAINERLAB] = {"a containerlab topology",
                           SIGNS("+topology:", " nodes:", " links:", " kinds:", " - endpoints:*"),
                           GIVE_TO_SPRYLAB, "give its name the ending .clab.yml"},
    [FILE_NETLAB] =
        {"a netlab topology",
         SIGNS("nodes:*", "links:*", "module:*", "provider:*", "defaults[.:]*", "addressing[.:]*"),
         "it describes a whole network; for one router, " WRITE_CONFIG,
         "turn it into a containerlab topology with 'netlab create -p clab', or " WRITE_TOPOLOGY},
    [FILE_SNDLIB] = {"a network in SNDlib's native format",
                     SIGNS("+[?]SNDlib native format*", "+NODES (", "+LINKS (", "META (",
                           "DEMANDS ("),
                     "it describes a whole network; for one router, " WRITE_CONFIG,
                     "use that network in GML, as TopoHub publishes it, or " WRITE_TOPOLOGY},
    [FILE_FRR] = {"a configuration for FRR or Quagga",
                  SIGNS("+frr version *", "+frr defaults *", "+service integrated-vtysh-config",
                        "+line vty", "+ ip ospf *", "+ ipv6 ospf6 *", "+ip route */* *",
                        "+ipv6 route */* *", "+router bgp [0-9]*", "+ network */*[0-9]",
                        "+ network */* area *[0-9]", "+ ospf router-id *", "router ospf",
                        "router ospf6", "router ospf [0-9]*", "router rip", "router ripng",
                        "hostname *", "interface *[!{;]", "!", "exit", " network *[!{;]",
                        " redistribute *", "log syslog *[!;]", "log file *"),
                  TRANSLATE,
                  WRITE_TOPOLOGY
                  "; there, 'router NAME daemon=frr' runs FRR, and 'verbatim' adds its lines"},
    [FILE_FRR_DAEMONS] = {"FRR's list of daemons",
                          SIGNS("+ospfd=[yn]*", "+bgpd=[yn]*", "+vtysh_enable=*"), WRITE_CONFIG,
                          WRITE_TOPOLOGY},
    [FILE_BIRD] = {"a configuration for BIRD",
                   SIGNS("+protocol *{*", "+template *{*", "+router id *;*", "+filter *{*",
                         "+define *=*;*", "+log *;", "+include \"*;", "protocol *", "{"),
                   TRANSLATE,
                   WRITE_TOPOLOGY
                   "; there, 'router NAME daemon=bird' runs BIRD, and 'verbatim' adds its lines"},
    [FILE_NETPLAN] = {"a netplan file", SIGNS("+network:", " ethernets:"),
                      "Spry leaves addresses to netplan; for routing, " WRITE_CONFIG,
                      WRITE_TOPOLOGY},
    [FILE_SYSTEMD] = {"a file of systemd's",
                      SIGNS("+[[]Match]", "+[[]Network]", "+[[]NetDev]", "+[[]Unit]",
                            "+[[]Service]"),
                      WRITE_CONFIG, WRITE_TOPOLOGY},
    [FILE_DOT] = {"a graph in DOT", SIGNS("+graph *{*", "+digraph *{*", "+strict *graph *{*"),
                  WRITE_CONFIG, OTHER_TOPOLOGIES},
    [FILE_XML] = {"GraphML or other XML", SIGNS("+<[?]xml *", "+<graphml*"), WRITE_CONFIG,
                  OTHER_TOPOLOGIES},
    [FILE_JSON] = {"JSON", SIGNS("+{\"*", "+{ \"*", "+[[]{*", "+ \"*\": *"), WRITE_CONFIG,
                   OTHER_TOPOLOGIES},
};

struct evidence {
    uint32_t signs_seen; /* each counts once, so that many alike lines do not outweigh the rest */
    unsigned weight;
    bool is_sure;
    unsigned first_line;
};

char *file_head(const struct lines *lines)
{
    return xasprintf("%.*s", HEAD_SIZE, lines->next ? lines->next : "");
}

/* Brings a trimmed line into the form that the signs describe. */
static void normalise(const char *line, bool is_indented, char out[LINE_SIZE])
{
    size_t size = 0;
    for (bool after_blank = is_indented; *line && *line != '#' && size < LINE_SIZE - 2; line++) {
        if (after_blank)
            out[size++] = ' ';
        out[size++] = *line;
        after_blank = blank_size(line + 1) > 0;
        line = skip_blanks(line + 1) - 1;
    }
    out[size] = '\0';
}

static void weigh_line(const char *line, unsigned number, struct evidence *evidence)
{
    for (const struct format *format = formats; format < formats + FILE_FORMAT_COUNT;
         format++, evidence++) {
        for (int i = 0; format->signs[i]; i++) {
            bool is_enough = format->signs[i][0] == '+';
            if (evidence->signs_seen & 1U << i || fnmatch(format->signs[i] + is_enough, line, 0))
                continue;
            evidence->signs_seen |= 1U << i;
            evidence->weight += is_enough ? 2 : 1;
            evidence->is_sure |= is_enough;
            evidence->first_line = evidence->first_line ?: number;
            break;
        }
    }
}

void explain_wrong_format(const char *name, const char *head, enum file_format expected,
                          struct error *error)
{
    struct evidence evidence[FILE_FORMAT_COUNT] = {0};
    struct lines lines;
    if (!lines_open_memory(&lines, name, head, strlen(head), &(struct error){0}))
        return;
    for (int count = 0; count < MAX_LINES && *lines.next;) {
        bool is_indented = blank_size(lines.next) > 0;
        char line[LINE_SIZE];
        normalise(lines_next(&lines), is_indented, line);
        weigh_line(line, lines.number, evidence);
        count += *line != '\0';
    }
    lines_close(&lines);

    /* A file that has a sure sign of the expected format has only a few foreign lines pasted in. */
    if (evidence[expected].is_sure)
        return;
    size_t best = expected;
    for (size_t i = 0; i < FILE_FORMAT_COUNT; i++)
        best = evidence[i].weight > MAX(evidence[best].weight, 1U) ? i : best;
    if (best == expected)
        return;
    /* In case the guess is wrong. */
    AUTO_FREE char *otherwise =
        evidence[best].is_sure ? xstrdup("") : xasprintf("\nOtherwise: %s", error->text);
    fail(error, "%s:%u: this seems to be %s, not %s; %s%s", name, evidence[best].first_line,
         formats[best].name, formats[expected].name,
         expected == FILE_SPRY_CONFIG ? formats[best].for_spryd : formats[best].for_sprylab,
         otherwise);
}
