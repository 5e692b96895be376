#include "vm/import/load.h"

#include "base/file_format.h"
#include "vm/import/import.h"

static struct topology *finish(struct topology *topology, bool ok, const char *const *extra_lines,
                               size_t count, struct error *error)
{
    for (size_t i = 0; ok && i < count; i++)
        ok = topology_read_line(topology, extra_lines[i], error) ||
             fail_within(error, "added line %zu", i + 1);
    if (ok && topology_finish(topology, error))
        return topology;
    topology_free(topology);
    return NULL;
}

static enum file_format format_read_by(topology_reader *reader)
{
    return reader == import_gml            ? FILE_GML
           : reader == import_repetita     ? FILE_REPETITA
           : reader == import_containerlab ? FILE_CONTAINERLAB
                                           : FILE_TOPOLOGY;
}

static struct topology *load_lines(struct lines *lines, const char *const *extra_lines,
                                   size_t count, struct error *error)
{
    struct topology *topology = topology_new(lines->name);
    topology_reader *reader = import_reader_for(lines);
    AUTO_FREE char *head = file_head(lines);
    topology = finish(topology, reader(topology, lines, error), extra_lines, count, error);
    if (!topology)
        explain_wrong_format(lines->name, head, format_read_by(reader), error);
    lines_close(lines);
    return topology;
}

struct topology *topology_load(const char *source, const char *const *extra_lines, size_t count,
                               struct error *error)
{
    if (import_is_generator(source)) {
        struct topology *topology = topology_new(source);
        bool ok = import_generate(topology, source, error);
        return finish(topology, ok, extra_lines, count, error);
    }
    struct lines lines;
    return lines_open(&lines, source, error) ? load_lines(&lines, extra_lines, count, error) : NULL;
}

struct topology *topology_load_text(const char *source, const void *data, size_t size,
                                    const char *const *extra_lines, size_t count,
                                    struct error *error)
{
    struct lines lines;
    return lines_open_memory(&lines, source, data, size, error)
               ? load_lines(&lines, extra_lines, count, error)
               : NULL;
}
