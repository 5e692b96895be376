/* What a running capture adds to the time of a packet that its filter rejects. */
#include <stdio.h>

#include "fib/observe.h"
#include "tests/bench/result.h"
#include "tests/bench/workload.h"

/* Linux has this name too. */
#define bpf_insn pcap_instruction
#include <pcap/pcap.h>

#define ROUTE_COUNT 1000
/* How many times as long as without a capture it may take. */
#define REJECTED_LIMIT 2.0

static void note_program(void *attached, int program_fd)
{
    *(int *)attached = program_fd;
}

static void start_capture(struct fib *fib, const char *expression)
{
    struct bpf_program code;
    struct error error = {"libpcap refuses it"};
    pcap_t *pcap = pcap_open_dead(DLT_EN10MB, UINT16_MAX);
    if (pcap_compile(pcap, &code, expression, true, PCAP_NETMASK_UNKNOWN) != 0 ||
        !fib_capture_start(fib, 0, (void *)code.bf_insns, code.bf_len, &(struct fib_capture){0},
                           &error)) {
        fprintf(stderr, "%s: %s\n", expression, error.text);
        exit(EXIT_FAILURE);
    }
    pcap_freecode(&code);
    pcap_close(pcap);
}

static void compare(struct workload *workload, const char *expression)
{
    AUTO_FREE char *work =
        xasprintf("%s, rejected by '%s'", family_name(workload->family), expression);
    int attached = -1;
    struct contestant spry = contestant_with(&(struct fib_options){note_program, &attached});
    contestant_load(&spry, workload, 0);
    start_capture(spry.fib, expression);
    workload_check(workload, work, attached);

    sample_list with = {0};
    sample_list without = {0};
    for (int round = 0; round < bench_rounds(); round++) {
        VEC_PUSH(&with, feeder_time(workload->feeder, attached, 1));
        VEC_PUSH(&without, feeder_time(workload->feeder, fib_program_fd(spry.fib), 1));
    }
    result_print(
        &(struct result){work, "ns", &with, "Spry, no capture", &without, 1 / REJECTED_LIMIT});
    VEC_FREE(&with);
    VEC_FREE(&without);
    contestant_free(&spry);
}

int main(void)
{
    workload_enter_testnet("the cost of a capture");
    for (int ipv6 = 0; ipv6 < 2; ipv6++) {
        struct workload workload;
        workload_open(&workload, ipv6 ? AF_INET6 : AF_INET, WORKLOAD_HOPS);
        if (workload.routes.count > 0) {
            workload_use(&workload, MIN(ROUTE_COUNT, workload.routes.count));
            compare(&workload, "udp port 53");
            compare(&workload, "tcp or net 198.19.7.0/24 or host 2001:2::7");
        }
        workload_close(&workload);
    }
    return EXIT_SUCCESS;
}
