#include "control/protocol.h"

#include "base/alloc.h"
#include "base/report.h"

char *request_encode(const char *const *words, size_t count, bool as_json)
{
    json_t *command = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(command, json_text(words[i]));
    json_t *request = json_pack("{so sb}", "command", command, "json", as_json);
    AUTO_FREE char *text = json_dumps(request, 0);
    json_decref(request);
    return xasprintf("%s\n", text);
}

static bool read_request(const json_t *message, struct request *request, struct error *error)
{
    const json_t *command = json_object_get(message, "command");
    const char *words[REQUEST_MAX_WORDS];
    size_t count = json_array_size(command);
    if (!json_is_array(command) || count > REQUEST_MAX_WORDS)
        return fail(error,
                    "a request is a JSON object whose \"command\" is a list of at most %d words",
                    REQUEST_MAX_WORDS);
    for (size_t i = 0; i < count; i++) {
        words[i] = json_string_value(json_array_get(command, i));
        if (!words[i])
            return fail(error, "the words of a request are strings");
    }
    request->as_json = json_is_true(json_object_get(message, "json"));
    return command_parse(words, count, &request->command, error);
}

bool request_decode(const char *line, size_t size, struct request *request, struct error *error)
{
    json_t *message = json_loadb(line, size, 0, NULL);
    bool decoded = read_request(message, request, error);
    json_decref(message);
    return decoded;
}

bool control_address(const char *path, struct sockaddr_un *address, struct error *error)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (*path == '\0' || strlen(path) >= sizeof(address->sun_path))
        return fail(error, "'%s' cannot be a socket: its path must have 1 to %zu bytes", path,
                    sizeof(address->sun_path) - 1);
    memcpy(address->sun_path, path, strlen(path));
    return true;
}
