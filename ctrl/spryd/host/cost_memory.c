#include "spryd/host/cost_memory.h"

#include <unistd.h>

#include "base/files.h"
#include "base/log.h"

#define VERSION 1
/* Many links' changes then share one write. */
#define SAVE_DELAY SEC

static void save(void *context)
{
    struct cost_memory *memory = context;
    json_t *stored = json_pack("{si sO}", "version", VERSION, "costs", memory->costs);
    AUTO_FREE char *text = json_dumps(stored, JSON_INDENT(2));
    struct error error;

    json_decref(stored);
    if (!replace_file(memory->path, text, &error))
        log_warning("%s", error.text);
}

void cost_memory_init(struct cost_memory *memory, struct timer_queue *timers)
{
    *memory = (struct cost_memory){.costs = json_object()};
    timer_init(&memory->save, timers, save, memory);
}

/* A file that is damaged or of another version only means measuring afresh. */
void cost_memory_open(struct cost_memory *memory, const char *folder, bool resume)
{
    memory->path = xasprintf("%s/costs.json", folder);
    if (!resume) {
        unlink(memory->path);
        return;
    }
    json_t *stored = json_load_file(memory->path, 0, NULL);
    if (json_integer_value(json_object_get(stored, "version")) == VERSION)
        json_object_update(memory->costs, json_object_get(stored, "costs"));
    json_decref(stored);
}

void cost_memory_close(struct cost_memory *memory)
{
    if (timer_is_running(&memory->save))
        save(memory);
    timer_stop(&memory->save);
    json_decref(memory->costs);
    free(memory->path);
}

uint32_t cost_memory_get(const struct cost_memory *memory, const char *name)
{
    return (uint32_t)CLAMP(json_integer_value(json_object_get(memory->costs, name)), 0, UINT16_MAX);
}

void cost_memory_set(struct cost_memory *memory, const char *name, uint32_t cost)
{
    if (cost == cost_memory_get(memory, name))
        return;
    if (cost)
        json_object_set_new(memory->costs, name, json_integer(cost));
    else
        json_object_del(memory->costs, name);
    if (memory->path)
        timer_start_within(&memory->save, SAVE_DELAY);
}
