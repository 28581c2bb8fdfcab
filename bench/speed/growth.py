"""Time and peak memory as a plan grows. Part of `speed generations`."""

import numpy as np

import jaxmoea as jm
from bench.harness import header, in_fresh_process, own_peak_megabytes, row, timed
from jaxmoea.engine.device import memory
from jaxmoea.engine.plan import checked_plan


def _algorithm(name: str, size: int, n_obj: int) -> jm.algorithms.Algorithm:
    if isinstance(jm.algorithms.get(name), jm.algorithms.DirectedAlgorithm):
        return jm.algorithms.get(name, directions=jm.directions.hammersley(n_obj, size))
    return jm.algorithms.get(name, pop_size=size)


def measure(name: str, size: int, n_var: int, n_obj: int, runs: int, generations: int) -> list[float]:
    """Seconds without compiling, the process's peak megabytes, and the library's estimate for one run."""
    problem = jm.problems.get("dtlz2", n_obj=n_obj, k=n_var - n_obj + 1)
    algorithm = _algorithm(name, size, n_obj)
    seconds = jm.minimize(problem, algorithm, generations=generations, runs=runs, progress=False).seconds
    return [seconds, own_peak_megabytes(), memory.working_bytes(checked_plan(problem, [algorithm])) / 1e6]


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


def large_populations() -> None:
    print("\nOne run on one core, 12 variables: seconds a generation, and at the larger size megabytes.")
    header("Algorithm", "M", "N = 25,000", "N = 100,000", "Ratio", "Peak of the process", "Estimate")
    names = [name for name in jm.algorithms.names() if jm.algorithms.get(name).max_pop_size >= 100_000]
    names = [name for name in names if name not in ("nnsga3", "moead-generational")]  # as their namesakes
    for name, n_obj in [("nsga2", 2), ("nsga2", 5), *((name, 3) for name in names)]:
        turns = 10 if n_obj < 5 and name.startswith(("nsga2", "moead")) else 1
        (small, _, _), (large, peak, estimate) = (
            in_fresh_process(measure, name, size, 12, n_obj, 1, turns, cores=1) for size in (25_000, 100_000)
        )
        times = (f"{seconds / turns:.2g}" for seconds in (small, large))
        row(name, n_obj, *times, f"{large / small:.1f}", f"{peak:.0f}", f"{estimate:.0f}")


def with_variables(size: int = 300, n_obj: int = 10, generations: int = 100) -> None:
    print(f"\nNSGA-III, N = {size}, M = {n_obj}, one core, medians of 9 turns.")
    counts, algorithm = np.array([10, 30, 300, 3000]), _algorithm("nsga3", size, n_obj)
    problems = [jm.problems.get("dtlz2", n_obj, k=count - n_obj + 1) for count in counts]
    samples = [
        [timed(lambda p=p: jm.minimize(p, algorithm, generations=generations))[0] for p in problems]
        for _ in range(10)
    ]
    seconds = np.median(samples[1:], axis=0) / generations
    header("D", "ms a generation", "ns for each of N²M + ND", "ns for each variable beyond the first 10")
    for count, each in zip(counts[1:], seconds[1:], strict=True):
        unit, further = each / (size**2 * n_obj + size * count), (each - seconds[0]) / (size * (count - 10))
        row(f"{count:,}", f"{each * 1e3:.3g}", f"{unit * 1e9:.2f}", f"{further * 1e9:.1f}")
