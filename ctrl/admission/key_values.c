#include "admission/key_values.h"

#include <netinet/in.h>

#include <linux/if_ether.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/rtnetlink.h>

#define IPV6_HEADER_SIZE 40
#define IPV4_CHECKSUM_OFFSET 10
#define BIT(number) (1U << (number))

static const struct byte_value unknown = {BYTE_UNKNOWN, .unknown_bits = 0xff};

static struct byte_value constant(uint8_t value)
{
    return (struct byte_value){BYTE_CONSTANT, value};
}

static struct byte_value one_of(uint16_t candidates)
{
    return (struct byte_value){BYTE_ONE_OF, .candidates = candidates};
}

static struct byte_value needs(enum choice choice)
{
    return (struct byte_value){BYTE_NEEDS_CHOICE, .choice = choice};
}

static uint8_t byte_of(uint32_t number, unsigned offset)
{
    return ((const uint8_t *)&number)[offset % sizeof(number)];
}

/* 0 for the lowest byte of a 32-bit number in host order. */
static unsigned significance(unsigned offset)
{
    return byte_of(0x03020100, offset);
}

static unsigned field_of_variable(enum variable variable)
{
    if (variable >= VARIABLE_TRANSPORT)
        return FIELD_OTHERS;
    if (variable >= VARIABLE_DESTINATION)
        return variable >= VARIABLE_SOURCE_PORT ? FIELD_SOURCE_PORT : FIELD_DESTINATION;
    if (variable >= VARIABLE_DESTINATION_PORT)
        return variable >= VARIABLE_SOURCE ? FIELD_SOURCE : FIELD_DESTINATION_PORT;
    return variable == VARIABLE_PROTOCOL ? FIELD_PROTOCOL : FIELD_INTERFACES;
}

unsigned key_byte_field(int family, const struct key_byte *byte)
{
    switch (byte->source) {
    case KEY_NETWORK:
        return field_of_variable(variable_of_network(family, byte->offset));
    case KEY_TRANSPORT:
        return field_of_variable(variable_of_transport(byte->offset));
    case KEY_PROTOCOL:
        return FIELD_PROTOCOL;
    case KEY_LENGTH:
        return FIELD_OTHERS;
    case KEY_INGRESS:
    case KEY_EGRESS:
        return FIELD_INTERFACES;
    case KEY_SOURCE_TYPE:
    case KEY_ROUTE_TO_SOURCE:
    case KEY_STRICT_ROUTE_TO_SOURCE:
        return FIELD_INTERFACES | FIELD_SOURCE;
    case KEY_ROUTE_TO_DESTINATION:
        return FIELD_INTERFACES | FIELD_DESTINATION;
    default:
        return 0;
    }
}

/* A reply's source is the packet's destination, and so on. */
static enum variable in_view(const struct key_context *context, enum variable variable)
{
    static const struct {
        enum variable one, other;
        unsigned size;
    } pairs[] = {{VARIABLE_INGRESS, VARIABLE_EGRESS, 4},
                 {VARIABLE_SOURCE, VARIABLE_DESTINATION, 16},
                 {VARIABLE_SOURCE_PORT, VARIABLE_DESTINATION_PORT, 2},
                 {VARIABLE_SOURCE_ROUTE, VARIABLE_DESTINATION_ROUTE, 1}};
    for (size_t i = 0; context->view.reversed && i < ARRAY_SIZE(pairs); i++) {
        if (variable - pairs[i].one < pairs[i].size)
            return variable - pairs[i].one + pairs[i].other;
        if (variable - pairs[i].other < pairs[i].size)
            return variable - pairs[i].other + pairs[i].one;
    }
    return variable;
}

static struct byte_value header_byte(const struct key_context *context, enum variable variable,
                                     uint8_t added)
{
    if (context->view.is_icmp_error && variable == VARIABLE_PROTOCOL)
        return constant(icmp_protocol(context->family));
    if (context->view.is_icmp_error && variable == VARIABLE_SOURCE_PORT)
        return one_of(context->family == AF_INET ? BIT(3) | BIT(11) | BIT(12)
                                                 : BIT(1) | BIT(2) | BIT(3) | BIT(4));
    if (variable == NO_VARIABLE || !(context->view.shared & field_of_variable(variable)))
        return unknown;
    return (struct byte_value){BYTE_VARIABLE, added, .variable = in_view(context, variable)};
}

