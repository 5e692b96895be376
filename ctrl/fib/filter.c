#include "fib/filter.h"

#include <stdint.h>

enum { A = BPF_REG_0, CONTEXT, FRAME, END, X, SPARE, STACK = BPF_REG_10 };

/* Each classic instruction gets this many slots, so that a jump's target is known at once. */
#define SLOTS_EACH 9
#define PROLOGUE_SLOTS 5
#define REJECT_SLOT (FILTER_SLOTS - 1)
#define MAX_OFFSET 0x3fff

struct translation {
    struct bpf_insn *slots;
    size_t next;
};

static void emit(struct translation *to, int code, int destination, int source, long offset,
                 uint32_t constant)
{
    to->slots[to->next++] =
        (struct bpf_insn){code, destination, source, (int16_t)offset, (int32_t)constant};
}

static void emit_jump(struct translation *to, int code, int left, int right, uint32_t constant,
                      size_t target)
{
    emit(to, code, left, right, (long)target - (long)to->next - 1, constant);
}

static size_t slot_of(size_t index)
{
    return PROLOGUE_SLOTS + index * SLOTS_EACH;
}

/* As in the kernel, reading past the end rejects the packet. */
static void emit_packet_load(struct translation *to, const struct sock_filter *step, int into)
{
    int size = BPF_SIZE(step->code) == BPF_W ? 4 : BPF_SIZE(step->code) == BPF_H ? 2 : 1;
    if (BPF_MODE(step->code) == BPF_IND) {
        emit(to, BPF_ALU | BPF_MOV | BPF_X, SPARE, X, 0, 0);
        emit_jump(to, BPF_JMP | BPF_JGT | BPF_K, SPARE, 0, MAX_OFFSET, REJECT_SLOT);
        emit(to, BPF_ALU64 | BPF_ADD | BPF_X, SPARE, FRAME, 0, 0);
    } else {
        emit(to, BPF_ALU64 | BPF_MOV | BPF_X, SPARE, FRAME, 0, 0);
    }
    emit(to, BPF_ALU64 | BPF_ADD, SPARE, 0, 0, step->k + size);
    emit_jump(to, BPF_JMP | BPF_JGT | BPF_X, SPARE, END, 0, REJECT_SLOT);
    emit(to, BPF_LDX | BPF_MEM | BPF_SIZE(step->code), into, SPARE, -size, 0);
    if (size > 1)
        emit(to, BPF_ALU | BPF_END | BPF_TO_BE, into, 0, 0, 8 * size);
    if (BPF_MODE(step->code) == BPF_MSH) {
        emit(to, BPF_ALU | BPF_AND | BPF_K, into, 0, 0, 0xf);
        emit(to, BPF_ALU | BPF_LSH | BPF_K, into, 0, 0, 2);
    }
}

/* The helper counts all of a frame's buffers, but keeps none of our registers. */
static void emit_length(struct translation *to, int into)
{
    int other = into == A ? X : A;
    emit(to, BPF_STX | BPF_MEM | BPF_DW, STACK, other, -8, 0);
    emit(to, BPF_STX | BPF_MEM | BPF_DW, STACK, CONTEXT, -16, 0);
    emit(to, BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_xdp_get_buff_len);
    emit(to, BPF_ALU | BPF_MOV | BPF_X, into, BPF_REG_0, 0, 0);
    emit(to, BPF_LDX | BPF_MEM | BPF_DW, other, STACK, -8, 0);
    emit(to, BPF_LDX | BPF_MEM | BPF_DW, CONTEXT, STACK, -16, 0);
    emit(to, BPF_LDX | BPF_MEM | BPF_W, FRAME, CONTEXT, offsetof(struct xdp_md, data), 0);
    emit(to, BPF_LDX | BPF_MEM | BPF_W, END, CONTEXT, offsetof(struct xdp_md, data_end), 0);
}

static long scratch_offset(uint32_t word)
{
    return -24 - 8 * (long)word;
}

static bool translate_load(struct translation *to, const struct sock_filter *step, int into)
{
    switch (BPF_MODE(step->code)) {
    case BPF_IMM:
        emit(to, BPF_ALU | BPF_MOV | BPF_K, into, 0, 0, step->k);
        return true;
    case BPF_MEM:
        emit(to, BPF_LDX | BPF_MEM | BPF_DW, into, STACK, scratch_offset(step->k), 0);
        return step->k < BPF_MEMWORDS;
    case BPF_LEN:
        emit_length(to, into);
        return true;
    case BPF_ABS:
    case BPF_IND:
    case BPF_MSH:
        emit_packet_load(to, step, into);
        return step->k <= MAX_OFFSET && BPF_SIZE(step->code) != BPF_DW;
    default:
        return false;
    }
}

