/* What a lab, its files and its nodes are called on this machine. */
#include <unistd.h>

#include "vm/lab/lab.h"

const char *lab_chosen_name(void)
{
    const char *name = getenv("SPRYLAB_NAME");
    return name && *name ? name : "lab";
}

char *labs_folder(void)
{
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    if (geteuid() == 0 && access("/run", W_OK) == 0)
        return xstrdup("/run/sprylab");
    if (runtime && access(runtime, W_OK) == 0)
        return xasprintf("%s/sprylab", runtime);
    return xasprintf("/tmp/sprylab-%u", geteuid());
}

char *lab_path(const struct lab *lab, const char *name)
{
    return xasprintf("%s/%s", lab->folder, name);
}

char *node_label(const struct topo_node *node)
{
    bool is_safe = topo_name_is_plain(node->name) && strlen(node->name) <= LAB_MAX_NAME;
    return is_safe ? xstrdup(node->name) : xasprintf("node.%zu", node->index);
}

char *node_path(const struct lab *lab, const struct topo_node *node, const char *name)
{
    AUTO_FREE char *label = node_label(node);
    return xasprintf("%s/nodes/%s%s%s", lab->folder, label, *name ? "/" : "", name);
}

char *node_namespace(const struct lab *lab, const struct topo_node *node)
{
    AUTO_FREE char *label = node_label(node);
    return xasprintf("%s.%s", lab->name, label);
}
