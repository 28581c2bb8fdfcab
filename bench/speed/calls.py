"""The time to the answer, compiling included. Run: python -m bench speed calls [study] [single]

Each figure is the median of several turns, in which both sides run as new processes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from importlib.metadata import version

import moocore
import numpy as np

import jaxmoea as jm
from bench import peers
from bench.harness import header, in_fresh_process, row, timed

WFG, RUNS, GENERATIONS = range(1, 10), 20, 250
OURS = """
import sys, jaxmoea as jm
if sys.argv[1:]:
    jm.enable_compilation_cache(sys.argv[1])
print(jm.minimize("zdt1", "nsga2", generations=200).front().f.tolist())
"""
PYMOO = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
print(minimize(get_problem("zdt1"), NSGA2(pop_size=100), ("n_gen", 201), seed=0).F.tolist())
"""


def our_study() -> list[float]:
    """Seconds in all, seconds of running, and the mean hypervolume."""
    algorithm = jm.algorithms.NSGA3(variation=jm.variation.Genetic(crossover_eta=30, bounded=True))
    problems = [f"wfg{number}" for number in WFG]
    seconds, frame = timed(lambda: jm.study(problems, algorithm, runs=RUNS, generations=GENERATIONS))
    return [seconds, frame["seconds"].sum(), frame["hypervolume"].mean()]


def pygmos_study() -> list[float]:
    """Scored by moocore, with the same two indicators on the same fronts."""

    def scores(number: int) -> list[tuple[float, float]]:
        problem = jm.problems.get(f"wfg{number}")
        task = peers.Task("nsga3", problem.name, 3, problem.n_var, 92, GENERATIONS, (12, 0))
        ideal, nadir = problem.ideal, problem.nadir
        front = (problem.pareto_front() - ideal) / (nadir - ideal)
        found = [(peers.pygmo(task, seed)[1] - ideal) / (nadir - ideal) for seed in range(RUNS)]
        return [(moocore.hypervolume(f, ref=[1.1] * 3), moocore.igd(f, front)) for f in found]

    seconds, scored = timed(lambda: np.array([scores(number) for number in WFG]))
    return [seconds, seconds, scored[..., 0].mean()]


def study(turns: int = 3) -> None:
    print(f"\nNSGA-III on WFG1 to WFG9, M = 3, {RUNS} runs of {GENERATIONS} generations, scored, one core.")
    sides = {"jaxmoea": our_study, "pygmo": pygmos_study}
    samples = np.array([[in_fresh_process(one, cores=1) for one in sides.values()] for _ in range(turns)])
    header("", "Seconds", "Of which running", "Hypervolume", "pygmo's time over this")
    for name, own in zip(sides, samples.swapaxes(0, 1), strict=True):
        (seconds, running, volume), ratio = np.median(own, axis=0), np.median(samples[:, 1, 0] / own[:, 0])
        row(name, f"{seconds:.1f}", f"{running:.1f}", f"{volume:.3f}", f"{ratio:.2f}")


def single(turns: int = 7) -> None:
    print(f"\nNSGA-II on ZDT1, 200 generations, a whole process. ml_dtypes is {version('ml_dtypes')}.")
    with tempfile.TemporaryDirectory() as compiled, tempfile.TemporaryDirectory() as bytecode:
        # As for an installed package, Python does not compile the source again in each process.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}

        def measured(*arguments: str) -> tuple[float, float]:
            command = [sys.executable, "-c", *arguments]
            seconds, printed = timed(lambda: subprocess.check_output(command, env=environment))
            return seconds, moocore.hypervolume(json.loads(printed), ref=[1.1, 1.1]) if printed else np.nan

        sides = {"pymoo": [PYMOO], "jaxmoea": [OURS], "From the cache": [OURS, compiled]}
        sides["Importing JAX"] = ["import jax"]
        samples = np.array([[measured(*one) for one in sides.values()] for _ in range(1 + turns)])[1:]
    header("", "Seconds", "Hypervolume", "Over pymoo's time")
    for name, own in zip(sides, samples.swapaxes(0, 1), strict=True):
        (seconds, volume), ratio = np.median(own, axis=0), np.median(own[:, 0] / samples[:, 0, 0])
        row(name, f"{seconds:.2f}", f"{volume:.3f}".replace("nan", ""), f"{ratio:.2f}")


if __name__ == "__main__":
    parts = {"study": study, "single": single}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    options = parser.parse_args()
    for unknown in set(options.parts) - set(parts):
        parser.error(f"unknown part {unknown!r}; choose from {', '.join(parts)}")
    for part in options.parts or parts:
        parts[part]()
