"""`assign` beside SciPy and optax, on one core, on the cost matrices of HDE runs on DTLZ2.

    python -m bench speed assignment [--objectives 3 10]

A batch is 30 float32 matrices, taken at even intervals from one 300-generation run. JAX solvers get the
batch in one compiled call, through `lax.map` and through `vmap` (which `assign` turns into `lax.map` on a
CPU). SciPy gets a Python loop over float64 copies.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from optax.assignment import hungarian_algorithm
from scipy.optimize import linear_sum_assignment

import jaxmoea as jm
from bench.harness import pin
from jaxmoea_kernels.assignment.solver import assign

BATCH, GENERATIONS = 30, 300


def weight_set(n_obj: int, name: str) -> np.ndarray:
    if name == "UDH":
        return jm.algorithms.HDE().resolve(n_obj).directions
    if n_obj == 3:
        return jm.directions.das_dennis(3, 14)
    return np.vstack([jm.directions.das_dennis(10, 3, inner=2), np.full(10, 0.1)])  # the centre makes 276


def matrices(n_obj: int, weights: str, method: str) -> np.ndarray:
    """The costs that HDE meets: a row for each weight, and columns for its population and the children."""
    problem, directions = jm.problems.get("dtlz2", n_obj), weight_set(n_obj, weights)
    optimizer = jm.Optimizer(problem, jm.algorithms.HDE(directions=directions, scalarizer=method))
    optimizer.tell(problem.evaluate(optimizer.ask()))
    batch = []
    for generation in range(GENERATIONS):
        children = problem.evaluate(optimizer.ask())
        if generation % (GENERATIONS // BATCH) == 0:
            f = np.vstack([optimizer.result().f[0], children])
            scaled = jm.operators.min_max_scaled(f, np.ones(len(f), bool))
            batch.append(jm.kernels.scalarize(scaled, directions, method).T)
        optimizer.tell(children)
    return np.array(batch, np.float32)


def timed(solve: Callable[[Any], Any], batch: Any) -> tuple[float, Any]:
    """The least microseconds a matrix over the repeats that fit in 0.2 s, and the answer."""
    times: list[float] = []
    while sum(times) < 0.2:
        start = time.perf_counter()
        answer = jax.block_until_ready(solve(batch))
        times.append(time.perf_counter() - start)
    return 1e6 * min(times) / BATCH, answer


def compile_solvers(shape: tuple[int, ...]) -> dict[str, Callable[[Any], Any]]:
    def optax_columns(cost: jax.Array) -> jax.Array:
        rows, columns = hungarian_algorithm(cost)
        return columns.at[rows].set(columns)

    compiled, seconds = {}, []
    for name, solve in {"assign": lambda cost: assign(cost).columns, "optax": optax_columns}.items():
        for mapping, mapped in {"map": partial(jax.lax.map, solve), "vmap": jax.vmap(solve)}.items():
            start = time.perf_counter()
            compiled[f"{name} {mapping}"] = jax.jit(mapped).lower(jax.ShapeDtypeStruct(shape, "f4")).compile()
            seconds.append(f"{name} {mapping} {time.perf_counter() - start:.2f}")
    print(f"\n{shape[1]} x {shape[2]}; seconds to compile: {', '.join(seconds)}")
    return compiled


def excess(batch: np.ndarray, columns: Any, optimal: list[np.ndarray]) -> float:
    """The most by which a matrix's assignment costs more than SciPy's, summed without rounding."""
    rows = np.arange(batch.shape[1])
    return max(
        math.fsum([*cost[rows, chosen], *-cost[rows, best]]) if len(set(chosen)) == len(rows) else math.inf
        for cost, chosen, best in zip(batch, np.asarray(columns), optimal, strict=True)
    )


def compare(label: str, batch: np.ndarray, solvers: dict[str, Callable[[Any], Any]]) -> None:
    doubles, on_device = batch.astype(np.float64), jax.device_put(batch)
    scipy_time, optimal = timed(lambda costs: [linear_sum_assignment(cost)[1] for cost in costs], doubles)
    print(f"  {label}\n    {'SciPy':12}{scipy_time:9.0f} us a matrix")
    for name, solve in solvers.items():
        took, columns = timed(solve, on_device)
        error = excess(doubles, columns, optimal)
        print(
            f"    {name:12}{took:9.0f} us, {took / scipy_time:6.2f} of SciPy's time, excess cost {error:.1e}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--objectives", type=int, nargs="+", choices=(3, 10), default=(3, 10))
    arguments = parser.parse_args()
    pin()
    print(f"jax {jax.__version__} on {jax.devices()[0].device_kind}")
    for n_obj in arguments.objectives:
        solvers = None
        for method in ("aasf", "tch"):
            for weights in ("UDH", "lattice"):
                batch = matrices(n_obj, weights, method)
                solvers = solvers or compile_solvers(batch.shape)
                compare(f"{weights} weights, {method}", batch, solvers)


if __name__ == "__main__":
    main()
