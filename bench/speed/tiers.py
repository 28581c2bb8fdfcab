"""Tiered compilation: python -m bench speed tiers [calls | bits] [--commits COMMIT ...]

`calls` times repeated calls in fresh processes, beside those of earlier commits. `bits` runs every algorithm
that has both tiers on each, with all of XLA's optimisations, and exits with 1 if a result differs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np

import jaxmoea as jm
from bench.harness import header, row, with_an_empty_store
from bench.unchanged import ROOT, extracted, python_path
from jaxmoea.programs import program, tiering

TURNS = 3
JOBS = {"nsga3": {"generations": 250}, "auto": {"evaluations": 20_000}}
# Three calls in a row. Then, after a pause in which any compiling ends, the median of five.
CALLS = """
import json, statistics, sys, time, jaxmoea as jm
problem, (name, rules) = jm.problems.get("dtlz2", 3), json.loads(sys.argv[1])
def call(seed):
    began = time.perf_counter()
    result = jm.minimize(problem, name, seed=seed, **rules)
    return time.perf_counter() - began, result
seconds, used = [call(seed)[0] for seed in range(3)], -1
while time.process_time() > used + 0.1:
    used = time.process_time()
    time.sleep(1.5)
later = [call(seed) for seed in range(5)]
volume = statistics.mean(float(jm.indicators.hypervolume(one.f[0], 1.1)) for _, one in later)
print(json.dumps([*seconds, statistics.median(one for one, _ in later), volume]))
"""


def _in_two_processes(tree: Path, name: str) -> list[float]:
    command = [sys.executable, "-P", "-c", CALLS, json.dumps([name, JOBS[name]])]
    with with_an_empty_store():
        settings = os.environ | {"PYTHONPATH": python_path(tree)}
        first, second = (json.loads(subprocess.check_output(command, env=settings)) for _ in range(2))
    return [*first[:4], second[0], second[2], first[4]]


def calls(commits: list[str]) -> None:
    print(f"Seconds for one run on DTLZ2, medians of {TURNS} turns. A turn starts with an empty store.")
    later = "A new process: first", "Its third"
    header("Algorithm", "Commit", "First call", "Second", "Third", "After a pause", *later, "Hypervolume")
    with tempfile.TemporaryDirectory() as folder:
        trees = {commit: extracted(commit, Path(folder) / commit) for commit in commits} | {"now": ROOT}
        for name in JOBS:
            turns = [[_in_two_processes(tree, name) for tree in trees.values()] for _ in range(TURNS)]
            for commit, figures in zip(trees, np.median(turns, axis=0), strict=True):
                row(name, commit, *(f"{figure:.3g}" for figure in figures))


def _is_the_same(problem: jm.Problem, name: str, runs: int, generations: int) -> bool:
    results = []
    for steps in (10**9, 1):
        program.forget()
        with mock.patch.object(tiering, "PAYS_FROM", steps), with_an_empty_store():
            results.append(jm.minimize(problem, name, generations=generations, runs=runs, progress=False))
    assert any(key[0].__name__ == "fused" and one.is_at_hand for key, one in program._in_memory.items())
    return all(np.array_equal(*(getattr(result, part) for result in results)) for part in ("x", "f"))


def bits(names: list[str]) -> bool:
    """Many runs of a plain problem, and one of a mixed one with constraints."""
    cases = (jm.problems.get("wfg4", 5), 4), (jm.problems.get("speed-reducer"), 1)
    resolved = {name: jm.algorithms.get(name).resolve(3) for name in names or jm.algorithms.names()}
    tiered = [name for name, one in resolved.items() if one.rounds == 1 or one.anytime]
    differing = []
    for name in tiered:
        if not all(_is_the_same(problem, name, runs, 60) for problem, runs in cases):
            differing.append(name)
        print(name, "differs" if name in differing else "is the same", file=sys.stderr, flush=True)
    print(f"{len(tiered) - len(differing)} of {len(tiered)} algorithms give the same bits.", *differing)
    return not differing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("calls", "bits"), default="calls")
    parser.add_argument("--commits", nargs="+", default=[])
    parser.add_argument("--only", nargs="+", default=[], metavar="ALGORITHM", help="for the part bits")
    options = parser.parse_args()
    if options.part == "calls":
        calls(options.commits)
    elif not bits(options.only):
        sys.exit(1)
