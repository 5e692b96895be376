#include "spryctl/expression.h"

#include <pcap/pcap.h>

#include "base/alloc.h"
#include "control/command.h"
#include "observation.h"

static char *encode(const struct bpf_program *program)
{
    char *code = xcalloc(program->bf_len * FILTER_STEP_DIGITS + 1, 1);
    for (size_t i = 0; i < program->bf_len; i++) {
        const struct bpf_insn *step = &program->bf_insns[i];
        snprintf(code + i * FILTER_STEP_DIGITS, FILTER_STEP_DIGITS + 1, "%04x%02x%02x%08x",
                 step->code, step->jt, step->jf, step->k);
    }
    return code;
}

char *expression_compile(const char *const *words, size_t count, struct error *error)
{
    AUTO_FREE char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    for (size_t i = 0; i < count; i++)
        fprintf(out, "%s ", words[i]);
    fclose(out);

    pcap_t *pcap = pcap_open_dead(DLT_EN10MB, OBSERVED_BYTES);
    struct bpf_program program = {0};
    char *code = NULL;
    if (pcap_compile(pcap, &program, text, true, PCAP_NETMASK_UNKNOWN) != 0)
        fail(error, "bad filter: %s", pcap_geterr(pcap));
    else if (program.bf_len > FILTER_MAX_STEPS)
        fail(error, "the filter takes %u instructions, and %d is the most", program.bf_len,
             FILTER_MAX_STEPS);
    else
        code = encode(&program);
    pcap_freecode(&program);
    pcap_close(pcap);
    return code;
}
