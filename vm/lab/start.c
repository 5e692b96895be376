#include "vm/lab/start.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files.h"
#include "vm/lab/daemons.h"
#include "vm/os/process.h"

/* So that `ping h2` works in a node, and traceroute shows names. */
static bool write_hosts(const struct lab *lab, struct error *error)
{
    AUTO_FREE char *path = lab_path(lab, "hosts");
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs("127.0.0.1 localhost\n::1 localhost\n", out);
    VEC_FOR_EACH (node, &lab->topology->nodes) {
        AUTO_FREE char *label = node_label(*node);
        for (int family = 0; family < TOPO_FAMILIES && !ip_is_zero((*node)->address); family++) {
            fprintf(out, "%s %s\n", ip_text(&(*node)->address[family]).s, label);
            VEC_FOR_EACH (port, &(*node)->ports)
                fprintf(out, "%s %s.%s\n", ip_text(&(*port)->address[family]).s, label,
                        (*port)->name);
        }
    }
    fclose(out);
    return write_text(path, text, error) &&
           (chmod(path, 0644) == 0 || fail_errno(error, "%s", path));
}

/* Each port takes descriptors, in `ip` and in the relay. */
static void raise_file_limit(const struct topology *topology)
{
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = CLAMP(1024 + 2 * topology->port_count, limit.rlim_cur, limit.rlim_max);
    setrlimit(RLIMIT_NOFILE, &limit);
}

bool lab_can_start(struct lab *lab, struct error *error)
{
    return daemons_are_usable(lab->topology, error) && lab->backend->is_usable(lab, error);
}

bool lab_start(struct lab *lab, struct error *error)
{
    /* What outlives us must not hold our caller's pipes and locks. */
    close_range(3, ~0U, 0);
    raise_file_limit(lab->topology);
    return lab_can_start(lab, error) && write_hosts(lab, error) &&
           lab->backend->create(lab, error) &&
           lab_run_all(lab, is_any_node, ARGV("setup"), error) &&
           lab_run_all(lab, is_router, ARGV("start"), error);
}
