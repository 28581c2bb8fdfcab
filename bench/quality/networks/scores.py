"""Runs one method on one task, and scores what it returns."""

import functools
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import moocore
import numpy as np

import jaxmoea as jm
from bench.quality.networks import rivals, tasks
from jaxmoea.results import storage

EVALUATIONS, GRADIENTS = 48_000, 3_200
# MO-CMA-ES has a matrix of D² floats for each member, and takes minutes a run with 300.
MOST_WEIGHTS_FOR_CMA = 330
TASKS = tasks.TUNING | tasks.HELD_OUT


class Score(NamedTuple):
    """`covered` is the share of true values within two standard errors, of so many `values`."""

    true: float
    seconds: float
    claimed: float = np.nan
    covered: float = np.nan
    values: int = 0


def hypervolume(f: np.ndarray) -> float:
    """Within the unit box, since noise can take a value below 0."""
    return float(moocore.hypervolume(np.maximum(f, 0), ref=np.ones(f.shape[1])))


@functools.lru_cache(1)
def prepared(name: str) -> tuple[tasks.Task, jm.Problem, Callable[[Any], np.ndarray]]:
    task = TASKS[name]()
    return task, task.problem(), tasks.true_values(task)


def of_library(name: str, algorithm: Any, seed: int, evaluations: int) -> Score:
    """Its seconds are those of the result, which leave out compiling."""
    return _of_result(name, jm.minimize(prepared(name)[1], algorithm, evaluations=evaluations, seed=seed))


def with_gradients(name: str, seed: int, gradients: int) -> Score:
    """Validations take no gradients, so the run goes on in pieces until it has had so many."""
    algorithm, budget, n_steps = jm.algorithms.ParetoSet(gradients=True), 0, 0
    batch_size = algorithm.resolve(2).n_children
    with tempfile.TemporaryDirectory() as folder:
        while left := gradients - batch_size * n_steps:
            budget, path = budget + left, Path(folder) / "run"
            result = jm.minimize(prepared(name)[1], algorithm, evaluations=budget, seed=seed, checkpoint=path)
            n_steps = int(storage.read(path)[1]["run/state/memory/search/n_steps"][0])
    return _of_result(name, result)


def _of_result(name: str, result: jm.Result) -> Score:
    front = result.front()
    true = prepared(name)[2](front.variables)
    score = Score(hypervolume(true), result.seconds, hypervolume(front.f))
    if front.std_error is None:
        return score
    return score._replace(covered=np.mean(abs(front.f - true) <= 2 * front.std_error), values=true.size)


@functools.lru_cache(2)
def _compiled(name: str, method: str, n_settings: int) -> rivals.Search:
    search = {"open-es": rivals.open_es, "adam": rivals.adam}[method](prepared(name)[0])
    jax.block_until_ready(search(0, 0, *[0.1] * n_settings))
    return search


def for_each_weight(name: str, method: str, setting: tuple[float, ...], seed: int, evaluations: int) -> Score:
    search, began = _compiled(name, method, len(setting)), time.perf_counter()
    weights = jax.block_until_ready(search(evaluations, seed, *setting))
    seconds = time.perf_counter() - began
    return Score(hypervolume(prepared(name)[2](weights)), seconds)