/* ip_forward() and ip6_forward() decrement the TTL before they call the forward hook. */
static struct byte_value network_byte(const struct key_context *context, unsigned offset)
{
    bool ipv4 = context->family == AF_INET;
    if (ipv4 && offset / 2 == IPV4_CHECKSUM_OFFSET / 2)
        return unknown;
    bool decremented = offset == (ipv4 ? 8 : 7) && context->hook >= HOOK_FORWARD;
    return header_byte(context, variable_of_network(context->family, offset),
                       decremented ? UINT8_MAX : 0);
}

/* The hooks of devices see Ethernet's header or its padding too. */
static struct byte_value length_byte(const struct key_context *context, unsigned offset)
{
    unsigned rank = significance(offset);
    if (context->hook == HOOK_INGRESS || context->hook == HOOK_EGRESS ||
        !(context->view.shared & FIELD_OTHERS))
        return unknown;
    if (rank > 1)
        return constant(0);
    if (context->family == AF_INET)
        return header_byte(context, VARIABLE_NETWORK + 3 - rank, 0);
    if (rank == 0)
        return header_byte(context, VARIABLE_NETWORK + 5, IPV6_HEADER_SIZE);
    int carry = context->chosen[CHOICE_LENGTH_CARRY];
    return carry == UNCHOSEN ? needs(CHOICE_LENGTH_CARRY)
                             : header_byte(context, VARIABLE_NETWORK + 4, carry);
}

static struct byte_value state_byte(const struct key_context *context, unsigned offset)
{
    uint16_t of_errors = BIT(NF_CT_STATE_INVALID_BIT) | BIT(NF_CT_STATE_BIT(IP_CT_RELATED));
    uint16_t of_others = BIT(NF_CT_STATE_BIT(IP_CT_NEW)) | BIT(NF_CT_STATE_BIT(IP_CT_ESTABLISHED));
    if (significance(offset) > 0)
        return constant(0);
    if (context->state.untracked)
        return constant(NF_CT_STATE_UNTRACKED_BIT);
    return one_of(context->view.is_icmp_error ? of_errors : of_errors | of_others);
}

/* XDP forwards to no local address, and from none of IPv4. */
static struct byte_value type_byte(const struct key_context *context, const struct key_byte *byte)
{
    uint16_t no_route = BIT(RTN_UNICAST) | BIT(RTN_BLACKHOLE) | BIT(RTN_UNREACHABLE) |
                        BIT(RTN_PROHIBIT) | BIT(RTN_THROW);
    bool plain = !context->environment->routes_by_policy[context->family == AF_INET6];
    if (significance(byte->offset) > 0)
        return constant(0);
    if (byte->source == KEY_DESTINATION_TYPE)
        return plain ? constant(RTN_UNICAST) : one_of(no_route);
    int route = context->chosen[CHOICE_SOURCE_ROUTE];
    bool known = plain && context->view.shared & FIELD_SOURCE;
    if (known && route == UNCHOSEN)
        return needs(CHOICE_SOURCE_ROUTE);
    if (known && route != ROUTE_NOT_UNICAST)
        return constant(RTN_UNICAST);
    return one_of(no_route | BIT(RTN_BROADCAST) | BIT(RTN_ANYCAST) | BIT(RTN_MULTICAST) |
                  (context->family == AF_INET6 ? BIT(RTN_LOCAL) : 0));
}

static struct byte_value port_byte(const struct key_context *context, enum choice choice,
                                   const struct key_byte *byte)
{
    if (byte->property == LINK_EXISTS)
        return constant(byte_of(1, byte->offset));
    if (!(context->view.shared & FIELD_INTERFACES))
        return unknown;
    if (context->chosen[choice] == UNCHOSEN)
        return needs(choice);
    const struct rule_port *port = &context->environment->ports[context->chosen[choice]];
    if (byte->property == LINK_NAME)
        return constant(byte->offset < strlen(port->name) ? port->name[byte->offset] : 0);
    return constant(
        byte_of(byte->property == LINK_INDEX ? port->ifindex : port->group, byte->offset));
}

