"""The time to the answer, compiling included. Run: python -m bench speed calls [PART ...]

Each figure is the median of five turns, in which all sides run as new processes. Each turn has a new store.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version

import moocore
import numpy as np

import jaxmoea as jm
from bench import peers
from bench.harness import header, in_fresh_process, row, timed, with_an_empty_store

WFG, RUNS, GENERATIONS, TURNS = range(1, 10), 20, 250, 5
# An edit moves the third town. With several arguments, the last call is timed alone.
OUR_EXAMPLE = """
import sys, time, jax.numpy as jnp, jaxmoea as jm
for north in map(float, sys.argv[1:]):
    began = time.perf_counter()
    def distances(x):
        return jnp.linalg.norm(x - jnp.array([[0, 0], [1, 0], [0, north]]), axis=1)
    problem = jm.Problem(distances, lower=[-2, -2], upper=[2, 2])
    front = jm.minimize(problem, "auto", evaluations=2000).front()
    str(front.knee())
print(front.f.tolist(), time.perf_counter() - began if sys.argv[2:] else "", sep="\\n")
"""
PYMOOS_EXAMPLE = """
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
class Towns(ElementwiseProblem):
    def _evaluate(self, x, out):
        out["F"] = np.linalg.norm(x - np.array([[0, 0], [1, 0], [0, 1]]), axis=1)
print(minimize(Towns(n_var=2, n_obj=3, xl=-2, xu=2), NSGA2(), ("n_eval", 2000), seed=0).F.tolist())
"""
OURS = """
import jaxmoea as jm
print(jm.minimize("zdt1", "nsga2", generations=200).front().f.tolist())
"""
PYMOO = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
print(minimize(get_problem("zdt1"), NSGA2(pop_size=100), ("n_gen", 201), seed=0).F.tolist())
"""
SIMULATOR = """
import time
began, moments = time.perf_counter(), []
import jaxmoea as jm
from scipy.optimize import LinearConstraint
def beam(v):
    moments.append(time.perf_counter() - began)
    density = {"steel": 1, "titanium": 0.6, "aluminium": 0.4}[v["material"]]
    sag = 1 / (density * v["width"] * v["height"] ** 3) + v["coat"] / 10
    return density * v["width"] * v["height"] * v["ribs"], v["coat"] / density + v["bolt"] * v["finish"], sag
variables = {
    "width": jm.Real(1, 5), "height": jm.Real(1, 8), "coat": jm.Real(0.5, 3, step=0.5),
    "finish": jm.Real(1e-3, 1, log=True), "ribs": jm.Integer(1, 9), "bolt": jm.Choice([4, 6, 10]),
    "material": jm.Choice(["steel", "titanium", "aluminium"]),
}
linear = LinearConstraint([[1, 1, 0, 0, 0, 0, 0]], ub=9)
problem = jm.Problem(beam, variables=variables, n_obj=3, linear=linear, traceable=False)
jm.minimize(problem, "auto", evaluations=30)
print(moments)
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


def _in_turns(sides: Sequence[Callable[[], Sequence[float]]]) -> np.ndarray:
    """(sides, turns, figures)."""

    def turn() -> list[Sequence[float]]:
        with with_an_empty_store():
            return [side() for side in sides]

    return np.array([turn() for _ in range(TURNS)]).swapaxes(0, 1)


def study() -> None:
    print(f"\nNSGA-III on WFG1 to WFG9, M = 3, {RUNS} runs of {GENERATIONS} generations, scored, one core.")
    sides = {"pygmo": pygmos_study, "An empty store": our_study, "Afterwards": our_study}
    samples = _in_turns([lambda one=one: in_fresh_process(one, cores=1) for one in sides.values()])
    header("", "Seconds", "Of which running", "Hypervolume", "pygmo's time over this")
    for name, own in zip(sides, samples, strict=True):
        (seconds, running, volume), ratio = np.median(own, axis=0), np.median(samples[0, :, 0] / own[:, 0])
        row(name, f"{seconds:.1f}", f"{running:.1f}", f"{volume:.3f}", f"{ratio:.2f}")


def _processes(sides: dict[str, list[str]], reference: float) -> None:
    """The first side is pymoo's. A program prints its front, and then its own time if it is not the whole."""
    with tempfile.TemporaryDirectory() as bytecode:
        # As for an installed package, Python does not compile the source again in each process.
        settings = {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}

        def measured(*arguments: str) -> tuple[float, float]:
            command = [sys.executable, "-c", *arguments]
            seconds, printed = timed(lambda: subprocess.check_output(command, env=os.environ | settings))
            f, *own = map(json.loads, printed.strip().splitlines() or ["[]"])
            return own[0] if own else seconds, moocore.hypervolume(f, ref=reference) if f else np.nan

        with with_an_empty_store():
            for code in (PYMOO, OURS):
                measured(code)
        samples = _in_turns([lambda one=one: measured(*one) for one in sides.values()])
    header("", "Seconds", "Hypervolume", "Over pymoo's time")
    for name, own in zip(sides, samples, strict=True):
        (seconds, volume), ratio = np.median(own, axis=0), np.median(own[:, 0] / samples[0, :, 0])
        row(name, f"{seconds:.2f}", f"{volume:.3f}".replace("nan", ""), f"{ratio:.2f}")


def example() -> None:
    print("\nThe README's example: a whole process, or the last of its calls.")
    sides = {"pymoo": [PYMOOS_EXAMPLE], "An empty store": [OUR_EXAMPLE, "1"]}
    sides["Afterwards, edited"] = [OUR_EXAMPLE, "1.0001"]
    sides["The call after an edit in one process"] = [OUR_EXAMPLE, "1", "0.9999"]
    _processes(sides, 2.0)


def simulator() -> None:
    print("\nAuto on a simulator with seven mixed variables and a linear constraint: seconds to a call.")
    header("", "First", "Second", "Seventh", "Thirtieth")
    with with_an_empty_store():
        for name in ("An empty store", "Afterwards"):
            moments = json.loads(subprocess.check_output([sys.executable, "-c", SIMULATOR]))
            row(name, *(f"{moments[i - 1]:.1f}" for i in (1, 2, 7, 30)))


def single() -> None:
    print("\nNSGA-II on ZDT1, 200 generations, a whole process.")
    sides = {
        "pymoo": [PYMOO],
        "An empty store": [OURS],
        "Afterwards": [OURS],
        "Importing JAX": ["import jax"],
    }
    _processes(sides, 1.1)


if __name__ == "__main__":
    parts = {"example": example, "single": single, "simulator": simulator, "study": study}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    options = parser.parse_args()
    for unknown in set(options.parts) - set(parts):
        parser.error(f"unknown part {unknown!r}; choose from {', '.join(parts)}")
    print(", ".join(f"{name} {version(name)}" for name in ("jax", "ml_dtypes", "pymoo", "pygmo")))
    for part in options.parts or parts:
        parts[part]()
