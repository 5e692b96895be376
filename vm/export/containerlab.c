/*
 * containerlab reads its file as a Go template and expands $VARIABLES in it, so that file holds
 * only names of our own making. A user's words go to the nodes' scripts, in single quotes.
 */
#include "vm/export/containerlab.h"

#include <ctype.h>

#include "vm/import/import.h"
#include "vm/lab/daemons.h"
#include "vm/lab/setup.h"
#include "vm/os/files.h"
#include "vm/peers/peers.h"

#define IMAGE "spry-lab"
#define MAX_NATIVE_MTU 3000 /* a frame must fit one page */
#define MOUNT "/opt/lab"

struct output {
    const struct topology *topology;
    const char *folder;
    struct error *error;
    char *text; /* of the file that is being written */
    size_t size;
    FILE *out;
};

static FILE *begin_file(struct output *output)
{
    return output->out = open_memstream(&output->text, &output->size);
}

/* `node` is NULL for the top folder. */
static bool save(const struct output *output, const char *node, const char *name, const char *text)
{
    AUTO_FREE char *folder = xasprintf(node ? "%s/nodes/%s" : "%s", output->folder, node);
    AUTO_FREE char *path = xasprintf("%s/%s", folder, name);
    return make_folder(folder, 0755, output->error) &&
           save_file(path, text, strlen(text), output->error);
}

static bool end_file(struct output *output, const char *node, const char *name)
{
    fclose(output->out);
    AUTO_FREE char *text = output->text;
    return save(output, node, name, text);
}

/* containerlab wants a letter or digit first, and has its own meaning for three names. */
static char *container_of(const struct topo_node *node)
{
    AUTO_FREE char *label = node_label(node);
    bool fits = isalnum((unsigned char)*label) && strcmp(label, "host") != 0 &&
                strcmp(label, "macvlan") != 0 && strcmp(label, "mgmt-net") != 0;
    return fits ? xstrdup(label) : xasprintf("node.%zu", node->index);
}

json_t *containerlab_renamed(const struct topology *topology)
{
    json_t *rows = json_array();
    VEC_FOR_EACH (node, &topology->nodes) {
        AUTO_FREE char *container = container_of(*node);
        if (strcmp(container, (*node)->name) != 0)
            json_array_append_new(rows, json_pack("{so ss}", "node", json_text((*node)->name),
                                                  "container", container));
    }
    return rows;
}

/* A LAN is a container with a bridge in it, so that the machine needs none. */
static char *container_of_lan(const struct topo_link *link)
{
    return link->is_lan && !link->device ? xasprintf("lan.%zu", link->index) : NULL;
}

static void put_container(FILE *out, const char *name, const char *role)
{
    fprintf(out,
            "    \"%s\":\n      binds: [\"nodes/%s:" MOUNT ":ro\"]\n"
            "      exec: [\"sh " MOUNT "/start.sh\"]\n",
            name, name);
    if (role)
        fprintf(out, "      labels: {" CONTAINERLAB_ROLE_LABEL ": %s}\n", role);
}

static void put_links(FILE *out, const struct topo_link *link)
{
    AUTO_FREE char *lan = container_of_lan(link);
    for (size_t i = 0; i < (link->is_lan ? link->port_count : 1); i++) {
        AUTO_FREE char *near = container_of(link->ports[i].node);
        AUTO_FREE char *far = link->is_lan ? NULL : container_of(link->ports[1].node);
        fprintf(out, "    - endpoints: [\"%s:%s\", ", near, link->ports[i].name);
        if (link->device)
            fprintf(out, "\"macvlan:%s\"]\n", link->device);
        else if (lan)
            fprintf(out, "\"%s:port%zu\"]\n", lan, i);
        else
            fprintf(out, "\"%s:%s\"]\n", far, link->ports[1].name);
        fprintf(out, "      mtu: %u\n", link->mtu);
    }
}

static bool write_topology(struct output *output, const char *name)
{
    FILE *out = begin_file(output);
    fprintf(out,
            "name: \"%s\"\ntopology:\n  defaults:\n    kind: linux\n    image: " IMAGE
            "\n    image-pull-policy: Never\n    network-mode: none\n  nodes:\n",
            name);
    VEC_FOR_EACH (node, &output->topology->nodes) {
        AUTO_FREE char *container = container_of(*node);
        put_container(out, container, (*node)->is_host ? "host" : NULL);
    }
    VEC_FOR_EACH (link, &output->topology->links) {
        AUTO_FREE char *lan = container_of_lan(*link);
        if (lan)
            put_container(out, lan, "lan");
    }
    fputs(output->topology->links.count ? "  links:\n" : "", out);
    VEC_FOR_EACH (link, &output->topology->links)
        put_links(out, *link);
    AUTO_FREE char *file = xasprintf("%s.clab.yml", name);
    return end_file(output, NULL, file);
}

static bool write_dockerfile(struct output *output)
{
    bool runs[DAEMON_NONE + 1] = {0};
    VEC_FOR_EACH (node, &output->topology->nodes)
        runs[(*node)->daemon] |= !(*node)->is_host;
    fprintf(
        begin_file(output),
        "# Put Spry's package, from `make deb`, beside this file. Add what `run` lines need.\n"
        "FROM debian:bookworm-slim\n"
        "COPY spry_*.deb /tmp/\n"
        "RUN apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y \\\n"
        "    --no-install-recommends /tmp/spry_*.deb iproute2 ethtool iputils-ping iperf3%s%s \\\n"
        "    && rm -rf /tmp/spry_*.deb /var/lib/apt/lists/*\n"
        "CMD [\"sleep\", \"infinity\"]\n",
        runs[DAEMON_BIRD] ? " bird2" : "", runs[DAEMON_FRR] ? " frr" : "");
    return end_file(output, NULL, "Dockerfile");
}

