"""Runs the benchmarks in this folder, and writes their results to build/bench.

A benchmark is NAME_bench.c or NAME_bench.py. It runs in the repository's root, prints progress on
stderr and one row of JSON a line on stdout (see results.py), and fails on a wrong answer. It gets:
    SPRY_ROUTES   a list of prefixes, one a line
    SPRY_ROUNDS   how many interleaved rounds to measure
    SPRY_SCRATCH  a directory for its files
    SPRY_RELEASE  the last release's forwarding table as a library (see release.h), if git has it
"""
import argparse
import gzip
import json
import os
import pathlib
import platform
import shutil
import subprocess
import sys
import time
import zlib

import internet
import results

HERE = pathlib.Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path.insert(0, str(ROOT / "tests/system"))

import release  # noqa: E402

OUT = ROOT / "build/bench"
MAX_ROUTES_BYTES = 256 << 20


def find_benchmarks():
    found = {}
    for source in sorted([*HERE.glob("*_bench.c"), *HERE.glob("*_bench.py")]):
        found[source.stem.removesuffix("_bench")] = (
            [sys.executable, "-B", source] if source.suffix == ".py"
            else [ROOT / "build/tests/bench" / source.stem])
    return found


def generated_routes():
    path = OUT / "generated-routes.txt"
    if not path.exists() or path.stat().st_mtime < os.stat(internet.__file__).st_mtime:
        print("Generating a table shaped like the Internet's", file=sys.stderr)
        path.with_suffix(".new").write_text("\n".join(internet.table()) + "\n")
        path.with_suffix(".new").replace(path)
    return path


def given_routes(path):
    """The file itself, or its content if it is gzipped."""
    try:
        with open(path, "rb") as file:
            if file.read(2) != b"\x1f\x8b":
                return path.resolve()
        with gzip.open(path) as file:
            content = file.read(MAX_ROUTES_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        sys.exit(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")
    if len(content) > MAX_ROUTES_BYTES:
        sys.exit(f"{path} holds more than {MAX_ROUTES_BYTES >> 20} MiB")
    (OUT / "unpacked-routes.txt").write_bytes(content)
    return OUT / "unpacked-routes.txt"


def run(name, command, environment):
    """Returns the rows that it printed, and whether it succeeded."""
    print(f"== {name}", file=sys.stderr)
    scratch = OUT / "scratch" / name
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    start = time.monotonic()
    done = subprocess.run(command, cwd=ROOT, env={**environment, "SPRY_SCRATCH": str(scratch)},
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)
    print(f"   {'FAILED after ' if done.returncode else ''}{time.monotonic() - start:.0f} s",
          file=sys.stderr)
    rows = [results.judge({"benchmark": name, **json.loads(line)})
            for line in done.stdout.splitlines() if line.startswith("{")]
    return rows, done.returncode == 0


def machine():
    models = [line.partition(":")[2].strip()
              for line in pathlib.Path("/proc/cpuinfo").read_text().splitlines()
              if line.startswith("model name")]
    return {"cpu": models[0] if models else platform.machine(),
            "cores": len(os.sched_getaffinity(0)), "kernel": platform.release()}


def publish(rows, failed, routes):
    text = results.table(rows)
    document = {"version": 1, "machine": machine(), "routes": str(routes or "generated"),
                "failed": failed, "results": rows}
    for stale in OUT.glob("*.svg"):
        stale.unlink()
    files = [OUT / "results.txt", OUT / "results.json"]
    files[0].write_text(text + "\n")
    files[1].write_text(json.dumps(document, indent=1) + "\n")
    if shutil.which("gnuplot"):
        files += results.plot_targets(rows, OUT) + results.plot_curves(rows, OUT)
    else:
        print("No plots: gnuplot is not installed", file=sys.stderr)
    verdicts = [row["met"] for row in rows if "met" in row]
    print(f"\n{text}\n\n{sum(verdicts)} of {len(verdicts)} targets met. Wrote",
          ", ".join(os.path.relpath(file) for file in files))


def parse_arguments(benchmarks):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--routes", type=pathlib.Path, metavar="FILE",
                        help="prefixes, one a line, plain or gzipped; default: a generated table")
    parser.add_argument("--rounds", type=int, default=os.environ.get("SPRY_ROUNDS", "5"),
                        help="how many interleaved rounds to measure; default: 5")
    parser.add_argument("only", nargs="*", help=f"parts of names, from: {', '.join(benchmarks)}")
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    for word in arguments.only:
        if not any(word in name for name in benchmarks):
            parser.error(f"no benchmark matches '{word}'; there are {', '.join(benchmarks)}")
    return arguments


def main():
    benchmarks = find_benchmarks()
    arguments = parse_arguments(benchmarks)
    OUT.mkdir(parents=True, exist_ok=True)
    routes = given_routes(arguments.routes) if arguments.routes else generated_routes()
    environment = {**os.environ, "SPRY_ROUTES": str(routes), "SPRY_ROUNDS": str(arguments.rounds),
                   "PYTHONPATH": f"{ROOT / 'tests/system'}:{HERE}"}
    if not release.why_missing():
        environment["SPRY_RELEASE"] = str(release.build_table_library())
    rows, failed = [], []
    for name, command in benchmarks.items():
        if any(word in name for word in arguments.only or [""]):
            printed, succeeded = run(name, command, environment)
            rows += printed
            failed += [] if succeeded else [name]
    publish(rows, failed, arguments.routes)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
