#include "fib/firewall.h"

#include "fib/internal.h"

#define MAX_SCREENS 1024
#define PAGE_COUNT (FIB_PORTS / FIB_FANOUT)

_Static_assert(FIB_MAX_BYTES / 4 <= 1U << JUMP_BYTE_SHIFT, "a jump must reach every table");

/* Where the classifier's parts have been put, by their indexes. */
struct placement {
    struct fib *fib;
    const struct classifier *classifier;
    uint32_t *steps;
    uint32_t *beginnings; /* by step: the entry for a walk that begins there, or 0 */
    size_t screens_tried;
    uint32_t *port_indexes;
    uint32_t closed_page; /* for the ports that it does not know */
    bool lacks_room;
};

static void fill_ports(struct fib_tables *tables, uint32_t entry)
{
    for (struct fib_firewall *port = tables->firewalls; port < tables->firewalls + FIB_PORTS;
         port++) {
        for (int ipv6 = 0; ipv6 < 2; ipv6++) {
            PUBLISH(port->rows[ipv6], entry);
            PUBLISH(port->marks[ipv6], entry);
        }
    }
}

static void retire_blocks(struct fib *fib, size_t count)
{
    struct firewall_block *blocks = fib->firewall_blocks.items;
    if (count == 0)
        return;
    for (size_t i = 0; i < count; i++)
        arena_retire(&fib->arena, blocks[i].offset, blocks[i].size);
    fib->firewall_blocks.count -= count;
    memmove(blocks, blocks + count, fib->firewall_blocks.count * sizeof(*blocks));
}

void fib_withdraw_classifier(struct fib *fib)
{
    fill_ports(draft_tables(fib), CLASSIFIER_KERNEL);
    if (fib->live && fib->live != fib->draft)
        fill_ports(fib->live->tables, CLASSIFIER_KERNEL);
    retire_blocks(fib, fib->firewall_blocks.count);
}

static uint32_t place(struct placement *placement, const void *content, size_t size)
{
    struct fib *fib = placement->fib;
    uint32_t offset = placement->lacks_room ? 0 : arena_allocate(&fib->arena, size);
    placement->lacks_room = !offset;
    if (offset) {
        memcpy(arena_at(&fib->arena, offset), content, size);
        VEC_PUSH(&fib->firewall_blocks, (struct firewall_block){offset, size});
    }
    return offset;
}

static uint32_t placed(const struct placement *placement, uint32_t entry)
{
    if (entry <= CLASSIFIER_KERNEL)
        return entry;
    return placement->steps[classifier_index(entry)] | (entry & CLASSIFIER_STEP);
}

static uint32_t place_step(struct placement *placement, struct classifier_step step)
{
    if (step.table) {
        struct classifier_table table =
            placement->classifier->tables.items[classifier_index(step.table)];
        for (size_t i = 0; i < ARRAY_SIZE(table.entries); i++)
            table.entries[i] = placed(placement, table.entries[i]);
        step.table = place(placement, &table, sizeof(table));
        if (step.word < WORD_INGRESS)
            return classifier_jump(4 * step.word + 3 - step.shift / 8, step.table);
    }
    step.inside = placed(placement, step.inside);
    step.outside = placed(placement, step.outside);
    return place(placement, &step, sizeof(step));
}

static uint32_t place_beginning(struct placement *placement, bool ipv6, uint32_t entry)
{
    if (!(entry & CLASSIFIER_STEP) || placement->lacks_room)
        return placed(placement, entry);
    uint32_t *beginning = &placement->beginnings[classifier_index(entry)];
    if (*beginning)
        return *beginning;
    *beginning = placed(placement, entry);
    struct classifier_screen screen = {{.inside = *beginning, .outside = *beginning}};
    uint32_t flags = placement->screens_tried++ < MAX_SCREENS
                         ? classifier_find_screen(placement->classifier, ipv6, entry, &screen)
                         : 0;
    if (flags)
        *beginning = place(placement, &screen, sizeof(screen)) | CLASSIFIER_STEP | flags;
    return *beginning;
}

