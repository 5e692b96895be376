/* `show rules` */
#include "spryd/views/views.h"

/* Naming a rule may take a pass over all of them, so a slice is bounded by time. */
#define SLICE_TIME (2 * MSEC)
#define MAX_NOTES 200

struct listing {
    struct reply *reply;
    struct dataplane_pair_cursor next;
    json_t *notes; /* reasons and cures are too long for a column: each text, with its number */
};

static json_t *number_of_note(struct listing *listing, const struct dataplane_pair *pair)
{
    if (!pair->reason)
        return json_null();
    AUTO_FREE char *text = xasprintf("%s%s%s", pair->reason, pair->cure ? "\n     cure: " : "",
                                     pair->cure ? pair->cure : "");
    size_t count = json_object_size(listing->notes);
    if (!json_object_get(listing->notes, text) && count < MAX_NOTES)
        json_object_set_new_nocheck(listing->notes, text, json_count(count + 1));
    json_t *number = json_object_get(listing->notes, text);
    return number ? json_incref(number) : json_null();
}

static void write_pair(void *context, const struct dataplane_pair *pair)
{
    struct listing *listing = context;
    report_row(reply_report(listing->reply),
               json_pack("{so so ss ss so so so so so}", "from", json_text(pair->from), "to",
                         json_text(pair->to), "family", pair->family == AF_INET ? "ipv4" : "ipv6",
                         "xdp", pair->share, "chain", json_text(pair->chain), "handle",
                         pair->handle ? json_count(pair->handle) : json_null(), "note",
                         number_of_note(listing, pair), "reason", json_text(pair->reason), "cure",
                         json_text(pair->cure)));
}

static void write_slice(struct reply *reply)
{
    struct listing *listing = reply->cursor;
    const struct daemon *daemon = reply->context;
    usec_t end = clock_monotonic() + SLICE_TIME;
    /* The next slice comes when the client has read this one, so it must not be empty. */
    for (int pairs = 0;
         dataplane_visit_next_pair(daemon->dataplane, &listing->next, write_pair, listing);)
        if (++pairs > 2 && (pairs >= ROWS_PER_SLICE || clock_monotonic() > end))
            return;
    const char *text;
    json_t *number;
    json_object_foreach (listing->notes, text, number)
        report_note(reply_report(reply), "%3lld: %s", json_integer_value(number), text);
    reply_end(reply, EXIT_SUCCESS, NULL);
}

static void free_listing(void *cursor)
{
    struct listing *listing = cursor;
    json_decref(listing->notes);
    free(listing);
}

void show_rules(struct daemon *daemon, struct reply *reply)
{
    struct listing listing = {reply, .notes = json_object()};
    report_table(reply_report(reply), "rules", "from to family xdp ?chain ?handle ?note");
    reply->cursor = xmemdup(&listing, sizeof(listing));
    reply->free_cursor = free_listing;
    reply->write_more = write_slice;
}
