#include "vm/lab/real_ports.h"

#include <glob.h>
#include <net/if.h>
#include <sys/stat.h>
#include <unistd.h>

#include "vm/os/network.h"
#include "vm/os/process.h"

/* As `ip -json address show` has it; or NULL. */
static json_t *describe(const char *device, struct error *error)
{
    AUTO_FREE char *text = NULL;
    if (!if_nametoindex(device)) {
        fail(error, "this machine has no interface named %s", device);
        return NULL;
    }
    if (!run_program(ARGV("ip", "-json", "address", "show", "dev", device), NULL, &text, error))
        return NULL;
    json_t *all = json_loads(text, 0, NULL), *first = json_incref(json_array_get(all, 0));
    json_decref(all);
    if (!first)
        fail(error, "`ip` does not describe %s", device);
    return first;
}

/* Leaving its namespace strips an interface of these, which could cut the machine off. */
static bool is_free(const char *device, const json_t *state, struct error *error)
{
    const char *master = json_string_value(json_object_get(state, "master"));
    if (master)
        return fail(error, "%s is in use as a port of %s", device, master);
    const json_t *addresses = json_object_get(state, "addr_info");
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        const char *text =
            json_string_value(json_object_get(json_array_get(addresses, i), "local"));
        struct ip_addr address;
        if (text && ip_parse(text, &address) && !ip_is_link_local(&address))
            return fail(error,
                        "%s is in use: it has the address %s; if nothing needs that, "
                        "`ip address flush dev %s`",
                        device, text, device);
    }
    return true;
}

bool real_ports_are_free(const struct topology *topology, struct error *error)
{
    VEC_FOR_EACH (link, &topology->links) {
        if (!(*link)->device)
            continue;
        json_t *state = describe((*link)->device, error);
        bool ok = state && is_free((*link)->device, state, error);
        json_decref(state);
        if (!ok)
            return topology_blame(topology, (*link)->line, error);
    }
    return true;
}

static json_int_t namespace_inode(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? (json_int_t)status.st_ino : 0;
}

static bool is_up(const json_t *state)
{
    const json_t *flags = json_object_get(state, "flags");
    for (size_t i = 0; i < json_array_size(flags); i++)
        if (strcmp(json_string_value(json_array_get(flags, i)), "UP") == 0)
            return true;
    return false;
}

bool real_port_take(struct lab *lab, const struct topo_link *link, const char *namespace,
                    struct error *error)
{
    json_t *state = describe(link->device, error);
    if (!state)
        return false;
    if (!json_object_get(lab->record, "real_ports"))
        json_object_set_new(lab->record, "real_ports", json_array());
    json_array_append_new(json_object_get(lab->record, "real_ports"),
                          json_pack("{ss ss sI sO sb}", "device", link->device, "namespace",
                                    namespace, "home", namespace_inode("/proc/self/ns/net"), "mtu",
                                    json_object_get(state, "mtu"), "up", is_up(state)));
    json_decref(state);
    return lab_save(lab, error) &&
           run_program(ARGV("ip", "link", "set", "dev", link->device, "netns", namespace), NULL,
                       NULL, error);
}

/* A file that stands for that namespace, or for ours if it is gone. To be freed. */
static char *find_home(json_int_t inode)
{
    char *own = xasprintf("/proc/%d/ns/net", getpid());
    glob_t found = {0};
    if (namespace_inode(own) != inode)
        glob("{/run/netns/*,/proc/[0-9]*/ns/net}", GLOB_BRACE, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc && namespace_inode(own) != inode; i++) {
        if (namespace_inode(found.gl_pathv[i]) == inode) {
            free(own);
            own = xstrdup(found.gl_pathv[i]);
        }
    }
    globfree(&found);
    return own;
}

void real_ports_return(const struct lab *lab)
{
    json_t *ports = json_object_get(lab->record, "real_ports");
    for (size_t i = 0; i < json_array_size(ports); i++) {
        const char *device, *namespace;
        json_int_t inode;
        int mtu, up;
        if (json_unpack(json_array_get(ports, i), "{ss ss sI si sb}", "device", &device,
                        "namespace", &namespace, "home", &inode, "mtu", &mtu, "up", &up) != 0)
            continue;
        AUTO_FREE char *home = find_home(inode);
        struct ip_batch batch;
        struct error error;
        /* spryd's program outlives it. Failing to remove that must not keep the interface here. */
        fprintf(ip_batch_open(&batch), "link set dev %s xdpgeneric off\nlink set dev %s xdp off\n",
                device, device);
        ip_batch_run(&batch, namespace, &error);
        fprintf(ip_batch_open(&batch), "link set dev %s netns %s mtu %d %s\n", device, home, mtu,
                up ? "up" : "down");
        if (!ip_batch_run(&batch, namespace, &error))
            fprintf(stderr, "sprylab: cannot give %s back: %s\n", device, error.text);
    }
}
