#include "vm/lab/start.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files.h"
#include "vm/lab/daemons.h"
#include "vm/lab/real_ports.h"
#include "vm/lab/setup.h"
#include "vm/os/process.h"

static bool write_hosts(const struct lab *lab, struct error *error)
{
    AUTO_FREE char *path = lab_path(lab, "hosts");
    AUTO_FREE char *text = hosts_text(lab->topology);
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
    return daemons_are_usable(lab->topology, error) && lab->backend->is_usable(lab, error) &&
           real_ports_are_free(lab->topology, error);
}

static bool has_commands(const struct topo_node *node)
{
    return node->commands.count > 0;
}

bool lab_start(struct lab *lab, struct error *error)
{
    /* What outlives us must not hold our caller's pipes and locks. */
    close_range(3, ~0U, 0);
    raise_file_limit(lab->topology);
    return lab_can_start(lab, error) && write_hosts(lab, error) &&
           lab->backend->create(lab, error) &&
           lab_run_all(lab, is_any_node, ARGV("setup"), error) &&
           lab_run_all(lab, is_running_router, ARGV("start"), error) &&
           lab_run_all(lab, has_commands, ARGV("run-lines"), error);
}

bool lab_start_node(const struct lab *lab, const struct topo_node *node, struct error *error)
{
    return lab_run(lab, node, ARGV("setup"), NULL, error) &&
           (!is_running_router(node) || lab_run(lab, node, ARGV("start"), NULL, error)) &&
           lab_run(lab, node, ARGV("run-lines"), NULL, error);
}
