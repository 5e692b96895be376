#include "spryd/host/address_memory.h"

#include <unistd.h>

#include "base/files.h"
#include "base/log.h"
#include "base/parse.h"
#include "base/report.h"

#define VERSION 1
/* Longer than a late DHCP lease takes; after that, the interface has been renumbered. */
#define HOLD_TIME (3600 * SEC)

struct own_address {
    char name[LINK_NAME_SIZE]; /* of its interface */
    uint32_t ifindex;          /* 0 until that has been seen */
    struct ip_addr address;
    unsigned rank;       /* when it was last in use */
    usec_t unused_since; /* or TIME_NEVER */
    bool is_stored;      /* a successor could not work it out from the kernel's list */
};

struct address_memory {
    char *path;
    VEC(struct own_address) entries;
};

static void save(const struct address_memory *memory)
{
    json_t *rows = json_array();
    VEC_FOR_EACH (own, &memory->entries) {
        if (own->is_stored)
            json_array_append_new(rows, json_pack("{so ss}", "interface", json_text(own->name),
                                                  "address", ip_text(&own->address).s));
    }
    json_t *stored = json_pack("{si so}", "version", VERSION, "addresses", rows);
    AUTO_FREE char *text = json_dumps(stored, JSON_INDENT(2));
    struct error error;
    if (json_array_size(rows) == 0)
        unlink(memory->path);
    else if (!replace_file(memory->path, text, &error))
        log_warning("%s", error.text);
    json_decref(stored);
}

/* What is damaged, or of another version, only leaves the choice to the kernel's order. */
struct address_memory *address_memory_new(const char *folder)
{
    struct address_memory *memory = NEW(struct address_memory);
    memory->path = xasprintf("%s/addresses.json", folder);
    json_t *stored = json_load_file(memory->path, 0, NULL);
    bool is_known = json_integer_value(json_object_get(stored, "version")) == VERSION;
    json_t *rows = is_known ? json_object_get(stored, "addresses") : NULL;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        struct own_address own = {.unused_since = TIME_NEVER, .is_stored = true};
        const char *name, *address;
        struct error ignored;
        if (json_unpack(json_array_get(rows, i), "{ss ss}", "interface", &name, "address",
                        &address) != 0 ||
            strlen(name) >= sizeof(own.name) || !parse_address(address, &own.address, &ignored))
            continue;
        memcpy(own.name, name, strlen(name));
        VEC_PUSH(&memory->entries, own);
    }
    json_decref(stored);
    return memory;
}

void address_memory_free(struct address_memory *memory)
{
    if (!memory)
        return;
    VEC_FREE(&memory->entries);
    free(memory->path);
    free(memory);
}

static struct own_address *find_entry(const struct address_memory *memory,
                                      const struct link_info *link, int family)
{
    VEC_FOR_EACH (own, &memory->entries) {
        if (own->address.family == family &&
            (own->ifindex ? own->ifindex == link->ifindex : strcmp(own->name, link->name) == 0))
            return own;
    }
    return NULL;
}

/* True when the file must change. */
static bool mark_family(struct address_memory *memory, struct link_info *link, int family,
                        usec_t now)
{
    const struct link_address *by_age = link_own_address(link, family);
    struct own_address *own = find_entry(memory, link, family);
    if (!own && !by_age)
        return false;
    if (!own) {
        VEC_PUSH(&memory->entries,
                 (struct own_address){.address = by_age->local, .unused_since = TIME_NEVER});
        own = &memory->entries.items[memory->entries.count - 1];
    }
    struct own_address before = *own;
    own->ifindex = link->ifindex;
    memcpy(own->name, link->name, sizeof(own->name));
    if (by_age &&
        (now - HOLD_TIME > own->unused_since || link_address_rank(link, by_age) < own->rank))
        own->address = by_age->local;
    VEC_FOR_EACH (address, &link->addresses) {
        if (ip_equal(&address->local, &own->address))
            address->flags |= ADDRESS_PREFERRED;
    }

    const struct link_address *in_use = link_own_address(link, family);
    if (in_use && in_use->flags & ADDRESS_PREFERRED) {
        own->rank = link_address_rank(link, in_use);
        own->unused_since = TIME_NEVER;
    } else {
        own->unused_since = MIN(own->unused_since, now);
    }
    own->is_stored = by_age && !ip_equal(&by_age->local, &own->address);
    return own->is_stored != before.is_stored ||
           (own->is_stored && strcmp(own->name, before.name) != 0);
}

void address_memory_mark(struct address_memory *memory, struct link_info *link, usec_t now)
{
    bool has_changed = mark_family(memory, link, AF_INET, now);
    has_changed |= mark_family(memory, link, AF_INET6, now);
    if (has_changed)
        save(memory);
}

void address_memory_forget(struct address_memory *memory, uint32_t ifindex)
{
    bool has_changed = false;
    for (size_t i = memory->entries.count; i-- > 0;) {
        if (memory->entries.items[i].ifindex == ifindex) {
            has_changed |= memory->entries.items[i].is_stored;
            VEC_REMOVE(&memory->entries, i);
        }
    }
    if (has_changed)
        save(memory);
}
