// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* Tells the daemon the kernel's jiffies, in which the forwarding program's deadline is kept. */
#include <linux/bpf.h>

#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("syscall")
int spry_clock(__u64 *now)
{
    *now = bpf_jiffies64();
    return 0;
}
