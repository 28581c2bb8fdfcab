"""What every algorithm must do, the most basic rule first. Each raises `BrokenRule` with what it saw."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.engine import functional
from jaxmoea.engine.generation import step
from jaxmoea.engine.generation.state import State
from jaxmoea.engine.plan import resolved
from jaxmoea.indicators import hypervolume
from jaxmoea.minimize import minimize
from jaxmoea.operators.stability import Stabilized
from jaxmoea.optimizer import Optimizer
from jaxmoea.problem.problem import Problem
from jaxmoea.results import storage
from jaxmoea.results.result import Result
from jaxmoea.testing import _problems
from jaxmoea.testing._problems import DESIGN, LOWER, UPPER, excess_radius, plain

# MOEA/D-DE and C-TAEA, as published, start slowly.
PATIENCE = 150


class BrokenRule(Exception):
    pass


def _require(holds: Any, otherwise: str) -> None:
    if not np.all(holds):
        raise BrokenRule(otherwise)


def solve(algorithm: Algorithm, problem: Problem, **settings: Any) -> Result:
    usual: dict[str, Any] = {"generations": 40, "runs": 3, "progress": False}
    return minimize(problem, algorithm, **(usual | settings))


def solve_design(algorithm: Algorithm, limit: float, **settings: Any) -> Result:
    problem = Problem(_problems.design, data=limit, **DESIGN)
    return solve(algorithm, problem, **({"generations": 60, "archive": 20, "stop": Stabilized()} | settings))


@jax.jit
@jax.vmap
def vmapped_runs(algorithm: Algorithm, key: jax.Array, fails: jax.Array) -> State:
    problem = Problem(_problems.two_objectives, np.zeros(6), 1, data=fails)
    first = functional.init(problem, algorithm, key)
    return jax.lax.fori_loop(0, 50, lambda _, state: functional.step(problem, algorithm, state), first)


def _three_runs(algorithm: Algorithm, second_fails: bool = False) -> tuple[Algorithm, jax.Array, np.ndarray]:
    """The arguments of `vmapped_runs`, whose one trace serves several rules."""
    copies = jax.tree.map(lambda leaf: np.stack([leaf] * 3), algorithm.resolve(2))
    return copies, jax.random.split(jax.random.key(0), 3), np.array([False, second_fails, False])


def fixed_shapes(algorithm: Algorithm) -> None:
    """A run itself refuses a round that changes a shape or a dtype, and names the array."""
    size, count = resolved(plain(), algorithm).size, solve(algorithm, plain(), generations=0).mask.shape[1]
    _require(count == size, f"its first population has {count} slots, but pop_size is {size}")
    try:
        solve(algorithm, plain(), generations=1)
    except step.ChangedLayout as error:
        raise BrokenRule(error) from None


def no_host_callbacks(algorithm: Algorithm) -> None:
    lowered = vmapped_runs.trace(*_three_runs(algorithm)).lower(lowering_platforms=("cuda", "tpu"))
    calls = [line for line in lowered.as_text().splitlines() if "custom_call" in line and "callback" in line]
    _require(not calls, "its step calls back into Python")


def legal_points(algorithm: Algorithm) -> None:
    """Selection may hide illegal children, so each is looked at as it is evaluated."""
    lower, upper, whole = np.array(DESIGN["lower"]), np.array(DESIGN["upper"]), [2, 4, 5]
    problem = Problem(None, n_obj=3, **DESIGN)
    optimizer = Optimizer(problem, algorithm, generations=20)
    while optimizer.generations < 20:
        x = optimizer.ask()
        for point in x:
            _require((lower <= point) & (point <= upper), f"it proposed {point}, outside {lower} to {upper}")
            _require(point[whole] % 1 == 0, f"it proposed {point}, whose variables {whole} must be whole")
        values = [_problems.design(point, 0.5, np) for point in x]
        optimizer.tell([one.objectives for one in values], constraints=[one.constraints for one in values])


def failed_evaluations_lose(algorithm: Algorithm) -> None:
    for failure in (np.nan, np.inf, -np.inf):
        for count in (1, 40):
            result = solve(algorithm, plain(fails_above=0.6, failure=failure), generations=count)
            kept = (result.x[result.mask][:, 4] > 0.6).sum()
            _require(not kept, f"{kept} members had {failure} as an objective; choose only rows of `mask`")
    result = solve(algorithm, plain(fails_above=-0.9, failure=np.nan), generations=60)
    _require(result.mask.any(axis=1), "a run whose first points all failed kept none that succeeded later")
    _require(
        result.x[..., 4] <= -0.9, "it keeps failed rows while others are scarce; mark them as not filled"
    )
    result = solve(algorithm, plain(fails_above=-9.0, failure=np.nan), generations=3)
    _require(~result.mask, "it has members although every evaluation failed")


def true_values(algorithm: Algorithm) -> None:
    result = solve(algorithm, plain())
    x, f = result.x[result.mask], result.f[result.mask]
    _require((x >= LOWER) & (x <= UPPER), "a member lies outside the box")
    true = np.apply_along_axis(_problems.sphere, 1, x, np)
    _require(np.isclose(f, true, rtol=1e-4, atol=1e-5), "a member's f is not that of its x")


def finite_state(algorithm: Algorithm) -> None:
    for case, changes in _problems.CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            result = solve(algorithm, plain(**changes), generations=10, checkpoint=Path(folder) / "state")
            _, arrays = storage.read(Path(folder) / "state")
        for name in (name for name in arrays if name.startswith("run/")):
            _require(np.isfinite(arrays[name]), f"with {case}, {name[4:]} holds a NaN or an infinity")
        if not np.isnan(changes.get("failure", 0)):
            _require(result.mask.any(axis=1), f"with {case}, a run has no member left")
            _require(result.failures == 0, f"with {case}, it proposes points that are not finite")


def improves(algorithm: Algorithm) -> None:
    first, last = solve(algorithm, plain(), generations=0), solve(algorithm, plain(), generations=PATIENCE)
    before, after = (excess_radius(one.f, one.mask) for one in (first, last))
    _require(after < before / 2, f"the distance from the front went from {before:.3g} to {after:.3g}")
    before, after = (float(np.mean(hypervolume(one.f, [2, 2, 2], mask=one.mask))) for one in (first, last))
    _require(after > before, f"the hypervolume went from {before:.3g} to {after:.3g}")


def repeatable(algorithm: Algorithm) -> None:
    problem, algorithm = plain(), algorithm.resolve(3, 6)
    whole = solve(algorithm, problem, generations=6, history=2)
    _require(whole.x == solve(algorithm, problem, generations=6).x, "one seed gave two results")
    _require((whole.x != solve(algorithm, problem, generations=6, seed=1).x).any(), "the seed has no effect")
    _require((whole.x[0] != whole.x[1]).any(), "two runs are the same")
    with tempfile.TemporaryDirectory() as folder:
        for count in (2, 4, 6):
            pieces = solve(algorithm, problem, generations=count, history=2, checkpoint=Path(folder) / "run")
    for name in ("x", "f", "mask", "generations", "evaluations", "failures"):
        _require(getattr(pieces, name) == getattr(whole, name), f"{name} differs after a checkpoint")
    assert pieces.history is not None and whole.history is not None  # noqa: PT018
    _require(pieces.history.f == whole.history.f, "the history differs after a checkpoint")


def keeps_to_a_budget(algorithm: Algorithm) -> None:
    first, second = (solve(algorithm, plain(), generations=count).evaluations[0] for count in (0, 1))
    for budget in (10 * second, 10 * second + 1):
        spent = solve(algorithm, plain(), generations=None, evaluations=budget).evaluations
        _require((budget - (second - first) < spent) & (spent <= budget), f"it spent {spent} of {budget}")


def constraints(algorithm: Algorithm) -> None:
    result = solve_design(algorithm, 0.97, generations=PATIENCE)
    _require(result.feasible.any(axis=1), "a run found no feasible point in a region of 2 % of the box")
    _require(result.violation[result.mask] == 0, "infeasible members outlast plenty of feasible ones")
    hopeless = solve_design(algorithm, 2.0)
    violation = np.median(hopeless.violation[hopeless.mask])
    _require(violation < 1.1, f"where the least violation is 1, its members' median is {violation:.3g}")


def independent_runs(algorithm: Algorithm) -> None:
    healthy, mixed = (vmapped_runs(*_three_runs(algorithm, fails)).population for fails in (False, True))
    _require(mixed.mask.any(axis=1) == np.array([True, False, True]), "one run's failures reach another")
    _require(mixed.x[::2] == healthy.x[::2], "a run's points depend on another run")


RULES: dict[str, Callable[[Algorithm], None]] = {
    "fixed shapes": fixed_shapes,
    "no host callbacks": no_host_callbacks,
    "legal points": legal_points,
    "failed evaluations lose": failed_evaluations_lose,
    "true values": true_values,
    "finite state": finite_state,
    "improves": improves,
    "repeatable": repeatable,
    "keeps to a budget": keeps_to_a_budget,
    "constraints": constraints,
    "independent runs": independent_runs,
}
