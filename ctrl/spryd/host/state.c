#include "spryd/host/state.h"

#include <errno.h>
#include <stdio.h>

#include "base/files.h"
#include "base/log.h"
#include "base/parse.h"
#include "base/report.h"

#define FORMAT "{sI ss sI sI}"
#define FILE_NAME "%s/state.json"

static bool unpack(json_t *stored, struct state *state)
{
    json_int_t version, boot_count, deadline;
    const char *id;
    struct error ignored;
    if (json_unpack(stored, FORMAT, "version", &version, "router_id", &id, "boot_count",
                    &boot_count, "restart_deadline_us", &deadline) != 0 ||
        version != STATE_VERSION || boot_count < 0 || boot_count >= UINT32_MAX || deadline < 0)
        return false;
    *state = (struct state){.boot_count = (uint32_t)boot_count, .restart_deadline = deadline};
    return parse_quad(id, &state->router_id, &ignored);
}

static bool set_aside(const char *path, struct state *state, struct error *error)
{
    AUTO_FREE char *aside = xasprintf("%s.damaged", path);
    *state = (struct state){0};
    log_warning("%s is damaged; starting afresh, and keeping it as %s", path, aside);
    return rename(path, aside) == 0 || fail_errno(error, "cannot rename %s", path);
}

bool state_load(const char *folder, struct state *state, struct error *error)
{
    AUTO_FREE char *path = xasprintf(FILE_NAME, folder);
    *state = (struct state){0};
    FILE *file = fopen(path, "re");
    if (!file)
        return errno == ENOENT || fail_errno(error, "cannot read %s", path);
    json_t *stored = json_loadf(file, 0, NULL);
    fclose(file);

    json_int_t version = json_integer_value(json_object_get(stored, "version"));
    bool loaded = version > STATE_VERSION ? fail(error,
                                                 "%s has format %lld, from a later Spry, and this "
                                                 "one reads %d; upgrade, or remove the file",
                                                 path, version, STATE_VERSION)
                                          : unpack(stored, state) || set_aside(path, state, error);
    json_decref(stored);
    return loaded;
}

bool state_save(const char *folder, const struct state *state, struct error *error)
{
    json_t *stored =
        json_pack(FORMAT, "version", (json_int_t)STATE_VERSION, "router_id",
                  quad_text(state->router_id).s, "boot_count", (json_int_t)state->boot_count,
                  "restart_deadline_us", (json_int_t)state->restart_deadline);
    AUTO_FREE char *json = json_dumps(stored, JSON_INDENT(2));
    AUTO_FREE char *text = xasprintf("%s\n", json);
    AUTO_FREE char *path = xasprintf(FILE_NAME, folder);
    json_decref(stored);
    return (make_parent_folders(path, error) && replace_file(path, text, error)) ||
           fail(error, "%s; choose another folder with --state-dir", error->text);
}
