"""SMS-EMOA and HypE with either estimator: how often the least contributor goes, the front, and the time."""

from typing import Any

import jax
import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm
from bench.harness import timed
from bench.reproduce.runner import Runner

ALGORITHMS, ESTIMATORS, PROBLEMS = ("sms-emoa", "hype"), ("uniform", "conditional"), ("dtlz2", "wfg4")
# By number of objectives: populations whose exact contributions take a fraction of a second.
SIZES = {5: 100, 8: 50, 10: 36}
GENERATIONS, DELETIONS = 60, 30
TIMED_OBJECTIVES, TIMED_SIZES, PAIRS = 10, (100, 275), 3


@jax.jit
def _one_more(problem: jm.Problem, algorithm: Any, population: Any, memory: Any, turn: Any) -> Any:
    """A round in which only the first child counts, so that HypE's fitness is the contribution too."""
    x = algorithm.propose(population, memory, problem.space, turn._replace(seed=turn.shared_seed))
    children = jm.algorithms.Population(x=x, f=problem.evaluate(x), mask=np.arange(len(x)) == 0)
    return children.f[0], *algorithm.survive(population, children, memory, turn)


def _reference(algorithm: Any, memory: Any, f: np.ndarray) -> np.ndarray:
    ranges = np.where(np.ptp(f, axis=0) > 0, np.ptp(f, axis=0), 1)
    if isinstance(algorithm, jm.algorithms.SMSEMOA):
        return f.max(axis=0) + algorithm.reference_offset * ranges
    if memory is None:
        usual = jm.algorithms.SMSEMOA(pop_size=algorithm.size).resolve(f.shape[1]).reference_offset
        return f.max(axis=0) + usual * ranges
    return np.asarray(memory.point, float)


def _places(problem: jm.Problem, algorithm: Any) -> np.ndarray:
    """For deletions from one front of distinct solutions: how many members contributed less, by moocore."""
    state, rng = jm.init(problem, algorithm, jax.random.key(0)), np.random.default_rng(0)
    for _ in range(GENERATIONS):
        state = jm.step(problem, algorithm, state)
    population, memory = state.population, state.memory
    places: list[int] = []
    for number in range(100 * DELETIONS):
        seeds = rng.integers(2**32, size=(2, 2), dtype=np.uint32)
        turn = jm.algorithms.Turn(state.generation + 1, np.int32(number % algorithm.rounds), *seeds)
        parents = population.f
        child, population, memory = _one_more(problem, algorithm, population, memory, turn)
        f = np.vstack([parents, child]).astype(float)
        if moocore.is_nondominated(f).all():
            # moocore rounds a small contribution to 0, so the box is made large.
            sides = _reference(algorithm, memory, f) - f
            exact = moocore.hv_contributions(-1e3 * sides / sides.max(axis=0), ref=0)
            gone = np.abs(f[:, None] - np.asarray(population.f)).max(axis=2).min(axis=1).argmax()
            places.append((exact < exact[gone]).sum())
            if len(places) == DELETIONS:
                break
    return np.array(places)


def _accuracy(name: str, problem: jm.Problem) -> list[dict[str, Any]]:
    size, rows = SIZES[problem.n_obj], []
    for estimator in ESTIMATORS:
        algorithm = jm.algorithms.get(name, pop_size=size, estimator=estimator)
        places = _places(problem, algorithm.resolve(problem.n_obj))
        found = {"deletions": len(places), "least": (places == 0).mean(), "mean_place": 1 + places.mean()}
        rows.append({"pop_size": size, "estimator": estimator} | found)
    return rows


def _speed(name: str, problem: Any, size: int) -> list[dict[str, Any]]:
    """The estimators take turns, since a machine's speed drifts."""

    def run(estimator: str, seed: int, generations: int = GENERATIONS) -> jm.Result:
        algorithm = jm.algorithms.get(name, pop_size=size, estimator=estimator)
        return jm.minimize(problem, algorithm, generations=generations, seed=seed, progress=False)

    for estimator in ESTIMATORS:
        run(estimator, 0, generations=1)
    rows = []
    for seed in range(PAIRS):
        for estimator in ESTIMATORS:
            seconds, result = timed(lambda: run(estimator, seed))  # noqa: B023
            volume = jm.indicators.hypervolume(result.f[0] / problem.nadir, np.full(problem.n_obj, 1.1))
            rows.append(
                {"pop_size": size, "estimator": estimator, "seconds": seconds, "hypervolume": float(volume)}
            )
    return rows


def cells(runner: Runner) -> pd.DataFrame:
    rows = []
    for n_obj in (count for count in SIZES if count in (runner.objectives or SIZES)):
        for label in (one for one in PROBLEMS if one in (runner.names or PROBLEMS)):
            problem = jm.problems.get(label, n_obj)
            for name in ALGORITHMS:
                found = _accuracy(name, problem)
                if (label, n_obj) == ("dtlz2", TIMED_OBJECTIVES):
                    found += [row for size in TIMED_SIZES for row in _speed(name, problem, size)]
                rows += [{"problem": label, "n_obj": n_obj, "algorithm": name} | row for row in found]
    return pd.DataFrame(rows)


def totals(cells: pd.DataFrame) -> str:
    keys = ["algorithm", "n_obj", "pop_size"]
    tables = [cells.pivot_table(["least", "mean_place"], keys, "estimator")]
    if "seconds" in cells:
        tables.append(cells.pivot_table(["seconds", "hypervolume"], keys, "estimator", "median"))
    return "\n\n".join(table.round(3).to_string() for table in tables)