static bool translate_jump(struct translation *to, const struct sock_filter *step, size_t index,
                           size_t count)
{
    int operation = BPF_OP(step->code);
    bool by_x = BPF_SRC(step->code) == BPF_X;
    size_t taken = index + 1 + step->jt;
    size_t other = index + 1 + (operation == BPF_JA ? step->k : step->jf);
    /* One jump instead of two. */
    if (operation == BPF_JEQ && step->jt == 0 && other < count) {
        emit_jump(to, BPF_JMP32 | BPF_JNE | BPF_SRC(step->code), A, by_x ? X : 0,
                  by_x ? 0 : step->k, slot_of(other));
        return true;
    }
    if (operation != BPF_JA)
        emit_jump(to, BPF_JMP32 | operation | BPF_SRC(step->code), A, by_x ? X : 0,
                  by_x ? 0 : step->k, slot_of(taken));
    /* From the last slot, since the verifier refuses those that nothing leads to. */
    to->next = slot_of(index + 1) - 1;
    emit_jump(to, BPF_JMP | BPF_JA, 0, 0, 0, slot_of(other));
    return operation <= BPF_JSET && taken < count && other < count;
}

static bool translate_step(struct translation *to, const struct sock_filter *step, size_t index,
                           size_t count)
{
    int class = BPF_CLASS(step->code), operation = BPF_OP(step->code);
    bool by_x = BPF_SRC(step->code) == BPF_X, to_x = BPF_MISCOP(step->code) == BPF_TAX;
    switch (class) {
    case BPF_LD:
    case BPF_LDX:
        return translate_load(to, step, class == BPF_LD ? A : X);
    case BPF_ST:
    case BPF_STX:
        emit(to, BPF_STX | BPF_MEM | BPF_DW, STACK, class == BPF_ST ? A : X,
             scratch_offset(step->k), 0);
        return step->k < BPF_MEMWORDS;
    case BPF_ALU:
        if (by_x && (operation == BPF_DIV || operation == BPF_MOD))
            emit_jump(to, BPF_JMP32 | BPF_JEQ | BPF_K, X, 0, 0, REJECT_SLOT);
        emit(to, step->code, A, by_x ? X : 0, 0, by_x || operation == BPF_NEG ? 0 : step->k);
        return operation <= BPF_XOR;
    case BPF_JMP:
        return translate_jump(to, step, index, count);
    case BPF_RET:
        if (BPF_RVAL(step->code) != BPF_A)
            emit(to, BPF_ALU | BPF_MOV | BPF_K, A, 0, 0, step->k);
        to->next = slot_of(index + 1) - 1;
        emit_jump(to, BPF_JMP | BPF_JA, 0, 0, 0, FILTER_SLOTS);
        return true;
    default:
        emit(to, BPF_ALU | BPF_MOV | BPF_X, to_x ? X : A, to_x ? A : X, 0, 0);
        return true;
    }
}

bool filter_translate(const struct sock_filter *filter, size_t count,
                      struct bpf_insn slots[FILTER_SLOTS], struct error *error)
{
    struct translation to = {slots};
    if (slot_of(count) >= REJECT_SLOT || (count && BPF_CLASS(filter[count - 1].code) != BPF_RET))
        return fail(error, "the filter is too long, or has no end");
    for (size_t i = 0; i < FILTER_SLOTS; i++)
        slots[i] = (struct bpf_insn){.code = BPF_JMP | BPF_JA};
    emit(&to, BPF_ALU | BPF_MOV | BPF_K, A, 0, 0, count == 0);
    /*
     * The verifier knows that this is taken only without a filter. So the idle slots count as
     * reachable, and yet go as dead code, which is far quicker than one by one.
     */
    emit_jump(&to, BPF_JMP | BPF_JNE | BPF_K, A, 0, 0, count ? slot_of(count) : FILTER_SLOTS);
    if (count == 0)
        return true;
    emit(&to, BPF_ALU | BPF_MOV | BPF_K, X, 0, 0, 0);
    emit(&to, BPF_LDX | BPF_MEM | BPF_W, FRAME, CONTEXT, offsetof(struct xdp_md, data), 0);
    emit(&to, BPF_LDX | BPF_MEM | BPF_W, END, CONTEXT, offsetof(struct xdp_md, data_end), 0);
    for (size_t i = 0; i < count; i++) {
        to.next = slot_of(i);
        if (!translate_step(&to, &filter[i], i, count))
            return fail(error, "XDP cannot run this filter: it loops, or reads beyond byte %d",
                        MAX_OFFSET);
    }
    to.next = REJECT_SLOT;
    emit(&to, BPF_ALU | BPF_MOV | BPF_K, A, 0, 0, 0);
    return true;
}
