"""Auto's wide rounds: python -m bench quality rounds [time | sizes] [--seed SEED]

`time` sets rounds of 2,048 points beside NSGA-III with that population, on one core. `sizes` spends one
budget in rounds of several sizes. Hypervolumes are scaled by the true front, and have standard errors.
"""

import argparse

import numpy as np

import jaxmoea as jm
from bench.harness import header, pin, row

WIDE, ROUNDS, RUNS = 2_048, 50, 6
BUDGET, SIZES = 32_768, (10, 256, 1_024)


def _volume(problem: jm.Problem, result: jm.Result) -> str:
    fronts = (result.front(run).f for run in range(len(result.f)))
    scaled = ((f - problem.ideal) / (problem.nadir - problem.ideal) for f in fronts)
    volumes = [jm.indicators.hypervolume(f, 1.1) if len(f) else 0 for f in scaled]
    return f"{np.mean(volumes):.4f} ± {np.std(volumes, ddof=1) / np.sqrt(len(volumes)):.4f}"


def time(seed: int) -> None:
    pin()
    algorithms = jm.algorithms.Auto(batch_size=WIDE), jm.algorithms.NSGA3(pop_size=WIDE)
    header("Problem", "Auto, ms a round", "Hypervolume", "NSGA-III, ms", "Hypervolume", "Ratio")
    for name in ("wfg4", "dtlz3", "lsmop1"):
        problem, rules = jm.problems.get(name, 3), {"evaluations": WIDE * ROUNDS, "runs": RUNS, "seed": seed}
        ours, theirs = results = [jm.minimize(problem, one, progress=False, **rules) for one in algorithms]
        cells = ((f"{one.seconds / ROUNDS / RUNS * 1e3:.1f}", _volume(problem, one)) for one in results)
        row(name, *(cell for pair in cells for cell in pair), f"{ours.seconds / theirs.seconds:.1f}")


def sizes(seed: int) -> None:
    header("Problem", "M", *(f"{BUDGET // size:,} rounds of {size:,}" for size in SIZES))
    for name, n_obj in (("zdt3", 2), ("mw3", 2), ("wfg9", 3), ("dtlz1", 3), ("wfg6", 5)):
        problem, rules = jm.problems.get(name, n_obj), {"evaluations": BUDGET, "runs": RUNS, "seed": seed}
        results = (
            jm.minimize(problem, jm.algorithms.Auto(batch_size=size), progress=False, **rules)
            for size in SIZES
        )
        row(name, n_obj, *(_volume(problem, result) for result in results))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("time", "sizes"), default="sizes")
    parser.add_argument("--seed", type=int, default=41)
    options = parser.parse_args()
    {"time": time, "sizes": sizes}[options.part](options.seed)
