"""The two searches between which "auto" chooses, on each side of its rule; and noise with 10 variables.

Test problems are scaled by their true fronts, to which the noise's standard deviation refers too. The score
is the true hypervolume up to 1.1, as a share of the true front's. A network is scored in its unit box.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from bench.harness import header, row
from bench.quality.networks import tasks
from bench.quality.networks.scores import hypervolume
from jaxmoea.engine.generation.resampling import ResampledAuto

EVALUATIONS, RUNS, SEED = 20_000, 5, 1
PROBLEMS = {2: ("zdt1", "zdt3", "dtlz2", "wfg4"), 3: ("dtlz2", "wfg4")}
SHAPES = (2, 10), (3, 10), (2, 100), (3, 100)
NOISES = 0.02, 0.2
HIDDEN_UNITS = 2, 48


class PlainAuto(jm.algorithms.Auto):
    """A subclass always searches by its population, and validates nothing."""


def _scaled(name: str, n_obj: int, n_var: int) -> tuple[Callable[..., Any], float]:
    """The true objectives on the unit box, and the front's hypervolume."""
    known = jm.problems.get(name, n_var=n_var, **({} if name.startswith("zdt") else {"n_obj": n_obj}))
    front = np.asarray(known.pareto_front(2000))
    low, span = front.min(axis=0), 1.1 * np.ptp(front, axis=0)

    def exact(x: jax.Array) -> jax.Array:
        point = known.lower + x * (known.upper - known.lower)
        return (known.model(point, *[known.data] * (known.data is not None)).objectives - low) / span

    return exact, hypervolume((front - low) / span)


@functools.cache
def _test_problems(n_obj: int, n_var: int) -> tuple[jm.Problem, Callable[..., Any], tuple[float, ...]]:
    """One problem for all, so that it compiles once. Its data are a test problem's number, and the noise."""
    functions, volumes = zip(*(_scaled(name, n_obj, n_var) for name in PROBLEMS[n_obj]), strict=True)

    def exact(number: jax.Array, x: jax.Array) -> jax.Array:
        return jax.lax.switch(number, functions, x)

    def noisy(x: jax.Array, data: Any, key: jax.Array) -> jax.Array:
        return tasks.with_noise(functools.partial(exact, data[0]), data[1] / 1.1)(x, key)

    problem = jm.Problem(noisy, np.zeros(n_var), 1, data=(0, 0.0), noisy=True)
    return problem, jax.jit(jax.vmap(exact, (None, 0))), volumes


def _score(
    shape: tuple[str, int, int], noise: float, algorithm: Any, evaluations: int = EVALUATIONS
) -> float:
    (problem, exact, volumes), number = _test_problems(*shape[1:]), PROBLEMS[shape[1]].index(shape[0])
    problem = problem.with_data((number, noise))
    result = jm.minimize(problem, algorithm, evaluations=evaluations, runs=RUNS, seed=SEED)
    true = [
        np.asarray(exact(number, x))[result._front_rows(run)] for run, x in enumerate(_members_first(result))
    ]
    return float(np.mean(list(map(hypervolume, true)))) / volumes[number]


def _members_first(result: jm.Result) -> np.ndarray:
    """In all the slots, so that one compiled function scores every run."""
    return np.take_along_axis(result.x, np.argsort(~result.mask, axis=1, stable=True)[..., None], axis=1)


def ten_variables() -> None:
    header("10 variables, noise of 0.2", "auto: 20,000 single evaluations", "2,000 means of ten")
    for name in PROBLEMS[2]:
        means = _score((name, 2, 10), 0.2 / np.sqrt(10), PlainAuto(), EVALUATIONS // 10)
        row(name, f"{_score((name, 2, 10), 0.2, 'auto'):.3f}", f"{means:.3f}")


def with_bounds() -> None:
    header("M", "D", "Problem", *(f"Noise of {noise}: population, Pareto set" for noise in NOISES))
    searches = ResampledAuto.of(jm.algorithms.Auto()), jm.algorithms.ParetoSet()
    for n_obj, n_var in SHAPES:
        for name in PROBLEMS[n_obj]:
            scores = [[_score((name, n_obj, n_var), noise, one) for one in searches] for noise in NOISES]
            row(n_obj, n_var, name, *(f"{first:.2f}, {second:.2f}" for first, second in scores))


def without_bounds() -> None:
    header("A network's weights", "On one batch: population, Pareto set", "On minibatches")
    for hidden in HIDDEN_UNITS:
        task, cells = tasks.regression(2, (hidden,), seed=60), []
        keys = jax.random.split(jax.random.key(0), 4)

        def on_one_batch(weights: Any, task: tasks.Task = task, keys: Any = keys) -> jax.Array:
            return jnp.mean(jax.vmap(task.fn, (None, 0))(weights, keys), axis=0)

        fixed = jm.Problem.around(on_one_batch, task.start)
        for problem, own in ((fixed, PlainAuto()), (task.problem(), ResampledAuto.of(jm.algorithms.Auto()))):
            true, scores = tasks.true_values(task), []
            for algorithm in (own, "pareto-set"):
                result = jm.minimize(problem, algorithm, evaluations=EVALUATIONS, runs=RUNS, seed=SEED)
                fronts = [result.front(run) for run in range(RUNS)]
                scores.append(
                    [hypervolume(true(one.variables) if problem.noisy else one.f) for one in fronts]
                )
            cells.append(", ".join(f"{np.mean(one):.3f}" for one in scores))
        row(fixed.n_var, *cells)


def main(parts: list[str]) -> None:
    warnings.filterwarnings("ignore", "the problem is noisy")
    for part in (ten_variables, with_bounds, without_bounds):
        if not parts or part.__name__ in parts:
            part()
