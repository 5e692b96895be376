#include "vm/lab/lab.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files.h"
#include "base/parse.h"
#include "base/report.h"
#include "vm/import/load.h"
#include "vm/os/files.h"

#define RECORD_FORMAT 1

static const struct backend *const *backends;

void lab_use_backends(const struct backend *const *list)
{
    backends = list;
}

const struct backend *backend_named(const char *name, struct error *error)
{
    VEC(const char *) names = {0};
    for (size_t i = 0; backends[i]; i++)
        VEC_PUSH(&names, backends[i]->name);
    VEC_PUSH(&names, NULL);
    int index = parse_choice(name, "place to run", names.items, error);
    VEC_FREE(&names);
    return index < 0 ? NULL : backends[index];
}

/* What is in the folder decides what we run and kill, so nobody else may write there. */
static bool check_private(const char *folder, struct error *error)
{
    struct stat status;
    return lstat(folder, &status) != 0 ||
           (S_ISDIR(status.st_mode) && status.st_uid == geteuid() && !(status.st_mode & 022)) ||
           fail(error, "%s must be a folder that only you can write to", folder);
}

static struct lab *lab_named(const char *name, struct error *error)
{
    if (!*name || !topo_name_is_plain(name) || strlen(name) > LAB_MAX_NAME) {
        fail(error, "a lab's name is up to %d letters, digits, '-' and '_'", LAB_MAX_NAME);
        return NULL;
    }
    AUTO_FREE char *labs = labs_folder();
    if (!check_private(labs, error))
        return NULL;
    struct lab *lab = NEW(struct lab);
    lab->name = xstrdup(name);
    lab->folder = xasprintf("%s/%s", labs, name);
    return lab;
}

void lab_unlock(struct lab *lab)
{
    if (lab->lock > 0)
        close(lab->lock);
    lab->lock = 0;
}

void lab_close(struct lab *lab)
{
    if (!lab)
        return;
    lab_unlock(lab);
    topology_free(lab->topology);
    json_decref(lab->record);
    free(lab->folder);
    free(lab->name);
    free(lab);
}

static struct lab *keep_if(bool ok, struct lab *lab)
{
    if (!ok)
        lab_close(lab);
    return ok ? lab : NULL;
}

bool lab_save(const struct lab *lab, struct error *error)
{
    AUTO_FREE char *path = lab_path(lab, "lab.json");
    AUTO_FREE char *text = json_dumps(lab->record, JSON_INDENT(2));
    return replace_file(path, text, error);
}

static const char *recorded(const struct lab *lab, const char *key)
{
    const char *text = json_string_value(json_object_get(lab->record, key));
    return text ? text : "";
}

static bool replay_events(struct lab *lab, struct error *error)
{
    const json_t *events = json_object_get(lab->record, "events");
    size_t nodes = lab->topology->nodes.count;
    for (size_t i = 0; i < json_array_size(events); i++) {
        struct topo_event event = {0};
        int action, node, peer;
        if (json_unpack(json_array_get(events, i), "[iiiFF]", &action, &node, &peer,
                        &event.value[0], &event.value[1]) != 0 ||
            (size_t)node >= nodes || peer >= (int)nodes)
            return fail(error, "%s/lab.json is damaged; `sprylab down` removes it", lab->folder);
        event.action = action;
        event.node = lab->topology->nodes.items[node];
        event.peer = peer < 0 ? NULL : lab->topology->nodes.items[peer];
        topo_event_apply(&event);
    }
    return true;
}

bool lab_note_event(struct lab *lab, const struct topo_event *event, struct error *error)
{
    json_array_append_new(json_object_get(lab->record, "events"),
                          json_pack("[iiiff]", event->action, (int)event->node->index,
                                    event->peer ? (int)event->peer->index : -1, event->value[0],
                                    event->value[1]));
    return lab_save(lab, error);
}

/* `text` is NULL for a generator. */
static bool load_topology(struct lab *lab, const char *text, struct error *error)
{
    const json_t *with = json_object_get(lab->record, "with");
    size_t count = json_array_size(with);
    AUTO_FREE const char **extra = xcalloc(count + 1, sizeof(*extra));
    for (size_t i = 0; i < count; i++)
        extra[i] = json_string_value(json_array_get(with, i));
    const char *source = recorded(lab, "source");
    lab->topology = text ? topology_load_text(source, text, strlen(text), extra, count, error)
                         : topology_load(source, extra, count, error);
    return lab->topology && replay_events(lab, error);
}

