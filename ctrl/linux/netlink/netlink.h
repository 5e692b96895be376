/*
 * A netlink socket. libnl opens it and builds and parses its messages; reading is done here, in
 * place, because libnl would allocate for each of a million routes.
 */
#pragma once

#include <netlink/attr.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

#include "base/addr.h"
#include "base/error.h"

struct netlink {
    struct nl_sock *socket;
    uint32_t sequence;
    bool interrupted;    /* the last dump's table changed under it */
    char complaint[256]; /* the kernel's words on the last refusal; may be empty */
};

/* Must not use the socket that it is called from. */
typedef void netlink_handler(void *context, struct nlmsghdr *message);

bool netlink_open(struct netlink *netlink, int protocol, struct error *error);
/* Safe on one that is zeroed or closed. */
void netlink_close(struct netlink *netlink);
int netlink_fd(const struct netlink *netlink);
/* Joins the groups, which end with 0, and makes room for a burst of `queue_size` bytes. */
bool netlink_subscribe(struct netlink *netlink, const int *groups, int queue_size,
                       struct error *error);

/* A request that begins with its family's fixed header. */
struct nl_msg *netlink_message(int type, int flags, const void *header, size_t header_size);

/* These take over the request. All return 0, or a negative errno. */
int netlink_send(struct netlink *netlink, struct nl_msg *request);
/* Waits for the whole answer, be it one message or a dump. `handle` may be NULL. */
int netlink_ask(struct netlink *netlink, struct nl_msg *request, netlink_handler *handle,
                void *context);
/* False only if the dump is sure to be empty. */
bool netlink_may_list_any(struct netlink *netlink, struct nl_msg *request);
/* A dump of everything in one address family, for requests whose header begins with that. */
struct nl_msg *netlink_dump_request(int type, int family, size_t header_size);

/* Handles the messages of one datagram, without waiting: -EAGAIN if none, -ENOBUFS on overrun. */
int netlink_receive(struct netlink *netlink, netlink_handler *handle, void *context);
/* Reads the next part of the answer to the last request: -EINPROGRESS while more follows. */
int netlink_continue(struct netlink *netlink, netlink_handler *handle, void *context);
bool netlink_has_input(const struct netlink *netlink);

/* The negative errno in an NLMSG_ERROR, or 0. Sets `complaint`. */
int netlink_verdict(struct netlink *netlink, struct nlmsghdr *message);
/* The complaint, or else the text of a negative errno. */
const char *netlink_explain(const struct netlink *netlink, int result);

/* The fixed header, with attrs[0 .. max] filled in; or NULL if the message is too short. */
void *netlink_parse(struct nlmsghdr *message, size_t header_size, struct nlattr **attrs, int max);

/* Each takes a missing or short attribute for zero, empty, or NULL. */
uint32_t attr_u32(const struct nlattr *attr);
uint16_t attr_u16(const struct nlattr *attr);
uint8_t attr_u8(const struct nlattr *attr);
const char *attr_text(const struct nlattr *attr);
struct nlattr *attr_child(const struct nlattr *parent, int type);
struct ip_addr attr_address(const struct nlattr *attr, int family);
