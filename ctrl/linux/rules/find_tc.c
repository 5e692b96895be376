/* Traffic control that filters or shapes. Redirected frames skip all of it. */
#include <linux/bpf.h>
#include <linux/pkt_sched.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "linux/rules/findings.h"

/* BPF_TCX_INGRESS and BPF_TCX_EGRESS */
enum { TCX_INGRESS = 46, TCX_EGRESS = 47 };

struct qdisc {
    uint32_t ifindex;
    uint32_t handle;
    char kind[16];
    bool shapes;
};

typedef VEC(struct qdisc) qdisc_list;

/* These only hold packets while the link is full. */
static bool only_queues(const char *kind, const struct nlattr *options)
{
    static const char *const kinds[] = {"noqueue", "pfifo", "bfifo",    "pfifo_fast", "mq",
                                        "codel",   "pie",   "fq_codel", "fq_pie",     "sfq"};
    for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
        if (strcmp(kind, kinds[i]) == 0)
            return true;
    return strcmp(kind, "fq") == 0 &&
           attr_u32(attr_child(options, TCA_FQ_FLOW_MAX_RATE)) == UINT32_MAX;
}

static void read_qdisc(void *context, struct nlmsghdr *message)
{
    struct nlattr *attrs[TCA_MAX + 1];
    const struct tcmsg *header = netlink_parse(message, sizeof(*header), attrs, TCA_MAX);
    /* One without a handle is the kernel's default, and takes no filters. */
    if (!header || header->tcm_handle == 0)
        return;
    const char *kind = attr_text(attrs[TCA_KIND]);
    struct qdisc qdisc = {
        .ifindex = header->tcm_ifindex,
        .handle = header->tcm_handle,
        .shapes = header->tcm_parent != TC_H_INGRESS && !only_queues(kind, attrs[TCA_OPTIONS]),
    };
    snprintf(qdisc.kind, sizeof(qdisc.kind), "%s", kind);
    VEC_PUSH((qdisc_list *)context, qdisc);
}

static void find_filters(struct netlink *route, const struct qdisc *qdisc, uint32_t minor,
                         enum finding_scope scope, finding_list *findings)
{
    struct tcmsg header = {.tcm_ifindex = (int)qdisc->ifindex,
                           .tcm_parent = TC_H_MAKE(qdisc->handle, minor)};
    if (netlink_may_list_any(route,
                             netlink_message(RTM_GETTFILTER, NLM_F_DUMP, &header, sizeof(header))))
        findings_add(findings,
                     (struct finding){.kind = FINDING_TRAFFIC_CONTROL,
                                      .scope = scope,
                                      .ifindex = qdisc->ifindex},
                     "it has tc filters on %s", scope == SCOPE_INGRESS ? "ingress" : "egress");
}

static void judge_qdisc(struct netlink *route, const struct qdisc *qdisc, finding_list *findings)
{
    if (strcmp(qdisc->kind, "clsact") == 0) {
        find_filters(route, qdisc, TC_H_MIN_INGRESS, SCOPE_INGRESS, findings);
        find_filters(route, qdisc, TC_H_MIN_EGRESS, SCOPE_EGRESS, findings);
    } else if (qdisc->shapes) {
        findings_add(findings,
                     (struct finding){.kind = FINDING_TRAFFIC_CONTROL,
                                      .scope = SCOPE_EGRESS,
                                      .ifindex = qdisc->ifindex},
                     "it has the tc queueing discipline %s", qdisc->kind);
    } else {
        bool ingress = strcmp(qdisc->kind, "ingress") == 0;
        find_filters(route, qdisc, 0, ingress ? SCOPE_INGRESS : SCOPE_EGRESS, findings);
    }
}

void find_traffic_control(struct netlink *route, finding_list *findings)
{
    qdisc_list qdiscs = {0};
    struct nl_msg *request = netlink_dump_request(RTM_GETQDISC, AF_UNSPEC, sizeof(struct tcmsg));
    netlink_ask(route, request, read_qdisc, &qdiscs); /* fails only on a kernel without tc */
    VEC_FOR_EACH (qdisc, &qdiscs)
        judge_qdisc(route, qdisc, findings);
    VEC_FREE(&qdiscs);
}

bool link_has_tcx_program(uint32_t ifindex, enum finding_scope scope)
{
    /* Linux 6.6 writes a revision past the fields that libbpf 1.1 knows, so the room is ours. */
    union {
        union bpf_attr attr;
        uint8_t room[128];
    } query = {.room = {0}};
    query.attr.query.target_fd = ifindex;
    query.attr.query.attach_type = scope == SCOPE_INGRESS ? TCX_INGRESS : TCX_EGRESS;
    return syscall(SYS_bpf, BPF_PROG_QUERY, &query, sizeof(query.room)) == 0 &&
           query.attr.query.prog_cnt > 0;
}