static bool claim_folder(const struct lab *lab, struct error *error)
{
    AUTO_FREE char *labs = labs_folder();
    if (!make_folder(labs, 0700, error) || !check_private(labs, error))
        return false;
    if (mkdir(lab->folder, 0700) == 0)
        return true;
    if (errno == EEXIST)
        return fail(error,
                    "a lab named '%s' is up already; take it down with `sprylab --name %s down`, "
                    "or give this one another name with --name",
                    lab->name, lab->name);
    return fail_errno(error, "cannot make %s", lab->folder);
}

static bool fill_folder(const struct lab *lab, const char *text, struct error *error)
{
    AUTO_FREE char *copy = lab_path(lab, "topology");
    bool ok = (!text || write_text(copy, text, error)) && lab_save(lab, error);
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        AUTO_FREE char *folder = node_path(lab, *node, "");
        ok = ok && make_folder(folder, 0755, error);
    }
    if (!ok)
        remove_folder(lab->folder);
    return ok;
}

struct lab *lab_new(const char *name, const char *source, const char *text,
                    const argument_list *extra_lines, const struct backend *backend,
                    struct error *error)
{
    struct lab *lab = lab_named(name, error);
    if (!lab)
        return NULL;
    json_t *with = json_array();
    VEC_FOR_EACH (line, extra_lines)
        json_array_append_new(with, json_text(*line));
    lab->backend = backend;
    lab->record =
        json_pack("{si ss ss so so s[] s[]}", "format", RECORD_FORMAT, "name", name, "on",
                  backend->name, "source", json_text(source), "with", with, "events", "namespaces");
    bool ok = load_topology(lab, text, error) &&
              (lab->topology->nodes.count <= LAB_MAX_NODES ||
               fail(error, "a lab may have at most %d nodes; `sprylab sim` takes larger networks",
                    LAB_MAX_NODES)) &&
              claim_folder(lab, error) && fill_folder(lab, text, error);
    return keep_if(ok, lab);
}

static bool read_record(struct lab *lab, struct error *error)
{
    AUTO_FREE char *path = lab_path(lab, "lab.json");
    if (access(lab->folder, F_OK) != 0)
        return fail(error, "no lab named '%s' is up; start one with `sprylab up FILE`", lab->name);
    lab->record = json_load_file(path, 0, NULL);
    if (!lab->record)
        return fail(error, "cannot read %s; `sprylab down` removes the lab", path);
    if (json_integer_value(json_object_get(lab->record, "format")) != RECORD_FORMAT)
        return fail(error, "%s was written by another version of sprylab; use that one", path);
    return (lab->backend = backend_named(recorded(lab, "on"), error));
}

static bool read_lab(struct lab *lab, struct error *error)
{
    AUTO_FREE char *copy = lab_path(lab, "topology");
    AUTO_FREE char *text = read_file(copy, NULL);
    return read_record(lab, error) && load_topology(lab, text, error);
}

struct lab *lab_open(const char *name, struct error *error)
{
    struct lab *lab = lab_named(name, error);
    return keep_if(lab && read_lab(lab, error), lab);
}

struct lab *lab_open_record(const char *name, struct error *error)
{
    struct lab *lab = lab_named(name, error);
    return keep_if(lab && read_record(lab, error), lab);
}

struct lab *lab_open_folder(const char *folder, struct error *error)
{
    struct lab *lab = NEW(struct lab);
    lab->name = xstrdup(basename(folder));
    lab->folder = xstrdup(folder);
    return keep_if(read_lab(lab, error), lab);
}

struct lab *lab_open_to_change(const char *name, struct error *error)
{
    struct lab *lab = lab_named(name, error);
    if (!lab)
        return NULL;
    /* A POSIX lock, which the daemons that we start do not inherit. */
    AUTO_FREE char *path = lab_path(lab, "lock");
    lab->lock = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    bool ok = lab->lock < 0 || lockf(lab->lock, F_LOCK, 0) == 0 ||
              fail_errno(error, "cannot lock %s", path);
    return keep_if(ok && read_lab(lab, error), lab);
}

struct topology *lab_load_current(const char *name, struct error *error)
{
    LAB_CLEANUP struct lab *lab = lab_open(name, error);
    if (!lab)
        return NULL;
    struct topology *topology = lab->topology;
    lab->topology = NULL;
    return topology;
}

void lab_destroy(struct lab *lab)
{
    lab->backend->destroy(lab);
    remove_folder(lab->folder);
    lab_close(lab);
}

bool lab_remove(const char *name, bool *was_up, struct error *error)
{
    struct lab *lab = lab_named(name, error);
    if (!lab)
        return false;
    *was_up = access(lab->folder, F_OK) == 0;
    if (read_record(lab, error)) {
        lab_destroy(lab);
        return true;
    }
    /* Without a record, nothing was started. One of another version is left alone. */
    bool removable = !lab->record;
    if (removable)
        remove_folder(lab->folder);
    lab_close(lab);
    return removable;
}
