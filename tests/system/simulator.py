"""Runs sprylab's simulator, for tests and benchmarks."""
import json

from lab import EXAMPLES
from netns import BUILD, run


def sprylab(command, source, *words, lines=(), check=True):
    """`source` is a path, a generator, or the name of an example."""
    example = EXAMPLES / f"{source}.topo"
    return run([BUILD / "sprylab", command, example if example.exists() else source, *words,
                *(f"--with={line}" for line in lines)], "", check)


def ask(command, source, *words, lines=()):
    return json.loads(sprylab(command, source, "--json", *words, lines=lines).stdout)


def sim(source, *words, lines=()):
    return ask("sim", source, *words, lines=lines)


def rows_of(result, router):
    """{destination: (cost, next hops joined by spaces)}"""
    return {row["destination"]: (row["cost"], " ".join(row["via"]))
            for row in result["routes"] if row["router"] == router}
