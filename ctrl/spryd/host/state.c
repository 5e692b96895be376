#include "spryd/host/state.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/files.h"
#include "base/log.h"
#include "base/parse.h"
#include "base/report.h"

#define FORMAT "{sI ss sI sI}"
#define FILE_NAME "%s/state.json"
#define SESSION_FORMAT "{sI ss sI sb}"
/* That a BFD packet can ask for. */
#define LONGEST_DETECTION ((json_int_t)UINT32_MAX * UINT8_MAX)

/* The first release wrote no such list, and passes over it. */
static void unpack_sessions(const json_t *sessions, struct handover *handover)
{
    for (size_t i = 0; i < json_array_size(sessions); i++) {
        json_int_t ifindex, detection;
        const char *text;
        int point_to_point;
        struct ip_addr address;
        if (json_unpack(json_array_get(sessions, i), SESSION_FORMAT, "ifindex", &ifindex, "address",
                        &text, "detection_us", &detection, "point_to_point",
                        &point_to_point) == 0 &&
            ifindex > 0 && ifindex <= INT32_MAX && detection > 0 &&
            detection <= LONGEST_DETECTION && ip_parse(text, &address))
            VEC_PUSH(
                &handover->sessions,
                (struct handover_session){{(uint32_t)ifindex, address}, detection, point_to_point});
    }
}

static json_t *pack_sessions(const struct handover *handover)
{
    json_t *sessions = json_array();
    VEC_FOR_EACH (session, &handover->sessions)
        json_array_append_new(sessions, json_pack(SESSION_FORMAT, "ifindex",
                                                  (json_int_t)session->peer.ifindex, "address",
                                                  ip_text(&session->peer.address).s, "detection_us",
                                                  (json_int_t)session->detection, "point_to_point",
                                                  session->point_to_point));
    return sessions;
}

static bool unpack(json_t *stored, struct state *state)
{
    json_int_t version, boot_count, deadline;
    const char *id;
    struct error ignored;
    if (json_unpack(stored, FORMAT, "version", &version, "router_id", &id, "boot_count",
                    &boot_count, "restart_deadline_us", &deadline) != 0 ||
        version != STATE_VERSION || boot_count < 0 || boot_count >= UINT32_MAX || deadline < 0)
        return false;
    *state = (struct state){.boot_count = (uint32_t)boot_count, .handover.deadline = deadline};
    if (!parse_quad(id, &state->router_id, &ignored))
        return false;
    state->has_used_cost_metric = json_is_true(json_object_get(stored, "cost_metric"));
    unpack_sessions(json_object_get(stored, "bfd_sessions"), &state->handover);
    return true;
}

static void set_aside(const char *path, struct state *state)
{
    AUTO_FREE char *aside = xasprintf("%s.damaged", path);
    *state = (struct state){.is_unread = rename(path, aside) != 0};
    if (state->is_unread)
        log_warning("%s is damaged, and cannot be renamed: %m; starting afresh", path);
    else
        log_warning("%s is damaged; starting afresh, and keeping it as %s", path, aside);
}

bool state_load(const char *folder, struct state *state, struct error *error)
{
    AUTO_FREE char *path = xasprintf(FILE_NAME, folder);
    size_t size;
    AUTO_FREE char *text = read_file(path, &size);
    *state = (struct state){.is_unread = !text && errno != ENOENT && errno != ENOTDIR};
    if (state->is_unread)
        log_warning("cannot read %s: %m; starting afresh", path);
    if (!text)
        return true;

    json_t *stored = json_loadb(text, size, 0, NULL);
    json_int_t version = json_integer_value(json_object_get(stored, "version"));
    if (version <= STATE_VERSION && !unpack(stored, state))
        set_aside(path, state);
    json_decref(stored);
    return version <= STATE_VERSION ||
           fail(error,
                "%s has format %lld, from a later Spry, and this one reads %d; upgrade, or remove "
                "the file",
                path, version, STATE_VERSION);
}

bool state_save(const char *folder, struct state *state, struct error *error)
{
    AUTO_FREE char *path = xasprintf(FILE_NAME, folder);
    if (state->is_unread && access(path, F_OK) == 0)
        return fail(error, "%s could not be read, and is left as it is; mend or remove it", path);
    json_t *stored =
        json_pack(FORMAT, "version", (json_int_t)STATE_VERSION, "router_id",
                  quad_text(state->router_id).s, "boot_count", (json_int_t)state->boot_count,
                  "restart_deadline_us", (json_int_t)state->handover.deadline);
    if (state->has_used_cost_metric)
        json_object_set_new(stored, "cost_metric", json_true());
    if (state->handover.sessions.count > 0)
        json_object_set_new(stored, "bfd_sessions", pack_sessions(&state->handover));
    AUTO_FREE char *json = json_dumps(stored, JSON_INDENT(2));
    AUTO_FREE char *text = xasprintf("%s\n", json);
    json_decref(stored);
    if (!make_parent_folders(path, error) || !replace_file(path, text, error))
        return fail(error, "%s; mend that, or choose another folder with --state-dir", error->text);
    state->is_unread = false;
    return true;
}
