#include "linux/netlink/netlink.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"

/* Twice the size of the largest part of a dump. */
#define DATAGRAM_SIZE 65536
/* Holds a route with GROUP_MAX_HOPS next hops. */
#define REQUEST_SIZE 12288

static void switch_on(const struct netlink *netlink, int option)
{
    int on = 1;
    setsockopt(netlink_fd(netlink), SOL_NETLINK, option, &on, sizeof(on));
}

bool netlink_open(struct netlink *netlink, int protocol, struct error *error)
{
    *netlink = (struct netlink){.socket = nl_socket_alloc()};
    int result = netlink->socket ? nl_connect(netlink->socket, protocol) : -NLE_NOMEM;
    if (result < 0) {
        netlink_close(netlink);
        return fail(error, "cannot open a netlink socket: %s", nl_geterror(result));
    }
    /* libnl asks for 32 KiB each way, which is too little for a batch and its refusals. */
    nl_socket_set_buffer_size(netlink->socket, 1 << 20, 1 << 20);
    switch_on(netlink, NETLINK_EXT_ACK);
    switch_on(netlink, NETLINK_CAP_ACK);
    /* With strict checking, a dump of routes leaves out the cached exceptions. */
    switch_on(netlink, NETLINK_GET_STRICT_CHK);
    return true;
}

void netlink_close(struct netlink *netlink)
{
    nl_socket_free(netlink->socket);
    netlink->socket = NULL;
}

int netlink_fd(const struct netlink *netlink)
{
    return nl_socket_get_fd(netlink->socket);
}

bool netlink_subscribe(struct netlink *netlink, const int *groups, int queue_size,
                       struct error *error)
{
    /* In a user namespace this is refused, and overruns merely come sooner. */
    setsockopt(netlink_fd(netlink), SOL_SOCKET, SO_RCVBUFFORCE, &queue_size, sizeof(queue_size));
    for (; *groups; groups++) {
        int result = nl_socket_add_membership(netlink->socket, *groups);
        if (result < 0)
            return fail(error, "cannot follow netlink group %d: %s", *groups, nl_geterror(result));
    }
    return true;
}

struct nl_msg *netlink_message(int type, int flags, const void *header, size_t header_size)
{
    struct nl_msg *request = nlmsg_alloc_size(type == RTM_NEWROUTE ? REQUEST_SIZE : 1024);
    if (!request || !nlmsg_put(request, 0, 0, type, (int)header_size, NLM_F_REQUEST | flags)) {
        log_error("out of memory");
        abort();
    }
    memcpy(nlmsg_data(nlmsg_hdr(request)), header, header_size);
    return request;
}

struct nl_msg *netlink_dump_request(int type, int family, size_t header_size)
{
    uint8_t header[64] = {(uint8_t)family};
    return netlink_message(type, NLM_F_DUMP, header, MIN(header_size, sizeof(header)));
}

int netlink_send(struct netlink *netlink, struct nl_msg *request)
{
    struct nlmsghdr *header = nlmsg_hdr(request);
    header->nlmsg_seq = ++netlink->sequence;
    netlink->interrupted = false;
    netlink->complaint[0] = '\0';
    int result = send(netlink_fd(netlink), header, header->nlmsg_len, 0) < 0 ? -errno : 0;
    nlmsg_free(request);
    return result;
}

static int receive(struct netlink *netlink, int flags, netlink_handler *handle, void *context)
{
    _Alignas(struct nlmsghdr) uint8_t buffer[DATAGRAM_SIZE];
    struct sockaddr_nl sender = {0};
    socklen_t sender_size = sizeof(sender);
    int size = (int)TEMP_FAILURE_RETRY(recvfrom(netlink_fd(netlink), buffer, sizeof(buffer), flags,
                                                (struct sockaddr *)&sender, &sender_size));
    if (size < 0)
        return -errno;
    if (sender.nl_pid != 0)
        return 0; /* only the kernel is believed */
    for (struct nlmsghdr *message = (struct nlmsghdr *)buffer; handle && nlmsg_ok(message, size);
         message = nlmsg_next(message, &size))
        handle(context, message);
    return 0;
}

int netlink_receive(struct netlink *netlink, netlink_handler *handle, void *context)
{
    return receive(netlink, MSG_DONTWAIT, handle, context);
}

