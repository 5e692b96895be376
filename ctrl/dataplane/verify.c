/* Runs the checks until only lasting differences are left, without holding up the event loop. */
#include "dataplane/map_check.h"
#include "dataplane/state.h"
#include "linux/mirror/route_check.h"

#define MAX_PASSES 3
#define SLICE (1 * MSEC)
/* A kernel that never rests is not waited for any longer. */
#define MAX_WAIT (5 * SEC)

enum phase { PHASE_WAITING, PHASE_MAPS, PHASE_KERNEL, PHASE_DONE };

struct audit {
    struct dataplane *dataplane;
    dataplane_difference_visitor *visit;
    void (*done)(void *context);
    void *context;

    struct timer timer;
    enum phase phase;
    usec_t wait_until;
    struct map_check maps;
    struct route_check *routes;
    unsigned passes;
    /* Each is a subject, a newline and the difference. */
    text_list suspects; /* found in every earlier pass; sorted */
    text_list found;    /* and in this one */
};

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static void suspect(void *context, const char *subject, const char *difference)
{
    struct audit *audit = context;
    char *text = xasprintf("%s\n%s", subject, difference);
    if (audit->suspects.count == 0 ||
        bsearch(&text, audit->suspects.items, audit->suspects.count, sizeof(text), compare_texts))
        VEC_PUSH(&audit->found, text);
    else
        free(text);
}

static void begin_pass(struct audit *audit)
{
    audit->phase = PHASE_WAITING;
    audit->wait_until = clock_monotonic() + MAX_WAIT;
    audit->maps =
        (struct map_check){.dataplane = audit->dataplane, .visit = suspect, .context = audit};
}

static void end_pass(struct audit *audit)
{
    route_check_free(audit->routes);
    audit->routes = NULL;
    text_list_free(&audit->suspects);
    audit->suspects = audit->found;
    audit->found = (text_list){0};
    VEC_SORT(&audit->suspects, compare_texts);
    if (audit->suspects.count > 0 && ++audit->passes < MAX_PASSES)
        begin_pass(audit);
    else
        audit->phase = PHASE_DONE;
}

static void step(struct audit *audit)
{
    if (audit->phase == PHASE_KERNEL) {
        if (route_check_step(audit->routes))
            end_pass(audit);
    } else if (map_check_step(&audit->maps)) {
        audit->routes = route_check_new(audit->dataplane->kernel, suspect, audit);
        audit->phase = PHASE_KERNEL;
    }
}

static void report(const struct audit *audit)
{
    VEC_FOR_EACH (text, &audit->suspects) {
        char *difference = *text;
        const char *subject = strsep(&difference, "\n");
        audit->visit(audit->context, subject, difference);
    }
    audit->done(audit->context);
}

static void run_slice(void *context)
{
    struct audit *audit = context;
    usec_t now = clock_monotonic();
    if (audit->phase == PHASE_WAITING &&
        (now > audit->wait_until ||
         (kernel_in_sync(audit->dataplane->kernel) && dataplane_in_sync(audit->dataplane))))
        audit->phase = PHASE_MAPS;
    while ((audit->phase == PHASE_MAPS || audit->phase == PHASE_KERNEL) &&
           clock_monotonic() < now + SLICE)
        step(audit);
    if (audit->phase == PHASE_DONE)
        report(audit);
    else
        timer_start(&audit->timer, audit->phase == PHASE_WAITING ? 2 * MSEC : 0);
}

struct audit *dataplane_verify_start(struct dataplane *dataplane,
                                     dataplane_difference_visitor *visit,
                                     void (*done)(void *context), void *context)
{
    struct audit *audit = NEW(struct audit);
    *audit =
        (struct audit){.dataplane = dataplane, .visit = visit, .done = done, .context = context};
    begin_pass(audit);
    timer_init(&audit->timer, loop_timers(dataplane->loop), run_slice, audit);
    timer_start(&audit->timer, 0);
    return audit;
}

void dataplane_verify_free(struct audit *audit)
{
    timer_stop(&audit->timer);
    route_check_free(audit->routes);
    text_list_free(&audit->suspects);
    text_list_free(&audit->found);
    free(audit);
}
