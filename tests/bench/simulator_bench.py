"""How long, and how much memory, the simulator takes to bring a 315-router ISP map up."""
import json
import os
import pathlib
import subprocess
import sys
import time

from netns import BUILD

ROUNDS = 3
ROUTERS = 315


def measure(path):
    """Seconds, CPU seconds and peak megabytes. Both versions of OSPF run, as by default."""
    start = time.monotonic()
    with subprocess.Popen([BUILD / "sprylab", "--json", "sim", path],
                          stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.monotonic() - start
    return seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output


def shortest_costs(path):
    """Floyd-Warshall over the file itself, by label."""
    rows = [line.split() for line in path.read_text().splitlines() if line.strip()]
    labels = [row[0] for row in rows[2:2 + ROUTERS]]
    costs = [[0 if a == b else float("inf") for b in labels] for a in labels]
    for _, a, b, weight, *_ in rows[4 + ROUTERS:]:
        costs[int(a)][int(b)] = min(costs[int(a)][int(b)], int(weight))
    for k in range(ROUTERS):
        costs = [[min(direct, row[k] + rest) for direct, rest in zip(row, costs[k])]
                 for row in costs]
    return {a: {b: cost for b, cost in zip(labels, row) if b != a} for a, row in zip(labels, costs)}


def main():
    work = "simulator, 315 routers under OSPF"
    if not os.environ.get("SPRY_CORPUS"):
        print(json.dumps({"work": work, "skipped": "SPRY_CORPUS does not name the maps' folder"}))
        return
    path = pathlib.Path(os.environ["SPRY_CORPUS"], "topologies/as1239.graph")
    seconds, cpu, megabytes, outputs = zip(*(measure(path) for _ in range(ROUNDS)))
    result = json.loads(outputs[0])
    costs = {router: {to: way["cost"] for to, way in ways.items()}
             for router, ways in result["tables"].items()}
    if not result["converged"] or costs != shortest_costs(path):
        sys.exit("the simulator's tables are wrong")
    print(json.dumps({"work": work, "unit": "s", "spry": seconds, "limit": 20}))
    print(json.dumps({"work": f"{work}, CPU time", "unit": "s", "spry": cpu}))
    print(json.dumps({"work": f"{work}, memory", "unit": "MB", "spry": megabytes, "limit": 1000}))


if __name__ == "__main__":
    main()
