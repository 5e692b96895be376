#include "control/packet_words.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/parse.h"

static const char *value_of(const char *word, const char *option)
{
    return strncmp(word, option, strlen(option)) == 0 ? word + strlen(option) : NULL;
}

static bool read_interface(const char *name, struct command *command, struct error *error)
{
    int size = snprintf(command->name, sizeof(command->name), "%s", name);
    return (size > 0 && size < (int)sizeof(command->name)) ||
           fail(error, "'%.80s' is no interface's name", name);
}

bool read_trace_word(const char *word, struct command *command, struct error *error)
{
    struct flow *flow = &command->flow;
    const char *value;
    if (flow->source.family == AF_UNSPEC) {
        *flow = FLOW_DEFAULTS;
        return parse_address(word, &flow->source, error);
    }
    if (flow->destination.family == AF_UNSPEC)
        return parse_address(word, &flow->destination, error) &&
               (flow->source.family == flow->destination.family ||
                fail(error, "the source and the destination must both be IPv4, or both IPv6"));
    if ((value = value_of(word, "--in=")))
        return read_interface(value, command, error);
    if ((value = value_of(word, "--proto=")))
        return flow_set_protocol(flow, value, error);
    if ((value = value_of(word, "--sport=")))
        return flow_set_port(flow, 0, value, error);
    if ((value = value_of(word, "--dport=")))
        return flow_set_port(flow, 1, value, error);
    return fail(error, "unexpected '%.80s'", word);
}

bool read_capture_word(const char *word, struct command *command, struct error *error)
{
    const char *name = value_of(word, "--in="), *code = value_of(word, "--code=");
    if (name)
        return read_interface(name, command, error);
    size_t size = code ? strspn(code, "0123456789abcdef") : 0;
    if (!code || code[size] || size % FILTER_STEP_DIGITS ||
        size / FILTER_STEP_DIGITS > FILTER_MAX_STEPS)
        return fail(error, "unexpected '%.80s'", word);
    command->filter_length = size / FILTER_STEP_DIGITS;
    for (size_t i = 0; i < command->filter_length; i++) {
        char digits[FILTER_STEP_DIGITS + 1] = "";
        memcpy(digits, code + i * FILTER_STEP_DIGITS, FILTER_STEP_DIGITS);
        uint64_t step = strtoull(digits, NULL, 16);
        command->filter[i] = (struct sock_filter){step >> 48, step >> 40, step >> 32, step};
    }
    return true;
}
