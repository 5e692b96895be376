#include "vm/export/command.h"

#include <ctype.h>

#include "base/parse.h"
#include "base/report.h"
#include "vm/export/containerlab.h"
#include "vm/import/load.h"
#include "vm/lab/lab.h"

/* The file's name up to its first dot, in the characters that containerlab allows. To be freed. */
static char *name_after(const char *source)
{
    const char *file = basename(source);
    char *name = xasprintf("%.*s", (int)MIN(strcspn(file, "."), LAB_MAX_NAME), file);
    for (char *at = name; *at; at++)
        if (!isalnum((unsigned char)*at))
            *at = '-';
    if (isalnum((unsigned char)*name))
        return name;
    free(name);
    return xstrdup("lab");
}

static json_t *list_left_out(const struct topology *topology)
{
    bool impaired = false;
    VEC_FOR_EACH (link, &topology->links)
        TOPO_FOR_EACH_PORT (port, *link)
            impaired |= port->wire.delay || port->wire.jitter || port->wire.loss > 0 ||
                        port->wire.reorder > 0 || port->wire.rate > 0;
    return json_pack("[s* s* s*]",
                     impaired ? "the links' delay, jitter, loss, reorder and rate" : NULL,
                     topology->events.count ? "`at` lines" : NULL,
                     topology->expectations.count ? "`expect` lines" : NULL);
}

static bool export_file(const char *source, const argument_list *with, const char *output,
                        bool json, struct error *error)
{
    struct topology *topology = topology_load(source, with->items, with->count, error);
    AUTO_FREE char *name = name_after(source);
    AUTO_FREE char *folder = output ? xstrdup(output) : xasprintf("%s-clab", name);
    bool ok = topology &&
              (topology->nodes.count <= LAB_MAX_NODES ||
               fail(error, "a lab may have at most %d nodes", LAB_MAX_NODES)) &&
              export_containerlab(topology, name, folder, error);
    if (ok) {
        AUTO_FREE char *file = xasprintf("%s/%s.clab.yml", folder, name);
        struct report *report = report_open(stdout, json);
        report_field(report, "topology", json_text(file));
        report_field(report, "left_out", list_left_out(topology));
        report_rows(report, "renamed", "node container", containerlab_renamed(topology));
        report_note(report, "Copy Spry's .deb to that folder, and run there:");
        report_note(report, "  docker build -t spry-lab . && containerlab deploy -t %s.clab.yml",
                    name);
        report_close(report);
    }
    topology_free(topology);
    return ok;
}

int command_export(int argc, char **argv, bool json)
{
    static const char *const formats[] = {"containerlab", NULL};
    const char *format = NULL, *output = NULL;
    argument_list with = {0};
    const struct flag flags[] = {{"--to", .value = &format},
                                 {"--output", .value = &output},
                                 {"-o", .value = &output},
                                 {"--with", .values = &with},
                                 {0}};
    struct error error;
    int status = EXIT_SUCCESS;
    if (!take_flags(&argc, argv, flags, -1, &error) ||
        !((argc == 2 && format && (!output || *output)) ||
          fail(&error, "export takes one topology, and --to containerlab")) ||
        parse_choice(format, "format", formats, &error) < 0)
        status = exit_usage("export", "%s", error.text);
    else if (!export_file(argv[1], &with, output, json, &error))
        status = exit_failure(&error);
    VEC_FREE(&with);
    return status;
}