/* A veth takes frames that XDP redirects only if its peer has GRO, and XDP fills in no checksum. */
#define VETH_OFFLOADS "ethtool -K %s tx off txvlan off gro on > /dev/null\n"

static bool write_lan(struct output *output, const struct topo_link *link, const char *container)
{
    FILE *out = begin_file(output);
    fputs("set -e\necho 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6\n"
          "ip link add lan up type bridge mcast_snooping 0\n",
          out);
    for (size_t i = 0; i < link->port_count; i++) {
        AUTO_FREE char *port = xasprintf("port%zu", i);
        fprintf(out, "ip link set dev %s gro_max_size 0 master lan up\n" VETH_OFFLOADS, port, port);
    }
    return end_file(output, container, "start.sh");
}

static bool put_sysctl(const char *key, const char *value, void *out)
{
    return fprintf(out, "echo %s > /proc/sys/net/%s\n", value, key) > 0;
}

static void put_daemon(FILE *out, const struct topo_node *node, const char *config)
{
    if (node->daemon == DAEMON_SPRY) {
        fputs("setsid spryd -c " MOUNT "/spryd.conf < /dev/null >> /var/log/spryd.log 2>&1 &\n",
              out);
    } else if (node->daemon == DAEMON_BIRD) {
        fputs("mkdir -p /run/bird\nbird -c " MOUNT "/bird.conf\n", out);
    } else if (node->daemon == DAEMON_FRR) {
        const char *names[FRR_MAX_DAEMONS];
        fputs("install -d -o frr -g frr /run/frr\n", out);
        for (size_t i = 0, count = frr_daemons_for(config, names); i < count; i++)
            fprintf(
                out,
                "/usr/lib/frr/%s -d -f /dev/null -P 0 --limit-fds 1024 >> /var/log/frr.log 2>&1\n",
                names[i]);
        fputs("vtysh -f " MOUNT "/frr.conf\n", out);
    }
}

/* As in a lab, each has 2 s to end before the next one starts. */
static void put_command(FILE *out, char *const *words)
{
    fputs("setsid --", out);
    for (; *words; words++) {
        fputs(" '", out);
        for (const char *at = *words; *at; at++)
            fprintf(out, *at == '\'' ? "'\\%c'" : "%c", *at);
        fputc('\'', out);
    }
    fputs(" < /dev/null >> /var/log/run.log 2>&1 &\n"
          "timeout 2 tail -s 0.05 --pid $! -f /dev/null || true\n",
          out);
}

/*
 * From a container spryd cannot read a veth's peer, so `auto` would leave all to the kernel. The
 * scripts set the peers up. A `run` line may add a firewall, which only `auto` respects. These
 * lines come first, so that the topology's own choice overrides them.
 */
static bool write_config(struct output *output, const struct topo_node *node, const char *container,
                         const char *config)
{
    FILE *out = begin_file(output);
    VEC_FOR_EACH (port, &node->ports)
        if (node->daemon == DAEMON_SPRY && node->commands.count == 0 && !(*port)->link->device &&
            (*port)->link->mtu <= MAX_NATIVE_MTU)
            fprintf(out, "[interface %s]\nxdp = native\n\n", (*port)->name);
    fputs(config, out);
    return end_file(output, container, daemon_config_name(node));
}

static bool write_node(struct output *output, const struct topo_node *node)
{
    AUTO_FREE char *container = container_of(node);
    AUTO_FREE char *hosts = hosts_text(output->topology);
    AUTO_FREE char *config = NULL;
    if (!node->is_host && node->daemon != DAEMON_NONE &&
        !((config = daemon_config_text(output->topology, node, output->error)) &&
          write_config(output, node, container, config)))
        return false;
    FILE *out = begin_file(output);
    fputs("set -e\ncat " MOUNT "/hosts >> /etc/hosts\n", out);
    setup_sysctls(node, put_sysctl, out);
    VEC_FOR_EACH (each, &node->ports) {
        const char *port = (*each)->name;
        if (!(*each)->link->device)
            fprintf(out,
                    "ip link set dev %s down address %s gro_max_size 0\nip link set dev %s "
                    "up\n" VETH_OFFLOADS,
                    port, topo_mac_text(*each).s, port, port);
    }
    fputs("ip -batch - << 'END'\n", out);
    setup_put_ip_commands(out, output->topology, node);
    fputs("END\n", out);
    if (config)
        put_daemon(out, node, config);
    VEC_FOR_EACH (command, &node->commands)
        put_command(out, *command);
    return end_file(output, container, "start.sh") && save(output, container, "hosts", hosts);
}

bool export_containerlab(const struct topology *topology, const char *name, const char *folder,
                         struct error *error)
{
    struct output output = {topology, folder, error};
    bool ok = true;
    VEC_FOR_EACH (node, &topology->nodes)
        ok = ok && write_node(&output, *node);
    VEC_FOR_EACH (link, &topology->links) {
        AUTO_FREE char *lan = container_of_lan(*link);
        ok = ok && (!lan || write_lan(&output, *link, lan));
    }
    return ok && write_dockerfile(&output) && write_topology(&output, name);
}
