#include "linux/rules/findings.h"

#include <stdarg.h>
#include <stdio.h>

void findings_add(finding_list *findings, struct finding finding, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(finding.text, sizeof(finding.text), format, arguments);
    va_end(arguments);
    VEC_PUSH(findings, finding);
}

bool findings_equal(const finding_list *a, const finding_list *b)
{
    if (a->count != b->count)
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (a->items[i].kind != b->items[i].kind || a->items[i].family != b->items[i].family ||
            strcmp(a->items[i].text, b->items[i].text) != 0)
            return false;
    return true;
}

bool finding_names_link(const struct finding *finding, const struct link_info *link)
{
    size_t length = strlen(finding->device);
    if (length == 0)
        return finding->ifindex == link->ifindex;
    if (finding->device[length - 1] == '*')
        return strncmp(finding->device, link->name, length - 1) == 0;
    return strcmp(finding->device, link->name) == 0;
}