bool netlink_has_input(const struct netlink *netlink)
{
    struct pollfd input = {.fd = netlink_fd(netlink), .events = POLLIN};
    return poll(&input, 1, 0) > 0;
}

int netlink_verdict(struct netlink *netlink, struct nlmsghdr *message)
{
    struct nlattr *attrs[NLMSGERR_ATTR_MSG + 1];
    const struct nlmsgerr *verdict =
        netlink_parse(message, sizeof(*verdict), attrs, NLMSGERR_ATTR_MSG);
    if (!verdict)
        return -EPROTO;
    snprintf(netlink->complaint, sizeof(netlink->complaint), "%s",
             attr_text(attrs[NLMSGERR_ATTR_MSG]));
    return verdict->error;
}

const char *netlink_explain(const struct netlink *netlink, int result)
{
    return netlink->complaint[0] ? netlink->complaint : strerror(-result);
}

struct answer {
    struct netlink *netlink;
    netlink_handler *handle;
    void *context;
    int result;
};

static void read_answer(void *context, struct nlmsghdr *message)
{
    struct answer *answer = context;
    if (message->nlmsg_seq != answer->netlink->sequence)
        return;
    if (message->nlmsg_flags & NLM_F_DUMP_INTR)
        answer->netlink->interrupted = true;
    if (message->nlmsg_type == NLMSG_ERROR)
        answer->result = netlink_verdict(answer->netlink, message);
    else if (message->nlmsg_type == NLMSG_DONE)
        answer->result = nlmsg_datalen(message) >= 4 ? MIN(*(int *)nlmsg_data(message), 0) : 0;
    else if (answer->handle)
        answer->handle(answer->context, message);
}

int netlink_continue(struct netlink *netlink, netlink_handler *handle, void *context)
{
    struct answer answer = {netlink, handle, context, -EINPROGRESS};
    int result = receive(netlink, 0, read_answer, &answer);
    return result < 0 ? result : answer.result;
}

int netlink_ask(struct netlink *netlink, struct nl_msg *request, netlink_handler *handle,
                void *context)
{
    /* A dump that starts is not acknowledged, so either kind of answer has just one end. */
    nlmsg_hdr(request)->nlmsg_flags |= NLM_F_ACK;
    int result = netlink_send(netlink, request);
    if (result < 0)
        return result;
    do
        result = netlink_continue(netlink, handle, context);
    while (result == -EINPROGRESS);
    return result;
}

static void note_any(void *context, struct nlmsghdr *message)
{
    *(bool *)context = true;
}

bool netlink_may_list_any(struct netlink *netlink, struct nl_msg *request)
{
    bool any = false;
    return netlink_ask(netlink, request, note_any, &any) < 0 || any || netlink->interrupted;
}

void *netlink_parse(struct nlmsghdr *message, size_t header_size, struct nlattr **attrs, int max)
{
    return nlmsg_parse(message, (int)header_size, attrs, max, NULL) < 0 ? NULL
                                                                        : nlmsg_data(message);
}

static bool holds(const struct nlattr *attr, size_t size)
{
    return attr && (size_t)nla_len(attr) >= size;
}

uint32_t attr_u32(const struct nlattr *attr)
{
    return holds(attr, sizeof(uint32_t)) ? nla_get_u32(attr) : 0;
}

uint16_t attr_u16(const struct nlattr *attr)
{
    return holds(attr, sizeof(uint16_t)) ? nla_get_u16(attr) : 0;
}

uint8_t attr_u8(const struct nlattr *attr)
{
    return holds(attr, sizeof(uint8_t)) ? nla_get_u8(attr) : 0;
}

const char *attr_text(const struct nlattr *attr)
{
    return attr && memchr(nla_data(attr), '\0', nla_len(attr)) ? nla_data(attr) : "";
}

struct nlattr *attr_child(const struct nlattr *parent, int type)
{
    return parent ? nla_find(nla_data(parent), nla_len(parent), type) : NULL;
}

struct ip_addr attr_address(const struct nlattr *attr, int family)
{
    return holds(attr, ip_size(family)) ? ip_from_bytes(family, nla_data(attr))
                                        : (struct ip_addr){0};
}
