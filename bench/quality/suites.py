"""The constrained suites MW and DAS-CMOP: hypervolume as a share of the true front's, against evaluations.

    python -m bench quality suites [ALGORITHM ...] [--runs 3] [--fronts FOLDER]

Objectives are scaled by the true front, and the reference point is 1.1. Each run returns 100 solutions.
The means go to results/suites.csv.
"""

import argparse
import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxmoea as jm

RESULTS = Path(__file__).parent / "results" / "suites.csv"
EVALUATIONS, EVERY, SEED = 60_000, 30, 1
SUITES = {"MW": [f"mw{i}" for i in range(1, 15)], "DAS-CMOP": [f"das-cmop{i}" for i in range(1, 10)]}
_MOST_CONSTRAINTS = 11


@dataclasses.dataclass(frozen=True)
class _OneOf:
    """Problems of one shape as one function, since compiling costs more than running."""

    models: tuple[Any, ...]

    def __call__(self, x: jax.Array, which: jax.Array) -> jm.Evaluation:
        def padded(model: Any) -> Any:
            def evaluate(x: jax.Array) -> jm.Evaluation:
                f, g, _ = model(x)
                g = jnp.atleast_1d(jnp.asarray(g))
                return jm.Evaluation(jnp.asarray(f), jnp.pad(g, (0, _MOST_CONSTRAINTS - len(g))))

            return evaluate

        return jax.lax.switch(which, [padded(model) for model in self.models], x)


def _true_front(benchmark: Any, folder: Path | None) -> np.ndarray:
    if folder is None:
        return benchmark.pareto_front()
    name = benchmark.name
    return np.loadtxt(
        folder / (f"{name.upper()}.pf" if name.startswith("mw") else f"{name.replace('-', '')}_7.pf")
    )


def shares(
    algorithm: Any, names: Sequence[str], runs: int, folder: Path | None = None
) -> Iterator[dict[str, Any]]:
    """For each problem, the mean share at some budgets up to the last."""
    benchmarks = [jm.problems.get(name) for name in names]
    for benchmark in benchmarks:
        alike = [one for one in benchmarks if (one.n_var, one.n_obj) == (benchmark.n_var, benchmark.n_obj)]
        function, which = _OneOf(tuple(one.model for one in alike)), np.int32(alike.index(benchmark))
        problem = jm.Problem(function, benchmark.lower, benchmark.upper, data=which)
        result = jm.minimize(problem, algorithm, evaluations=EVALUATIONS, runs=runs, seed=SEED, history=EVERY)
        front, past = _true_front(benchmark, folder), result.history
        low, span = front.min(axis=0), np.ptp(front, axis=0)
        whole = jm.indicators.hypervolume((front - low) / span, 1.1)
        stages = {
            100 * generation: (past.f[:, t], past.mask[:, t] & (past.violation[:, t] <= 0))
            for t, generation in enumerate(past.generations[1:], 1)
        }
        for evaluations, (f, mask) in (stages | {EVALUATIONS: (result.f, result.feasible)}).items():
            share = jm.indicators.hypervolume((f - low) / span, 1.1, mask=mask).mean() / whole
            yield {"problem": benchmark.name, "evaluations": evaluations, "share": share}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("algorithms", nargs="*", default=["auto", "hs-moea", "nsga2"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--fronts", type=Path, help="pymoo's .pf files, instead of our own fronts")
    options = parser.parse_args()
    table = pd.DataFrame(
        {"algorithm": name, "suite": suite} | row
        for name in options.algorithms
        for suite, names in SUITES.items()
        for row in shares(jm.algorithms.get(name, pop_size=100), names, options.runs, options.fronts)
    )
    table.to_csv(RESULTS, index=False, float_format="%.4f")
    last = table[table["evaluations"] == EVALUATIONS]
    for rows in ("problem", "suite"):
        print(last.pivot_table("share", rows, "algorithm", sort=False).round(3).to_string())


if __name__ == "__main__":
    main()
