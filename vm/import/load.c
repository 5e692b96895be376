#include "vm/import/load.h"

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

static struct topology *load_lines(struct lines *lines, const char *const *extra_lines,
                                   size_t count, struct error *error)
{
    struct topology *topology = topology_new(lines->name);
    bool ok = import_reader_for(lines)(topology, lines, error);
    lines_close(lines);
    return finish(topology, ok, extra_lines, count, error);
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
