"""Polar hypervolume beside moocore.hv_approx at equal error.

Run: taskset -c 0 python -m bench speed hypervolume

moocore runs its default method. Ours gets the fewest rays on a ladder at which its root-mean-square relative
error is no larger than moocore's. The truth is exact at M = 5, and above that an independent estimate from
2²⁰ rays. With --coverage, count how often the exact value lies within the reported error instead.
"""

import argparse
import functools
import time
from collections.abc import Callable

import moocore
import numpy as np

from jaxmoea.indicators import hypervolume, hypervolume_estimate

REF = 1.1
POINTS = {5: 210, 8: 156, 10: 275, 15: 135}
POINTS_FOR_COVERAGE = {5: 32, 8: 32, 10: 20, 15: 12}
SHAPES = ("sphere", "plane", "inverted sphere")
PEER_RAYS, TRUTH_RAYS = 2**16, 2**20
LADDER = (2**10, 2**13, 2**15, 2**16, 2**17, 2**18)


def fronts(shape: str, count: int, n: int, n_obj: int) -> np.ndarray:
    """Random samples of the fronts of DTLZ2, DTLZ1 and Minus-DTLZ2, scaled to the unit cube."""
    w = np.random.default_rng(0).dirichlet(np.ones(n_obj), (count, n))
    f = w / np.linalg.norm(w, axis=2, keepdims=True) if "sphere" in shape else w
    return 1 - f if "inverted" in shape else f


def measure(
    estimate: Callable[..., float], sets: np.ndarray, truth: np.ndarray
) -> tuple[float, float, float]:
    """Root-mean-square relative error, median seconds for a set, and the first call's extra seconds."""
    values, seconds = [], []
    for seed, f in enumerate(sets):
        start = time.perf_counter()
        values.append(estimate(f, REF, seed=seed))
        seconds.append(time.perf_counter() - start)
    typical = float(np.median(seconds))
    return float(np.sqrt(np.mean((values / truth - 1) ** 2))), typical, seconds[0] - typical


def race(n_obj: int, count: int) -> None:
    compiling = 0.0
    for shape in SHAPES:
        sets = fronts(shape, count, POINTS[n_obj], n_obj)
        truth = hypervolume(
            sets, REF, method="exact" if n_obj <= 5 else "polar", samples=TRUTH_RAYS, seed=count
        )
        peer_error, peer_time, _ = measure(
            functools.partial(moocore.hv_approx, nsamples=PEER_RAYS), sets, truth
        )
        for rays in LADDER:
            error, seconds, first = measure(
                functools.partial(hypervolume, method="polar", samples=rays), sets, truth
            )
            compiling = max(compiling, first)
            if error <= peer_error:
                break
        ratio = f"{peer_time / seconds:.1f}" if error <= peer_error else "error not reached"
        print(
            f"| {n_obj} | {shape} | {peer_error:.1e} | {1e3 * peer_time:.0f} | {rays:,} | {error:.1e}"
            f" | {1e3 * seconds:.1f} | {ratio} | {compiling:.1f} |"
        )


def coverage(n_obj: int) -> None:
    sets = np.concatenate([fronts(shape, 100, POINTS_FOR_COVERAGE[n_obj], n_obj) for shape in SHAPES])
    exact = hypervolume(sets, REF, method="exact")
    for method in ("polar", "monte_carlo"):
        found = [
            hypervolume_estimate(f, REF, method=method, samples=2**14, seed=i) for i, f in enumerate(sets)
        ]
        within = sum(abs(one.value - value) <= one.error for one, value in zip(found, exact, strict=True))
        print(f"M = {n_obj}, {method}: {within} of {len(sets)} within the reported error")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objectives", type=int, nargs="+", choices=list(POINTS), default=list(POINTS))
    parser.add_argument("--sets", type=int, default=12)
    parser.add_argument("--coverage", action="store_true")
    arguments = parser.parse_args()
    if not arguments.coverage:
        print("| M | Front | moocore: error | ms | Ours: rays | error | ms | Ratio | Compile (s) |")
        print("|---" * 9 + "|")
    for n_obj in arguments.objectives:
        if arguments.coverage:
            coverage(n_obj)
        else:
            race(n_obj, arguments.sets)


if __name__ == "__main__":
    main()
