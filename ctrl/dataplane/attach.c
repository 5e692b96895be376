#include "dataplane/attach.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "linux/drivers/xdp_link.h"

/* ---- Whose program a port runs */

static bool adopt(struct attachment *attachment, struct port *port, uint32_t id)
{
    struct error error;
    enum fib_adoption adoption =
        attachment->fib ? fib_adopt(attachment->fib, id, &error) : FIB_UNREADABLE;
    if (adoption == FIB_ADOPTED && attachment->program_fd < 0)
        port->restores_rx_vlan = fib_inherited_notes(attachment->fib, port->ifindex) & NOTE_RX_VLAN;
    bool is_spry = adoption == FIB_ADOPTED || adoption == FIB_OTHER_LAYOUT;
    attachment->has_predecessor |= is_spry;
    return is_spry;
}

static bool is_ours(struct attachment *attachment, struct port *port, uint32_t id)
{
    if (id == port->program_id || id == attachment->program_id)
        return true;
    if (!xdp_stub_is(id))
        return adopt(attachment, port, id);
    struct xdp_stub *stub = &attachment->stub;
    if (attachment->program_fd < 0 && (stub->id ? stub->id == id : xdp_stub_adopt(stub, id))) {
        if (xdp_stub_target(stub))
            adopt(attachment, port, xdp_stub_target(stub));
        port->restores_rx_vlan = xdp_stub_notes(stub, port->ifindex) & NOTE_RX_VLAN;
    }
    attachment->has_predecessor = true;
    return true;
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

bool attachment_is_current(const struct attachment *attachment, uint32_t id)
{
    bool is_stub = id && id == attachment->stub.id;
    return (is_stub ? xdp_stub_target(&attachment->stub) : id) == attachment->program_id;
}

static struct attach_conditions conditions_of(const struct port_facts *facts)
{
    return (struct attach_conditions){
        .mtu = facts->link.info.mtu,
        .peer_mtu = facts->peer.mtu,
        .master = facts->link.device.master,
        .features = facts->features,
        .program = facts->link.device.xdp_program,
        .enabled = facts->link.device.flags & IFF_UP,
        .nic = facts->nic,
        .peer = facts->peer.settings,
    };
}

static bool same_conditions(const struct attach_conditions *a, const struct attach_conditions *b)
{
    return a->mtu == b->mtu && a->peer_mtu == b->peer_mtu && a->master == b->master &&
           a->features == b->features && a->program == b->program && a->enabled == b->enabled &&
           nic_settings_equal(&a->nic, &b->nic) && nic_settings_equal(&a->peer, &b->peer);
}

void attachment_forget_failure(struct port *port)
{
    free(port->failure);
    port->failure = NULL;
}

/* A refusal may itself bounce the link (ice_xdp_setup_prog), so a mere message is no reason. */
void attachment_read_port(struct attachment *attachment, struct port *port)
{
    if (port_read_facts(attachment->ports, port))
        identify_program(attachment, port);
    struct attach_conditions now = conditions_of(&port->facts);
    if (!same_conditions(&now, &port->failed_with))
        attachment_forget_failure(port);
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
    if (!attachment->stub.id)
        xdp_stub_close(&attachment->stub, false); /* a pin that is left would hold the old maps */
}

/* ---- Changing it */

static int replace(struct attachment *attachment, struct port *port, enum xdp_mode mode, int new_fd)
{
    uint32_t id = port->program_id;
    bool inherited = id && id != attachment->program_id && id != attachment->stub.id;
    int old_fd = inherited                      ? bpf_prog_get_fd_by_id(id)
                 : !id                          ? -1
                 : id == attachment->program_id ? attachment->program_fd
                                                : attachment->stub.program_fd;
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

static enum driver_reset reset_of(const struct port *port, enum xdp_mode mode)
{
    return mode == XDP_NATIVE ? driver_named(port->facts.driver)->resets : RESETS_NEVER;
}

/* Makes the port run this program, by way of the stub where its driver calls for that. */
static bool install(struct attachment *attachment, struct port *port, enum xdp_mode mode,
                    int program_fd, struct error *error)
{
    struct xdp_stub *stub = &attachment->stub;
    if (reset_of(port, mode) == RESETS_ALWAYS) {
        if (!stub->id && !xdp_stub_load(stub, program_fd, error))
            return false;
        if (port->program_id == stub->id)
            return true;
        program_fd = stub->program_fd;
    }
    int result = replace(attachment, port, mode, program_fd);
    return result == 0 ||
           fail(error, "%s",
                result == -EPERM ? "that needs CAP_NET_ADMIN; run as root"
                                 : netlink_explain(&attachment->ports->route_socket, result));
}

/* The conditions are those after the attempt, so that what it has changed calls for no other. */
static void note_failure(struct attachment *attachment, struct port *port, enum xdp_mode mode,
                         const struct error *error)
{
    attachment_read_port(attachment, port);
    port->failed_with = conditions_of(&port->facts);
    free(port->failure);
    port->failure = xasprintf("cannot attach %s XDP to %s: %s", xdp_mode_names[mode],
                              port->facts.link.info.name, error->text);
}

static void set_rx_vlan(struct attachment *attachment, struct port *port, bool on)
{
    bool done = ethtool_set_rx_vlan(netlink_fd(&attachment->ports->route_socket),
                                    port->facts.link.info.name, on,
                                    facts_have_trait(&port->facts, DRIVER_COUPLES_VLAN_STRIPPING));
    port->restores_rx_vlan = !on && (done || port->restores_rx_vlan);
    if (attachment->stub.id)
        xdp_stub_set_notes(&attachment->stub, port->ifindex,
                           port->restores_rx_vlan ? NOTE_RX_VLAN : 0);
}

static void attach(struct attachment *attachment, struct port *port)
{
    struct error error;
    port->obstructed = false;
    port->attach_at = 0;
    if (reset_of(port, port->needed) != RESETS_NEVER)
        log_info("%s: attaching XDP, which resets the link", port->facts.link.info.name);
    if (!install(attachment, port, port->needed, attachment->program_fd, &error)) {
        note_failure(attachment, port, port->needed, &error);
        return;
    }
    if (port->facts.offloads.rx_vlan)
        set_rx_vlan(attachment, port, false);
    attachment_read_port(attachment, port);
}

bool attachment_is_due(const struct attachment *attachment, const struct port *port)
{
    return port->attach_at && loop_timers(attachment->loop)->now >= port->attach_at;
}

/* A firewall that is flushed and loaded again must not bounce every link. */
static bool is_held_down(const struct attachment *attachment, struct port *port)
{
    if (!port->obstructed || reset_of(port, port->needed) == RESETS_NEVER ||
        !(port->facts.link.device.flags & IFF_UP))
        return false;
    if (!port->attach_at) {
        port->attach_at = loop_timers(attachment->loop)->now + ATTACH_HOLD_DOWN;
        log_info("%s: XDP will be attached if no obstacle returns within %d s",
                 port->facts.link.info.name, (int)(ATTACH_HOLD_DOWN / SEC));
    }
    return !attachment_is_due(attachment, port);
}

bool attachment_update(struct attachment *attachment, struct port *port)
{
    bool changed = false;
    if (port->facts.attached != XDP_OFF && port->facts.attached != port->needed)
        changed = replace(attachment, port, port->facts.attached, -1) == 0;
    if (port->facts.attached != XDP_OFF)
        return false;
    if (port->needed == XDP_OFF || port->failure || attachment->program_fd < 0) {
        port->obstructed = !port->facts_stale && (port->wanted == XDP_AUTO || port->is_trunk);
        port->attach_at = 0;
    } else if (!is_held_down(attachment, port)) {
        attach(attachment, port);
        return true;
    }
    if (port->restores_rx_vlan)
        set_rx_vlan(attachment, port, true);
    return changed;
}

void attachment_replace_all(struct attachment *attachment, int program_fd)
{
    struct error error;
    if (attachment->stub.id && !xdp_stub_set_target(&attachment->stub, program_fd, &error)) {
        log_warning("%s; a new stub takes its place, which resets the links", error.text);
        xdp_stub_close(&attachment->stub, false);
    }
    VEC_FOR_EACH (place, &attachment->ports->all) {
        struct port *port = *place;
        enum xdp_mode mode = port->facts.attached;
        if (mode == XDP_OFF)
            continue;
        uint32_t old_id = port->program_id;
        if (!install(attachment, port, mode, program_fd, &error)) {
            /* The old program must not go on with maps that nobody keeps. */
            replace(attachment, port, mode, -1);
            note_failure(attachment, port, mode, &error);
            attachment->ports->changed(attachment->ports->context);
        } else if (port->program_id != old_id && port->program_id == attachment->stub.id &&
                   port->restores_rx_vlan) {
            set_rx_vlan(attachment, port, false); /* the reset may have turned it on */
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
    xdp_stub_close(&attachment->stub, !detach);
    if (attachment->program_fd >= 0)
        close(attachment->program_fd);
}
