"""Seeded random firewalls and policy rules for a router with the ports eth0, eth1 and eth2.

Port n leads to the subnet 16 + n, of which flows use the hosts in HOSTS.
"""
import random

HOSTS = range(1, 16)
SERVICES = [22, 53, 80, 443, 8080]
FIRST_CLIENT_PORT = 1000  # each flow has one of its own, so that NAT never has to choose
NAT_SUBNET = 30
KINDS = ["stateless", "stateless", "tracking", "nat", "tracking, nat"]


def address(ipv6, subnet, host):
    return f"2001:2:0:{subnet:x}::{host:x}" if ipv6 else f"198.18.{subnet}.{host}"


class RandomRules:
    """`commands` is a list of (command, its input). Stateless ones never use tracking."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.kind = self.rng.choice(KINDS)
        self.sets, self.chains, self.commands = [], [], []
        if self.chance(0.75):
            self.add_nftables()
        if not self.commands or self.chance(0.2):
            self.add_iptables(self.chance(0.5))
        self.has_policy = self.chance(0.25)
        if self.has_policy:
            self.add_policy_rules()

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *choices):
        choice = self.rng.choice(choices)
        return choice() if callable(choice) else choice

    def some(self, make, most):
        return [make() for _ in range(self.rng.randint(1, most))]

    def port(self):
        return f"eth{self.rng.randrange(3)}"

    def host(self, ipv6):
        return address(ipv6, 16 + self.rng.randrange(3), self.rng.choice(HOSTS))

    def prefix(self, ipv6):
        spare_bits = self.pick(0, 2, 3, 8)
        host = self.rng.choice(HOSTS) >> spare_bits << spare_bits
        length = (128 if ipv6 else 32) - spare_bits
        return f"{address(ipv6, 16 + self.rng.randrange(3), host)}/{length}"

    def ports(self, dash="-"):
        low = FIRST_CLIENT_PORT + self.rng.randrange(60)
        return str(self.pick(*SERVICES, f"{low}{dash}{low + 20}", f"50{dash}500"))

    # ---- nftables

    def named_set(self, declaration, elements):
        self.sets.append(f"set s{len(self.sets)} {{ {declaration}; "
                         f"elements = {{ {', '.join(elements)} }} }}")
        return f"@s{len(self.sets) - 1}"

    def address_match(self, ipv6):
        ip, kind = ("ip6", "ipv6_addr") if ipv6 else ("ip", "ipv4_addr")
        field, other = (f"{ip} {side}" for side in self.rng.sample(["saddr", "daddr"], 2))
        subnet, negate = 16 + self.rng.randrange(3), self.pick("", "", "!= ")
        span = f"{address(ipv6, subnet, 3)}-{address(ipv6, subnet + self.pick(0, 1), 9)}"

        def prefixes():
            return self.some(lambda: self.prefix(ipv6), 4)

        def hosts():
            return sorted(set(self.some(lambda: self.host(ipv6), 12)))
        return self.pick(
            lambda: f"{field} {negate}{self.prefix(ipv6)}",
            lambda: f"{field} {negate}{self.prefix(ipv6)}",
            lambda: f"{field} {negate}{span}",
            lambda: f"{field} {negate}{{ {', '.join(hosts())} }}",
            lambda: f"{field} {negate}" + self.named_set(
                f"type {kind}; flags interval; auto-merge", prefixes()),
            lambda: f"{field} . {other} {negate}{{ "
                    + ", ".join(f"{a} . {b}" for a in hosts() for b in hosts()) + " }",
            lambda: f"meta l4proto {{ tcp, udp }} th dport . {field} {negate}" + self.named_set(
                f"type inet_service . {kind}; flags interval",
                [f"{ports} . {self.prefix(ipv6)}" for ports in ("22-53", "80", "1000-1030")]),
            lambda: f"iifname . {field} {{ "
                    + ", ".join(f'"{self.port()}" . {host}' for host in hosts()) + " }")

    def interface_match(self, hook):
        side = self.pick("iif", "oif") if hook in ("forward", "postrouting") else "iif"
        return self.pick(
            f'{side}name {self.pick("", "!= ")}"{self.port()}"', f'{side} "{self.port()}"',
            f'{side}name "{self.pick("eth*", "wg*")}"', f"{side}group {self.pick(0, 7)}",
            f'{side}name {{ "{self.port()}", "docker0" }}')

    def transport_match(self, ipv6):
        protocol, side = self.pick("tcp", "udp"), self.pick("dport", "dport", "sport")
        return self.pick(
            f"{protocol} {side} {self.pick('', '!= ')}{self.ports()}",
            f"{protocol} {side} {{ 22, 80, 1005-1040 }}", f"{protocol} {side} < 1024",
            f"meta l4proto {self.pick('', '!= ')}{protocol}", "tcp flags syn / syn,ack",
            "tcp flags & (fin | rst) != 0", "udp length > 60",
            f"{'icmpv6' if ipv6 else 'icmp'} type " + self.pick(
                "echo-request", "echo-reply", "{ destination-unreachable, time-exceeded }"))

    def other_match(self, ipv6, hook):
        ip, ttl = ("ip6", "hoplimit") if ipv6 else ("ip", "ttl")
        routed = [] if hook == "postrouting" else [
            "fib daddr type local", "fib saddr type unicast", "fib saddr oif exists",
            f'fib daddr oifname "{self.port()}"']
        routed += ["fib saddr . iif oif missing"] if hook == "prerouting" else []
        return self.pick(
            f"{ip} dscp {self.pick('ef', 'cs0', '{ af11, ef }')}",
            f"{ip} {ttl} {self.pick('< 9', '9', '> 63', '8')}",
            f"meta length {self.pick('> 270', '60-100', '< 64')}",
            f"{ip} length {self.pick('> 200', '< 50')}",
            f"meta mark {self.pick(1, 2, '!= 0', '& 2 == 2')}",
            f"meta mark {self.pick(0, 1, 3)}", *routed)

    def state_match(self):
        return self.pick("ct state established,related", "ct state established,related",
                         "ct state established", "ct state new", "ct state invalid",
                         "ct state != untracked", "ct status dnat", "ct direction reply",
                         "ct mark 5")

    def matches(self, hook, ipv6, least=1):
        makers = [lambda: self.address_match(ipv6), lambda: self.interface_match(hook),
                  lambda: self.transport_match(ipv6), lambda: self.other_match(ipv6, hook)]
        chosen = self.rng.sample(makers, self.rng.randint(least, 3))
        if "tracking" in self.kind and hook != "ingress" and self.chance(0.25):
            chosen = chosen[1:] + [self.state_match]
        return " ".join(make() for make in chosen)

    def verdict(self, hook, depth):
        if depth < 2 and self.chance(0.25):
            self.chains.append(None)
            index = len(self.chains) - 1
            self.chains[index] = f"chain c{index} {{\n{self.filter_rules(hook, depth + 1)}\n}}"
            return f"{self.pick('jump', 'jump', 'goto')} c{index}"
        return self.pick("accept", "accept", "drop", "drop", "return")

    def action(self, hook, ipv6, depth):
        ip = "ip6" if ipv6 else "ip"
        if self.chance(0.6):
            return self.pick("", "counter ") + self.verdict(hook, depth)
        return self.pick(
            f"meta mark set {self.pick(1, 2, 3)}", "meta mark set meta mark | 2",
            f"meta mark set {ip} saddr map {{ {self.host(ipv6)} : 1, * : 2 }}",
            lambda: f'iifname vmap {{ "eth0" : {self.verdict(hook, depth)}, '
                    f'"eth1" : {self.verdict(hook, depth)} }}',
            lambda: f"{ip} daddr vmap {{ {self.prefix(ipv6)} : {self.verdict(hook, depth)} }}",
            *(["reject"] if hook == "forward" else []),
            *([f"{ip} dscp set af11", "ct mark set 5", "meta mark set ct mark",
               lambda: f"ct state vmap {{ established : accept, invalid : drop, "
                       f"new : {self.verdict(hook, depth)} }}"]
              if "tracking" in self.kind and hook != "ingress" else []))

    def filter_rules(self, hook, depth=0):
        def rule():
            ipv6 = self.chance(0.5) if self.family == "inet" else self.family == "ip6"
            return f"{self.matches(hook, ipv6)} {self.action(hook, ipv6, depth)}"
        return "\n".join(self.some(rule, 5))

    def nat_rule(self, hook):
        ipv6 = self.chance(0.5) if self.family == "inet" else self.family == "ip6"
        ip = "ip6" if ipv6 else "ip"
        to = f"{ip} to" if self.family == "inet" else "to"
        host = f"[{self.host(ipv6)}]" if ipv6 else self.host(ipv6)
        pool = address(ipv6, NAT_SUBNET, self.rng.choice(HOSTS))
        if hook == "postrouting":
            return f"{self.matches(hook, ipv6, 2)} " + self.pick(
                "masquerade", f"snat {to} {pool}", f"snat {to} {self.host(ipv6)}")
        services = f"meta nfproto ipv{6 if ipv6 else 4} " * (self.family == "inet") \
            + f"{self.pick('tcp', 'udp')} dport {self.pick(*SERVICES)}"
        return self.pick(
            f"{self.matches(hook, ipv6, 2)} dnat {to} {self.host(ipv6)}",
            f"{self.interface_match(hook)} {services} dnat {to} {host}:8080",
            f"{self.address_match(ipv6).replace('th dport', 'th sport')} meta l4proto tcp "
            f"dnat {to} {host}",
            f"fib daddr type local {services} dnat {to} {self.host(ipv6)}",
            f"{services} dnat {to} :81",
            f"dnat {to} {ip} daddr map {{ {pool} : {self.host(ipv6)} }}")

    def add_nftables(self):
        self.family, bases = self.pick("inet", "inet", "inet", "ip", "ip6"), []

        def base(kind, hook, priority, rules, policy="accept", device=""):
            bases.append(f"chain b{len(bases)} {{ type {kind} hook {hook} {device} "
                         f"priority {priority}; policy {policy};\n{rules}\n}}")
        for _ in range(self.rng.randint(1, 3)):
            hook = self.pick("prerouting", "forward", "forward", "postrouting")
            drops = self.chance(0.15)
            rules = self.filter_rules(hook)
            if "tracking" in self.kind and self.chance(0.4):
                rules = f"ct state established,related accept\n{rules}"
            if drops:
                rules += f"\n{self.interface_match(hook)} accept"
            base("filter", hook, self.pick(-300, -150, 0, 0, 150), rules,
                 "drop" if drops else "accept")
        if self.family == "inet" and self.chance(0.1):
            base("filter", "ingress", 0, f"{self.address_match(self.chance(0.5))} drop",
                 device=f'device "{self.port()}"')
        if self.kind != "stateless" and self.chance(0.3):
            ipv6 = self.chance(0.5) if self.family == "inet" else self.family == "ip6"
            # NAT of a flow that is only partly tracked can clash, and then picks a random port.
            packets = self.address_match(ipv6) if "nat" in self.kind \
                else self.matches("prerouting", ipv6)
            base("filter", "prerouting", -300, f"{packets} notrack")
        for hook in ("prerouting", "postrouting") if "nat" in self.kind else ():
            if self.chance(0.7):
                base("nat", hook, self.pick(-100, 100),
                     "\n".join(self.some(lambda: self.nat_rule(hook), 2)))
        text = "\n".join([f"table {self.family} t {{", *self.sets, *self.chains[::-1], *bases, "}"])
        self.commands.append(("nft -f -", text + "\n"))

    # ---- iptables-nft

    def xt_matches(self, ipv6, chain):
        def no():
            return self.pick("", "", "! ")
        protocol, icmp = self.pick("tcp", "udp"), "icmpv6" if ipv6 else "icmp"
        subnet = 16 + self.rng.randrange(3)
        groups = [
            [f"{no()}-s {self.prefix(ipv6)}", f"{no()}-d {self.prefix(ipv6)}",
             f"-m iprange {no()}--dst-range {address(ipv6, subnet, 3)}-{address(ipv6, subnet, 9)}"],
            [f"{no()}{'-o' if chain == 'POSTROUTING' else '-i'} {self.pick(self.port(), 'eth+')}",
             "-m devgroup --src-group 7" if chain == "FORWARD" else "-m comment --comment x"],
            [f"-p {protocol} {no()}--dport {self.ports(':')}", f"-p tcp {no()}--syn",
             f"-p {protocol} -m multiport {no()}--{self.pick('d', 's', '')}ports 22,80,1005:1040",
             f"-p {icmp} {no()}--{icmp}-type {self.pick('echo-request', 'port-unreachable')}"],
            [f"-m mark {no()}--mark {self.pick(1, '2/2')}", f"-m length {no()}--length 60:270",
             f"-m dscp {no()}--dscp-class ef", f"-m addrtype {no()}--dst-type LOCAL",
             f"-m {'hl --hl' if ipv6 else 'ttl --ttl'}-{self.pick('lt 9', 'eq 9', 'gt 8')}",
             f"-m addrtype {no()}--src-type LOCAL"]]
        chosen = self.rng.sample(groups, self.rng.randint(1, 3))
        if "tracking" in self.kind and self.chance(0.3):
            chosen[0] = [f"-m conntrack {no()}--ctstate " + self.pick(
                "ESTABLISHED,RELATED", "NEW", "INVALID", "DNAT", "UNTRACKED")]
        return " ".join(self.rng.choice(group) for group in chosen)

    def add_iptables(self, ipv6):
        def rules(chain, most, *targets):
            return self.some(lambda: f"-A {chain} {self.xt_matches(ipv6, chain)} "
                                     f"{self.pick(*targets)}", most)
        marks = ["-j MARK --set-mark 1", "-j MARK --set-xmark 2/2"]
        lines = ["*mangle", *rules("PREROUTING", 2, *marks), "COMMIT",
                 "*filter", f":FORWARD {'DROP' if self.chance(0.15) else 'ACCEPT'}", ":user -",
                 *rules("user", 3, "-j ACCEPT", "-j DROP", "-j RETURN", *marks),
                 *rules("FORWARD", 5, "-j ACCEPT", "-j DROP", "-j REJECT", "-j user", "-g user"),
                 "COMMIT"]
        if self.kind != "stateless" and self.chance(0.3):
            target = self.pick("NOTRACK", "CT --notrack")
            lines += ["*raw", f"-A PREROUTING -s {self.prefix(ipv6)} -j {target}", "COMMIT"]
        if "nat" in self.kind:
            pool = address(ipv6, NAT_SUBNET, 1)
            lines += ["*nat", *rules("PREROUTING", 1, f"-j DNAT --to {self.host(ipv6)}"),
                      *rules("POSTROUTING", 1, "-j MASQUERADE", f"-j SNAT --to {pool}"), "COMMIT"]
        self.commands.append((f"ip{'6' * ipv6}tables-nft-restore", "\n".join(lines) + "\n"))

    # ---- Policy rules

    def add_policy_rules(self):
        """Table 100 has other gateways on the same ports. Table 101 sends everything to eth2, which
        would part a flow from its replies: with tracking, that is a known difference."""
        for ipv6 in (False, True):
            def rule():
                selector = self.pick(
                    f"from {self.prefix(ipv6)}", f"to {self.prefix(ipv6)}", f"iif {self.port()}",
                    f"fwmark {self.pick(1, 2, '2/2')}", f"fwmark {self.pick(1, 3)}",
                    f"ipproto tcp dport {self.ports()}", f"not from {self.prefix(ipv6)}")
                action = self.pick("table 100", "table 100", "prohibit",
                                   "table 101" if self.kind == "stateless" else "table 100")
                return f"rule add pref {self.rng.randrange(1, 30000)} {selector} {action}\n"
            self.commands.append((f"ip -{6 if ipv6 else 4} -batch -", "".join(self.some(rule, 3))))

    def __str__(self):
        return "\n".join(f"{command} <<EOF\n{text}EOF" for command, text in self.commands)