/* Of several paths nft_fib4_eval() accepts the ingress; otherwise the kernel picks just one. */
static struct byte_value route_byte(const struct key_context *context, const struct key_byte *byte)
{
    bool back = byte->source != KEY_ROUTE_TO_DESTINATION;
    bool strict = byte->source == KEY_STRICT_ROUTE_TO_SOURCE;
    enum choice choice = back ? CHOICE_SOURCE_ROUTE : CHOICE_DESTINATION_ROUTE;
    unsigned fields = key_byte_field(context->family, byte);
    int route = context->chosen[choice];
    if (context->environment->routes_by_policy[context->family == AF_INET6] ||
        (context->view.shared & fields) != fields || context->hook == HOOK_EGRESS)
        return unknown;
    if (route == UNCHOSEN)
        return needs(choice);
    if (route == ROUTE_ONLY_HERE ||
        (route == ROUTE_ALSO_HERE && strict && context->family == AF_INET) ||
        (route != ROUTE_NOT_UNICAST && !strict && byte->property == LINK_EXISTS))
        return port_byte(context, back ? CHOICE_INGRESS : CHOICE_EGRESS, byte);
    return unknown;
}

struct byte_value key_byte_value(const struct key_context *context, const struct key_byte *byte)
{
    bool ipv4 = context->family == AF_INET;
    bool on_device = context->hook == HOOK_INGRESS || context->hook == HOOK_EGRESS;
    switch (byte->mask ? byte->source : KEY_CONSTANT) {
    case KEY_CONSTANT:
        return constant(0);
    case KEY_NETWORK:
        return network_byte(context, byte->offset);
    case KEY_TRANSPORT:
        return header_byte(context, variable_of_transport(byte->offset), 0);
    case KEY_PROTOCOL:
        return header_byte(context, VARIABLE_PROTOCOL, 0);
    case KEY_FAMILY:
        return constant(ipv4 ? NFPROTO_IPV4 : NFPROTO_IPV6);
    case KEY_ETHER_TYPE:
        return constant((ipv4 ? ETH_P_IP : ETH_P_IPV6) >> (byte->offset ? 0 : 8));
    case KEY_LENGTH:
        return length_byte(context, byte->offset);
    case KEY_MARK:
        return (struct byte_value){BYTE_UNKNOWN, byte_of(context->state.mark, byte->offset),
                                   byte_of(context->state.unknown_mark_bits, byte->offset)};
    case KEY_CT_STATE:
        return state_byte(context, byte->offset);
    case KEY_SOURCE_TYPE:
    case KEY_DESTINATION_TYPE:
        return type_byte(context, byte);
    case KEY_INGRESS:
        return context->hook == HOOK_EGRESS ? unknown : port_byte(context, CHOICE_INGRESS, byte);
    case KEY_EGRESS:
        if (context->hook >= HOOK_FORWARD)
            return port_byte(context, CHOICE_EGRESS, byte);
        return byte->property == LINK_GROUP || on_device ? unknown : constant(0);
    case KEY_ROUTE_TO_SOURCE:
    case KEY_STRICT_ROUTE_TO_SOURCE:
    case KEY_ROUTE_TO_DESTINATION:
        return route_byte(context, byte);
    default:
        return unknown;
    }
}

size_t choice_case_count(const struct key_context *context, enum choice choice)
{
    if (choice == CHOICE_INGRESS || choice == CHOICE_EGRESS)
        return context->environment->port_count;
    return choice == CHOICE_LENGTH_CARRY ? 2 : ROUTE_RELATION_COUNT;
}

packet_set choice_case_packets(const struct key_context *context, enum choice choice, size_t index)
{
    static const enum variable variables[] = {
        [CHOICE_INGRESS] = VARIABLE_INGRESS,
        [CHOICE_EGRESS] = VARIABLE_EGRESS,
        [CHOICE_SOURCE_ROUTE] = VARIABLE_SOURCE_ROUTE,
        [CHOICE_DESTINATION_ROUTE] = VARIABLE_DESTINATION_ROUTE,
        [CHOICE_LENGTH_CARRY] = VARIABLE_NETWORK + 5,
    };
    enum variable variable = in_view(context, variables[choice]);
    if (choice == CHOICE_INGRESS || choice == CHOICE_EGRESS)
        return packets_with_ifindex(context->all, variable,
                                    context->environment->ports[index].ifindex);
    if (choice != CHOICE_LENGTH_CARRY)
        return diagram_range(context->all, variable, index, index);
    packet_set carries =
        diagram_range(context->all, variable, BYTE_VALUES - IPV6_HEADER_SIZE, UINT8_MAX);
    return index ? carries : set_not(carries);
}
