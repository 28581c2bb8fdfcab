"""Auto's time per evaluation beside pymoo's, and its memory: python -m bench speed auto [time | memory]

DTLZ2 with 10 variables, on one core. Compiling is apart. In NumPy, both sides call pymoo's own function.
"""

import functools
import sys

import numpy as np

import jaxmoea as jm
from bench.harness import device, header, in_fresh_process, own_peak_megabytes, pin, row, timed

EVALUATIONS, REPEATS = 20_000, 5


def _pymoo(n_obj: int) -> tuple[float, np.ndarray]:
    """At its defaults: NSGA-II for two objectives, and NSGA-III with the usual directions for more."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    algorithm = NSGA2() if n_obj == 2 else NSGA3(jm.algorithms.NSGA3().resolve(n_obj).directions.copy())
    problem = get_problem("dtlz2", n_var=10, n_obj=n_obj)
    return timed(lambda: minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=0).F)


def _ours(problem: jm.Problem, evaluations: int = EVALUATIONS) -> tuple[float, np.ndarray]:
    return timed(
        lambda: (
            jm.minimize(problem, jm.algorithms.Auto(opening=0), evaluations=evaluations, progress=False)
            .front()
            .f
        )
    )


def peak_megabytes(evaluations: int) -> float:
    _ours(jm.problems.get("dtlz2", 2, k=9), evaluations)
    return own_peak_megabytes()


def per_evaluation() -> None:
    from pymoo.problems import get_problem

    pin()
    print(device())
    header("M", "Function", "Compiling, s", "µs (hypervolume)", "pymoo's µs (hypervolume)", "Ratio")
    for n_obj in (2, 8):
        traced = jm.problems.get("dtlz2", n_obj, k=11 - n_obj)
        in_numpy = functools.partial(
            get_problem("dtlz2", n_var=10, n_obj=n_obj).evaluate, return_values_of=["F"]
        )
        outside = jm.Problem(in_numpy, np.zeros(10), 1, traceable=False, batched=True)
        for kind, problem in (("JAX", traced), ("NumPy", outside)):
            compiling, _ = _ours(problem, 110)
            pairs = [(_ours(problem), _pymoo(n_obj)) for _ in range(REPEATS)]
            seconds = np.median([[one[0] for one in pair] for pair in pairs], axis=0)
            cells = (
                f"{time / EVALUATIONS * 1e6:.0f} ({jm.indicators.hypervolume(f, 1.1):.3f})"
                for time, (_, f) in zip(seconds, pairs[0], strict=True)
            )
            row(n_obj, kind, f"{compiling:.0f}", *cells, f"{seconds[0] / seconds[1]:.2f}")


def memory() -> None:
    header("Evaluations", "Peak of a process that loads the compiled program, MB")
    for evaluations in (10_000, 1_000_000):
        peaks = [in_fresh_process(peak_megabytes, evaluations) for _ in range(2)]
        row(f"{evaluations:,}", f"{peaks[1]:.0f}")


if __name__ == "__main__":
    parts = {"time": per_evaluation, "memory": memory}
    for part in sys.argv[1:] or parts:
        parts[part]()