/* A row whose entries all say the same is just that. */
static uint32_t place_row(struct placement *placement, bool ipv6, const uint32_t *row)
{
    size_t count = placement->classifier->ifindexes.count, equal = 0;
    while (equal < count && row[equal] == row[0])
        equal++;
    if (equal == count)
        return place_beginning(placement, ipv6, row[0]);

    uint32_t entries[PAGE_COUNT][FIB_FANOUT], pages[PAGE_COUNT];
    size_t page_count = (draft_tables(placement->fib)->port_limit - 1) / FIB_FANOUT + 1;
    for (size_t index = 0; index < page_count * FIB_FANOUT; index++)
        entries[index / FIB_FANOUT][index % FIB_FANOUT] = CLASSIFIER_KERNEL;
    for (size_t egress = 0; egress < count; egress++) {
        uint32_t index = placement->port_indexes[egress];
        entries[index / FIB_FANOUT][index % FIB_FANOUT] =
            place_beginning(placement, ipv6, row[egress]);
    }
    for (size_t page = 0; page < PAGE_COUNT; page++)
        pages[page] = page < page_count ? place(placement, entries[page], sizeof(entries[page]))
                                        : placement->closed_page;
    return place(placement, pages, sizeof(pages));
}

static void place_family(struct placement *placement, bool ipv6)
{
    const struct classifier_roots *roots = &placement->classifier->families[ipv6];
    AUTO_FREE uint32_t *beginnings = xcalloc(placement->classifier->steps.count, sizeof(uint32_t));
    placement->beginnings = beginnings;
    AUTO_FREE uint32_t *rows = xcalloc(roots->rows.count, sizeof(*rows));
    for (size_t i = 0; i < roots->rows.count; i++)
        rows[i] = place_row(placement, ipv6, roots->rows.items[i]);
    for (size_t i = 0; i < placement->classifier->ifindexes.count && !placement->lacks_room; i++) {
        struct fib_firewall *port =
            &draft_tables(placement->fib)->firewalls[placement->port_indexes[i]];
        PUBLISH(port->marks[ipv6], placed(placement, roots->mark_of_ingress[i]));
        PUBLISH(port->rows[ipv6], rows[roots->row_of_ingress[i]]);
    }
}

/* Other ports must let go of the old classifier, whose memory is about to be reused. */
static void close_other_ports(const struct placement *placement)
{
    bool known[FIB_PORTS] = {false};
    for (size_t i = 0; i < placement->classifier->ifindexes.count; i++)
        known[placement->port_indexes[i]] = true;
    for (size_t index = 0; index < FIB_PORTS; index++) {
        struct fib_firewall *port = &draft_tables(placement->fib)->firewalls[index];
        for (int ipv6 = 0; ipv6 < 2 && !known[index]; ipv6++) {
            PUBLISH(port->rows[ipv6], CLASSIFIER_KERNEL);
            PUBLISH(port->marks[ipv6], CLASSIFIER_KERNEL);
        }
    }
}

bool fib_set_classifier(struct fib *fib, const struct classifier *classifier)
{
    size_t old_blocks = fib->firewall_blocks.count;
    if (!classifier) {
        fill_ports(draft_tables(fib), CLASSIFIER_FORWARD);
        retire_blocks(fib, old_blocks);
        return true;
    }
    AUTO_FREE uint32_t *steps = xcalloc(classifier->steps.count, sizeof(*steps));
    AUTO_FREE uint32_t *port_indexes = xcalloc(classifier->ifindexes.count, sizeof(*port_indexes));
    struct placement placement = {fib, classifier, steps, .port_indexes = port_indexes};
    for (size_t i = 0; i < classifier->ifindexes.count; i++) {
        const struct port *port = fib_port_obtain(fib, classifier->ifindexes.items[i]);
        port_indexes[i] = port ? port->index : 0;
    }
    struct classifier_table closed;
    for (size_t i = 0; i < ARRAY_SIZE(closed.entries); i++)
        closed.entries[i] = CLASSIFIER_KERNEL;
    placement.closed_page = place(&placement, &closed, sizeof(closed));
    for (size_t i = 0; i < classifier->steps.count; i++)
        steps[i] = place_step(&placement, classifier->steps.items[i]);
    place_family(&placement, false);
    place_family(&placement, true);
    if (placement.lacks_room) {
        fib_withdraw_classifier(fib);
        return false;
    }
    close_other_ports(&placement);
    retire_blocks(fib, old_blocks);
    return true;
}

void fib_set_firewall_bypass(struct fib *fib, uint32_t ifindex, bool bypasses)
{
    const struct port *port = fib_port_obtain(fib, ifindex);
    if (port)
        PUBLISH(draft_tables(fib)->bypasses_firewall[port->index], bypasses);
}
