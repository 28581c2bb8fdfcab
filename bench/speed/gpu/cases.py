"""What is timed. Each case is compiled by one call, which returns the function that measures it."""

import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import linear_sum_assignment

import jaxmoea as jm
from bench.harness import timed

# The four papers' methods, NSGA-III and Auto, in the order of their importance for a user.
ALGORITHMS = "nsga3", "auto", "hde", "hs-moea", "hfidea", "leaf"
GENERATIONS = 100
# A run that takes longer is cut short, and its figures are of the part that it made.
_LONGEST_SECONDS, _SCORED_RUNS = 3.0, 30
_HIDDEN, _STEPS, _DT, _MOST_TORQUE = 32, 100, 0.05, 6.0


class Case(NamedTuple):
    """`size` is the population, or Auto's round, or a matrix's rows. It is 0 for Auto's default."""

    kind: str
    algorithm: str
    runs: int
    size: int
    generations: int = GENERATIONS


Figures = dict[str, float]


def listed(is_quick: bool) -> list[Case]:
    """The most telling come first, since time may run out."""
    if is_quick:
        runs = [Case("dtlz2", "nsga3", 1, 100, 20), Case("dtlz2", "hde", 4, 100, 20)]
        return [*runs, Case("assignment", "assign", 4, 120), Case("policy", "nsga2", 1, 64, 3)]

    def of(name: str, runs: int, size: int) -> Case:
        if name == "auto" and size == 100:
            return Case("dtlz2", name, runs, 0)
        return Case("dtlz2", name, runs, min(size, jm.algorithms.get(name).max_pop_size))

    cases = [of("nsga3", 1, size) for size in (100, 1_000, 10_000)]
    cases += [Case("policy", name, 1, 4_096, 20) for name in ("auto", "nsga3")]
    cases += [Case("assignment", "assign", runs, 120) for runs in (30, 1_000)]
    for runs, size in ((30, 100), (1, 100), (1_000, 100), (1, 1_000), (1, 10_000)):
        cases += [of(name, runs, size) for name in ALGORITHMS]
    return list(dict.fromkeys(cases))


def compiled(case: Case) -> Callable[[], Figures]:
    return _assignment(case) if case.kind == "assignment" else _run(case)


def _run(case: Case) -> Callable[[], Figures]:
    problem = jm.problems.get("dtlz2", 3) if case.kind == "dtlz2" else _pendulum()
    settings = {"batch_size" if case.algorithm == "auto" else "pop_size": case.size} if case.size else {}
    algorithm = jm.algorithms.get(case.algorithm, **settings)
    rules = {"evaluations": (case.size or 100) * (1 + case.generations), "runs": case.runs, "progress": False}
    jm.minimize(problem, algorithm, seconds=1e-9, **rules)

    def measure() -> Figures:
        seconds, result = timed(lambda: jm.minimize(problem, algorithm, seconds=_LONGEST_SECONDS, **rules))
        f, mask = result.f[:_SCORED_RUNS], result.mask[:_SCORED_RUNS]
        quality = jm.indicators.hypervolume(f, 1.1, mask=mask).mean()
        return _figures(seconds, result.evaluations.sum(), case.runs * rules["evaluations"], quality)

    return measure


def _figures(seconds: float, done: float, planned: float, quality: float) -> Figures:
    return {"microseconds": 1e6 * seconds / done, "share": float(done / planned), "quality": float(quality)}


def _pendulum() -> jm.Problem:
    """A network of 1,185 weights swings a pendulum up from a random angle, trading error against energy."""
    sizes = (3, _HIDDEN), (_HIDDEN, _HIDDEN), (_HIDDEN, 1)
    upper = [{"weights": np.ones(size), "bias": np.ones(size[1])} for size in sizes]

    def costs(layers: Any, key: jax.Array) -> jax.Array:
        def step(state: Any, _: None) -> tuple[Any, jax.Array]:
            angle, speed = state
            signal = jnp.stack([jnp.cos(angle), jnp.sin(angle), speed / 5])
            for layer in layers:
                signal = jnp.tanh(signal @ layer["weights"] / np.sqrt(len(signal)) + layer["bias"] / 10)
            speed += _DT * (10 * jnp.sin(angle) - 0.1 * speed + _MOST_TORQUE * signal[0])
            return (angle + _DT * speed, speed), jnp.stack([(1 - jnp.cos(angle)) / 2, signal[0] ** 2])

        first = jax.random.uniform(key, minval=2.0, maxval=4.0), jnp.zeros(())
        return jax.lax.scan(step, first, length=_STEPS)[1].mean(axis=0)

    return jm.Problem(costs, jax.tree.map(np.negative, upper), upper, noisy=True)


def _assignment(case: Case) -> Callable[[], Figures]:
    """HDE's costs for twice as many points near DTLZ2's front. The quality is the total over SciPy's."""
    rng, weights = np.random.default_rng(0), jm.directions.hammersley(3, case.size)
    f = abs(rng.normal(size=(case.runs, 2 * case.size, 3)))
    f *= rng.uniform(1, 1.1, (*f.shape[:2], 1)) / np.linalg.norm(f, axis=2, keepdims=True)
    costs = (f[:, None] / weights[:, None]).max(axis=3).astype(np.float32)
    solve, on_device = jax.jit(jax.vmap(lambda cost: jm.kernels.assign(cost).cost)), jax.device_put(costs)
    solve(on_device).block_until_ready()

    def measure() -> Figures:
        seconds, totals = min(
            (timed(lambda: np.asarray(solve(on_device))) for _ in range(3)), key=lambda one: one[0]
        )
        least = [cost[linear_sum_assignment(cost)].sum() for cost in costs[:_SCORED_RUNS].astype(float)]
        return _figures(seconds, case.runs, case.runs, np.max(totals[:_SCORED_RUNS] / least))

    return measure


def peer_library() -> str | None:
    return next((name for name in ("evomo", "evox") if importlib.util.find_spec(name)), None)


def has_peer(case: Case) -> bool:
    """Neither library makes several runs at once, and they have only this of our algorithms."""
    return case[:3] == ("dtlz2", "nsga3", 1)


def compiled_by_the_peer(case: Case, uses_compiler: bool) -> Callable[[], Figures]:
    """NSGA-III with the peer's defaults. Its time is the median generation's, as some compile again."""
    import torch
    from evox.workflows import StdWorkflow

    has_card = torch.cuda.is_available()
    torch.set_default_device("cuda" if has_card else "cpu")
    torch.manual_seed(0)
    algorithms, problems = (
        importlib.import_module(f"{peer_library()}.{part}") for part in ("algorithms", "problems.numerical")
    )
    workflow = StdWorkflow(
        algorithms.NSGA3(case.size, 3, torch.zeros(12), torch.ones(12)), problems.DTLZ2(12, 3)
    )
    workflow.init_step()
    # With its pattern matcher, torch 2.13 fails on this step.
    step = (
        torch.compile(workflow.step, options={"pattern_matcher": False}) if uses_compiler else workflow.step
    )

    def generation() -> None:
        step()
        if has_card:
            torch.cuda.synchronize()

    generation()

    def measure() -> Figures:
        times: list[float] = []
        while len(times) < case.generations - 1 and np.median(times or [0]) * len(times) < _LONGEST_SECONDS:
            times.append(timed(generation)[0])
        f, made = workflow.algorithm.fit.cpu().numpy(), 1 + len(times)
        quality = jm.indicators.hypervolume(f, 1.1)
        return _figures(np.median(times) * made, made * len(f), case.generations * len(f), quality)

    return measure
