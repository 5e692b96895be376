#include "dataplane/attach.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "linux/drivers/xdp_link.h"

static bool is_ours(struct attachment *attachment, struct port *port, uint32_t id)
{
    if (id == port->program_id || id == attachment->program_id)
        return true;
    struct error error;
    enum fib_adoption adoption =
        attachment->fib ? fib_adopt(attachment->fib, id, &error) : FIB_UNREADABLE;
    if (adoption == FIB_ADOPTED && attachment->program_fd < 0)
        port->restores_rx_vlan = fib_inherited_notes(attachment->fib, port->ifindex) & NOTE_RX_VLAN;
    bool is_spry = adoption == FIB_ADOPTED || adoption == FIB_OTHER_LAYOUT;
    attachment->has_predecessor |= is_spry;
    return is_spry;
}

static void name_foreign_program(struct port_facts *facts)
{
    char name[XDP_PROGRAM_NAME_SIZE];
    uint32_t id = facts->link.device.xdp_program;
    xdp_program_name(id, name);
    if (id == 0)
        snprintf(facts->foreign_program, sizeof(facts->foreign_program), "several, in fact");
    else
        snprintf(facts->foreign_program, sizeof(facts->foreign_program), "%s (id %u)",
                 name[0] ? name : "unnamed", id);
}

static void identify_program(struct attachment *attachment, struct port *port)
{
    struct port_facts *facts = &port->facts;
    uint8_t how = facts->link.device.xdp_attached;
    uint32_t id = facts->link.device.xdp_program;
    facts->foreign_program[0] = '\0';
    /* Beside a program that is offloaded to the NIC, the kernel gives no single id. */
    if (how == XDP_ATTACHED_MULTI && port->program_id) {
        name_foreign_program(facts);
        return;
    }
    bool ours =
        (how == XDP_ATTACHED_DRV || how == XDP_ATTACHED_SKB) && is_ours(attachment, port, id);
    port->program_id = ours ? id : 0;
    port->has_run_xdp |= ours;
    facts->attached = !ours ? XDP_OFF : how == XDP_ATTACHED_DRV ? XDP_NATIVE : XDP_GENERIC;
    if (!ours && how != XDP_ATTACHED_NONE)
        name_foreign_program(facts);
}

void attachment_read_port(struct attachment *attachment, struct port *port)
{
    if (port_read_facts(attachment->ports, port))
        identify_program(attachment, port);
}

void attachment_find_programs(struct attachment *attachment)
{
    KERNEL_FOR_EACH_LINK (link, attachment->ports->kernel) {
        if (link->device.xdp_program) {
            struct port *port = port_get(attachment->ports, link->info.ifindex);
            port->facts.link.device = link->device;
            identify_program(attachment, port);
        }
    }
}

static int replace(struct attachment *attachment, struct port *port, enum xdp_mode mode, int new_fd)
{
    bool inherited = port->program_id && port->program_id != attachment->program_id;
    int old_fd = inherited          ? bpf_prog_get_fd_by_id(port->program_id)
                 : port->program_id ? attachment->program_fd
                                    : -1;
    int result = xdp_replace(&attachment->ports->route_socket, port->ifindex, mode == XDP_GENERIC,
                             MAX(old_fd, -1), new_fd);
    if (inherited && old_fd >= 0)
        close(old_fd);
    if (result < 0)
        return result;
    port->program_id = new_fd < 0 ? 0 : xdp_program_id(new_fd);
    port->facts.attached = new_fd < 0 ? XDP_OFF : mode;
    return 0;
}

static void note_failure(struct attachment *attachment, struct port *port, enum xdp_mode mode,
                         int result)
{
    free(port->failure);
    port->failure = xasprintf(
        "cannot attach %s XDP to %s: %s", xdp_mode_names[mode], port->facts.link.info.name,
        result == -EPERM ? "that needs CAP_NET_ADMIN; run as root"
                         : netlink_explain(&attachment->ports->route_socket, result));
}

static bool set_rx_vlan(const struct attachment *attachment, const struct port *port, bool on)
{
    return ethtool_set_rx_vlan(netlink_fd(&attachment->ports->route_socket),
                               port->facts.link.info.name, on);
}

static void attach(struct attachment *attachment, struct port *port)
{
    int result = replace(attachment, port, port->needed, attachment->program_fd);
    if (result < 0) {
        note_failure(attachment, port, port->needed, result);
        return;
    }
    if (port->facts.offloads.rx_vlan && set_rx_vlan(attachment, port, false))
        port->restores_rx_vlan = true;
    attachment_read_port(attachment, port);
}

bool attachment_update(struct attachment *attachment, struct port *port)
{
    bool changed = false;
    if (port->facts.attached != XDP_OFF && port->facts.attached != port->needed)
        changed = replace(attachment, port, port->facts.attached, -1) == 0;
    if (port->facts.attached != XDP_OFF)
        return false;
    if (port->needed != XDP_OFF && !port->failure && attachment->program_fd >= 0) {
        attach(attachment, port);
        return true;
    }
    if (port->restores_rx_vlan)
        set_rx_vlan(attachment, port, true);
    port->restores_rx_vlan = false;
    return changed;
}

void attachment_replace_all(struct attachment *attachment, int program_fd)
{
    VEC_FOR_EACH (place, &attachment->ports->all) {
        struct port *port = *place;
        enum xdp_mode mode = port->facts.attached;
        int result = mode == XDP_OFF ? 0 : replace(attachment, port, mode, program_fd);
        if (result < 0) {
            /* The old program must not go on with maps that nobody keeps. */
            note_failure(attachment, port, mode, result);
            replace(attachment, port, mode, -1);
            port->facts_stale = true;
            attachment->ports->changed(attachment->ports->context);
        }
    }
    if (attachment->program_fd >= 0)
        close(attachment->program_fd);
    attachment->program_fd = fcntl(program_fd, F_DUPFD_CLOEXEC, 0);
    attachment->program_id = xdp_program_id(program_fd);
}

void attachment_close(struct attachment *attachment, bool detach)
{
    VEC_FOR_EACH (port, &attachment->ports->all) {
        (*port)->needed = XDP_OFF;
        if (detach)
            attachment_update(attachment, *port);
    }
    if (attachment->program_fd >= 0)
        close(attachment->program_fd);
}
