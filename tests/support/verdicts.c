#include "tests/support/verdicts.h"

#include <linux/if_arp.h>
#include <stdio.h>

#include "tests/support/unit.h"

struct port_facts nic(const char *driver, enum xdp_mode attached)
{
    struct port_facts facts = {
        .link = {.info = {.ifindex = 2, .name = "eth0", .mtu = 1500}, .device.type = ARPHRD_ETHER},
        .nic = {.rx_queues = 16, .tx_queues = 16, .max_queues = 64, .combined = true},
        .machine = {.cpus = 16, .possible_cpus = 16, .page_size = 4096},
        .forwards_ipv4 = true,
        .forwards_ipv6 = true,
        .attached = attached,
    };
    snprintf(facts.driver, sizeof(facts.driver), "%s", driver);
    return facts;
}

struct port_case case_of(const struct port_facts *facts, enum xdp_mode wanted)
{
    static const finding_list no_findings;
    return (struct port_case){
        .wanted = wanted, .port = facts, .device = facts, .findings = &no_findings};
}

void expect(struct port_case port_case, unsigned ways, const char *reason, const char *cure)
{
    struct verdict verdict = judge(&port_case);
    assert_int_equal(verdict.ways, ways);
    if (reason)
        assert_contains(verdict.reason ? verdict.reason : "", reason);
    else
        assert_null(verdict.reason);
    assert_contains(verdict.cure ? verdict.cure : "", cure);
    verdict_free(&verdict);
}

void expect_cure(struct port_case port_case, const char *cure)
{
    struct verdict verdict = judge(&port_case);
    assert_string_equal(verdict.cure ? verdict.cure : "", cure);
    verdict_free(&verdict);
}
