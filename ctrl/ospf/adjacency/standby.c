/*
 * Several interfaces on one link (RFC 5340 section 4.9). All carry traffic, but only one speaks:
 * that with the lowest index, so that it is the same one after a restart. OSPFv2 never gets here:
 * it tells interfaces apart by their addresses, and its hellos have no interface id.
 */
#include "ospf/adjacency/adjacency.h"

static bool may_stand_by_for(const struct iface *iface, const struct iface *active)
{
    return iface->state >= IFACE_STANDBY && iface_speaks(active) && !active->virtual_peer &&
           active->link.ifindex < iface->link.ifindex && active->area == iface->area &&
           active->binding.instance_id == iface->binding.instance_id;
}

static void await_active(struct iface *iface, const struct iface *active)
{
    iface->state = IFACE_STANDBY;
    iface->last_active = active->link.ifindex;
    timer_start(&iface->active_timer, active->params.dead * SEC);
}

/* In a restart our grace-LSAs come before any hello, so they count too. */
static struct iface *find_sender(const struct iface *receiver, const struct datagram *datagram,
                                 const struct packet *packet)
{
    VEC_FOR_EACH (entry, &receiver->area->ifaces) {
        struct iface *iface = *entry;
        bool is_named = packet->type == PACKET_HELLO
                            ? packet->hello.interface == iface->binding.id
                            : !ip_equal(&datagram->source, &receiver->binding.address);
        if (is_named && ip_equal(&datagram->source, &iface->binding.address) &&
            may_stand_by_for(receiver, iface))
            return iface;
    }
    return NULL;
}

/* Section 4.9.1, the event MultipleInterfacesToLink. */
void ospf_receive_own_packet(struct ospf *ospf, const struct datagram *datagram,
                             const struct packet *packet)
{
    struct iface *iface = ospf_find_iface(ospf, datagram->ifindex);
    struct iface *active = iface ? find_sender(iface, datagram, packet) : NULL;
    if (!active || packet->area != iface->area->id ||
        packet->instance_id != iface->binding.instance_id)
        return;
    struct error error;
    struct signature signature = {.keys = &active->params.keys, .long_keys = active->long_keys};
    if (!ospf->format->verify(datagram, packet, &signature, &error) ||
        (signature.has_sequence && signature.sequence < active->hello_sequence))
        return;
    if (iface->active != active) {
        log_info("%s: %s: standing by, as %s is on the same link", ospf_name(ospf),
                 iface->link.name, active->link.name);
        ospf_stop_iface(iface);
        iface->active = active;
        VEC_PUSH(&active->standbys, iface);
        ospf_hello_soon(active); /* the neighbours may have taken the other's hellos for ours */
        ospf_schedule_spf(iface->area);
    }
    await_active(iface, active);
}

void ospf_resume_standby(struct iface *iface)
{
    struct iface *active = ospf_find_iface(iface->ospf, iface->last_active);
    if (active && may_stand_by_for(iface, active)) {
        await_active(iface, active);
        ospf_hello_soon(active);
    }
}

void ospf_end_standby(struct iface *iface)
{
    struct iface *active = iface->active;
    for (size_t i = active ? active->standbys.count : 0; i-- > 0;)
        if (active->standbys.items[i] == iface)
            VEC_REMOVE(&active->standbys, i);
    iface->active = NULL;
    timer_stop(&iface->active_timer);
    VEC_FOR_EACH (standby, &iface->standbys) {
        (*standby)->active = NULL;
        timer_start(&(*standby)->active_timer, 0);
    }
    iface->standbys.count = 0;
}

/* Section 4.9.1, the event ActiveInterfaceDead. */
void ospf_on_active_dead(void *context)
{
    struct iface *iface = context;
    iface->last_active = 0;
    ospf_stop_iface(iface);
    ospf_review_iface(iface);
}
