/* An intrusive, circular, doubly linked list. The head is a node too. */
#pragma once

#include "base/util.h"

struct list {
    struct list *next;
    struct list *prev;
};

static inline void list_init(struct list *node)
{
    node->next = node;
    node->prev = node;
}

/* Of a head: the list has no items. Of an initialised item: it is in no list. */
static inline bool list_is_empty(const struct list *head)
{
    return head->next == head;
}

static inline void list_append(struct list *head, struct list *node)
{
    node->prev = head->prev;
    node->next = head;
    head->prev->next = node;
    head->prev = node;
}

/* Safe to repeat. */
static inline void list_remove(struct list *node)
{
    node->prev->next = node->next;
    node->next->prev = node->prev;
    list_init(node);
}

#define LIST_FRONT(head, type, member) \
    (list_is_empty(head) ? NULL : CONTAINER_OF((head)->next, type, member))

/* The body may remove `item`, but no other. */
#define LIST_FOR_EACH(item, head, type, member) \
    for (type *item = list_item((head)->next, head, offsetof(type, member)), *item##_next; \
         item && (item##_next = list_item(item->member.next, head, offsetof(type, member)), true); \
         item = item##_next)

static inline void *list_item(struct list *node, const struct list *head, size_t offset)
{
    return node == head ? NULL : (char *)node - offset;
}
