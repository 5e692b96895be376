#include <linux/if_ether.h>
#include <linux/if_link.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netlink/msg.h>

#include "vm/os/network.h"
#include "vm/os/process.h"
#include "vm/wire/relay.h"

#define RECEIVE_BUFFER (8 << 20)

char *wire_namespace(const struct lab *lab)
{
    return xasprintf("%s+wire", lab->name);
}

struct device_name wire_device(const struct topo_port *port)
{
    struct device_name name;
    snprintf(name.s, sizeof(name.s), "port%u", (unsigned)port->number);
    return name;
}

/* The wire has no addresses and says nothing, and a firewall that sees bridges is kept out. */
static int silence_namespace(const void *name)
{
    struct error error, optional;
    if (!namespace_enter(name, &error) ||
        !set_net_sysctl("ipv6/conf/default/disable_ipv6", "1", &error)) {
        fprintf(stderr, "%s\n", error.text);
        return EXIT_FAILURE;
    }
    set_net_sysctl("bridge/bridge-nf-call-iptables", "0", &optional);
    set_net_sysctl("bridge/bridge-nf-call-ip6tables", "0", &optional);
    return EXIT_SUCCESS;
}

bool wire_make_bridges(const struct lab *lab, device_maker *make_device, struct error *error)
{
    AUTO_FREE char *namespace = wire_namespace(lab);
    struct job job;
    job_start(&job, silence_namespace, namespace, NULL);
    if (!job_finish(&job, NULL, NULL, error))
        return false;

    struct ip_batch batch;
    FILE *out = ip_batch_open(&batch);
    VEC_FOR_EACH (each, &lab->topology->links) {
        const struct topo_link *link = *each;
        fprintf(out, "link add name link%zu up type bridge mcast_snooping 0\n", link->index);
        TOPO_FOR_EACH_PORT (port, link) {
            if (!make_device(out, lab, port))
                continue;
            fprintf(out, "link set dev %s mtu %d master link%zu up\n", wire_device(port).s,
                    TOPOLOGY_MAX_MTU, link->index);
        }
    }
    return ip_batch_run(&batch, namespace, error);
}

bool wire_add_real_port(const struct lab *lab, const struct topo_link *link, struct error *error)
{
    AUTO_FREE char *namespace = wire_namespace(lab);
    struct ip_batch batch;
    fprintf(ip_batch_open(&batch), "link set dev %s mtu %u master link%zu up\n", link->device,
            link->mtu, link->index);
    return ip_batch_run(&batch, namespace, error);
}

static int open_packet_socket(void)
{
    int on = 1, buffer = RECEIVE_BUFFER;
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
    setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof(buffer));
    setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof(on));
    setsockopt(fd, SOL_PACKET, PACKET_AUXDATA, &on, sizeof(on));
    return fd;
}

/* The socket stays, to send frames that are still held, bound to a protocol that nobody speaks. */
bool bridge_port_listen(const struct topo_port *port, int *fd, bool wanted, struct error *error)
{
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_protocol = htons(wanted ? ETH_P_ALL : ETH_P_802_EX1),
                                  .sll_ifindex = (int)if_nametoindex(wire_device(port).s)};
    if (*fd < 0)
        *fd = open_packet_socket();
    return (*fd >= 0 && address.sll_ifindex &&
            bind(*fd, (struct sockaddr *)&address, sizeof(address)) == 0) ||
           fail_errno(error, "cannot listen to the wire at %s of %s", port->name, port->node->name);
}

bool bridge_port_isolate(const struct topo_port *port, bool isolated, struct error *error)
{
    static struct nl_sock *socket;
    if (!socket) {
        socket = nl_socket_alloc();
        nl_connect(socket, NETLINK_ROUTE);
    }
    struct ifinfomsg device = {.ifi_family = AF_BRIDGE,
                               .ifi_index = (int)if_nametoindex(wire_device(port).s)};
    struct nl_msg *message = nlmsg_alloc_simple(RTM_SETLINK, 0);
    nlmsg_append(message, &device, sizeof(device), NLMSG_ALIGNTO);
    struct nlattr *options = nla_nest_start(message, IFLA_PROTINFO | NLA_F_NESTED);
    nla_put_u8(message, IFLA_BRPORT_ISOLATED, isolated);
    nla_nest_end(message, options);
    int result = nl_send_sync(socket, message);
    return result >= 0 || fail(error, "cannot switch the bridge at %s of %s: %s", port->name,
                               port->node->name, nl_geterror(result));
}
