"""Time and peak memory as a plan grows. Part of `speed generations`."""

import resource
import sys

import numpy as np

import jaxmoea as jm
from bench.harness import header, in_fresh_process, row, timed
from jaxmoea.engine import memory
from jaxmoea.engine.plan import checked_plan


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name: str, size: int, n_var: int, n_obj: int, runs: int, generations: int) -> list[float]:
    """Seconds without compiling, the process's peak megabytes, and the library's estimate for one run."""
    problem = jm.problems.get("dtlz2", n_obj=n_obj, k=n_var - n_obj + 1)
    algorithm = jm.algorithms.get(name, directions=jm.directions.hammersley(n_obj, size))
    jm.minimize(problem, algorithm, generations=0, runs=runs, progress=False)
    seconds, _ = timed(
        lambda: jm.minimize(problem, algorithm, generations=generations, runs=runs, progress=False)
    )
    return [seconds, _peak_megabytes(), memory.working_bytes(checked_plan(problem, [algorithm])) / 1e6]


def with_runs() -> None:
    print("\nNSGA-III, M = 3, N = 92, 250 generations, in one call.")
    header("Runs", "Seconds", "Ratio", "Peak of the process, MB")
    # In turn, three times over, since a machine's speed drifts.
    samples = [
        [in_fresh_process(measure, "nsga3", 92, 12, 3, runs, 250) for runs in (100, 1000)] for _ in range(3)
    ]
    medians = np.median(samples, axis=0)
    for runs, (seconds, peak, _) in zip((100, 1000), medians, strict=True):
        row(runs, f"{seconds:.2f}", f"{seconds / medians[0, 0]:.1f}", f"{peak:.0f}")


def with_size() -> None:
    print("\nOne run on one core. A unit of work is N²M + ND.")
    header(
        "Algorithm", "N", "D", "M", "ms a generation", "ns a unit", "Peak of the process, MB", "Estimate, MB"
    )
    cases = [("nsga3", size, 30, 10) for size in (300, 3000, 10_000)]
    cases += [("nsga3", 300, n_var, 10) for n_var in (300, 3000)]
    cases += [("nsga3", 300, 30, n_obj) for n_obj in (3, 20)]
    cases += [(name, 10_000, 30, 10) for name in ("hfidea", "leaf", "hs-moea")]
    for name, size, n_var, n_obj in cases:
        generations = 300 if size == 300 else 10
        seconds, peak, estimate = in_fresh_process(measure, name, size, n_var, n_obj, 1, generations, cores=1)
        each = seconds / generations
        unit = each * 1e9 / (size**2 * n_obj + size * n_var)
        row(name, size, n_var, n_obj, f"{each * 1e3:.3g}", f"{unit:.2f}", f"{peak:.0f}", f"{estimate:.0f}")
