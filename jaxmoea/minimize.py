"""`minimize`, the one call that runs an algorithm."""

import contextlib
import difflib
import functools
import inspect
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Never

import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core import checks, jax_settings
from jaxmoea.engine.checkpoint import CheckpointFile
from jaxmoea.engine.device.sharding import with_users_mesh
from jaxmoea.engine.host.host_runs import MAX_WORKERS
from jaxmoea.engine.loop import Callback, Loop
from jaxmoea.engine.record.constraint_counts import ConstraintAdded
from jaxmoea.engine.record.log import checked_log_path
from jaxmoea.engine.sizing import sized_plan
from jaxmoea.engine.thresholds import unmet
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem import float32_check, from_pymoo
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results import std_errors, storage
from jaxmoea.results.result import Result
from jaxmoea_kernels.geometry.points import FAR

# Objectives whose ranges differ by more than this factor are in unlike units.
_UNLIKE = 100
_STOPPING = "generations=, evaluations=, seconds= or stop=jm.Stabilized()"
_FOR_PYMOO_USERS = {
    "termination": _STOPPING,
    "n_gen": "generations=",
    "n_eval": "evaluations=",
    "n_evals": "evaluations=",
    "time": "seconds=",
    "verbose": "progress=True",
    "save_history": "history=1",
    "ref_dirs": "the algorithm directions=, as in jm.algorithms.NSGA3(directions=...)",
    "pop_size": "the algorithm pop_size=, as in jm.algorithms.NSGA2(pop_size=...)",
}


def minimize(
    problem: Problem | str,
    algorithm: Algorithm | str | None = None,
    *refused: Never,
    generations: int | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    stop: Stabilized | None = None,
    runs: int = 1,
    seed: int = 0,
    start: Any = None,
    start_values: Any = None,
    history: int | None = None,
    archive: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float = 60.0,
    memory: float | None = None,
    progress: bool | None = None,
    workers: int | None = None,
    log: str | os.PathLike[str] | None = None,
    callback: Callable[[Result], Any] | None = None,
    callback_every: int = 1,
    retry_failed: bool = False,
    thresholds: Mapping[str, float] | Sequence[float | None] | None = None,
    **unknown: Never,
) -> Result:
    """Runs an algorithm on a problem, `runs` times over. Returns a `Result` with each run's last population.

    A run ends at the first stopping rule that it meets. With none given, `stop` is `Stabilized()`.
    Ctrl-C returns what has been reached.

    Args:
        problem: a problem, or a benchmark's name.
        algorithm: an algorithm or its name; by default HS-MOEA.
        generations: rounds of children after the first population.
        evaluations: a budget per run. The run ends at the last whole generation within it.
        seconds: a time for all runs together, compilation apart.
        stop: ends each run when its population stops moving.
        seed: the randomness of run i depends on this and on i alone.
        start: points for every run's first population: (k, D), a `Front`, a table with names, trees, or
            the path of a CSV file or a log. Random ones fill it up; if there are too many, the best make it.
        start_values: their objectives in any of those forms, or an `Evaluation`, if they need not be
            evaluated again.
        history: keep the populations of every so many generations, and the last, in `result.history`.
        archive: keep up to so many of the non-dominated points seen in `result.archive`.
        checkpoint: a file that is written every `checkpoint_seconds` and at the end. If it exists, the
            runs go on from it, and the stopping rules count what they did before.
        memory: the bytes that runs in progress may take on each device; by default half of the host's,
            or 70 % of what JAX may take of an accelerator.
        progress: show a progress bar; by default, in a terminal or a notebook.
        workers: keep so many calls of an untraceable function under way, in the problem's executor or else in
            threads. "auto" takes their values as they come; another algorithm fills them from its other runs.
        log: a CSV file to which each finished evaluation of an untraceable function is added at once. If it
            exists, the call goes on from it, and pays for none of its points again.
        callback: gets the result so far after every `callback_every` generations. It returns True to stop.
        retry_failed: evaluate the log's failed points again. Their old rows stay, but no longer count.
        thresholds: the worst useful values of some objectives, by name or in order, in your own units and
            signs. "auto" and "bayes" search and return what is inside them, or else the nearest designs.

    >>> import jaxmoea as jm
    >>> result = jm.minimize(jm.problems.get("zdt1"), jm.algorithms.NSGA3(pop_size=8), generations=5, runs=2)
    >>> result.f.shape, result.evaluations.tolist()
    ((2, 8, 2), [48, 48])
    """
    _refuse(refused, unknown)
    rules: dict[str, Any] = {"generations": generations, "evaluations": evaluations, "seconds": seconds}
    rules |= {"stop": stop, "runs": runs, "seed": seed, "history": history, "archive": archive}
    rules |= {"start": start, "start_values": start_values, "memory": memory, "thresholds": thresholds}
    problem = given_problem(problem) if workers is None else from_pymoo.for_workers(given_problem(problem))
    path = None if checkpoint is None else storage.check_writable("checkpoint", checkpoint)
    file = None if path is None else CheckpointFile(path)
    plan = sized_plan(problem, [given(algorithm)], file, **rules)
    for name, value in (("workers", workers), ("log", log), ("retry_failed", retry_failed or None)):
        if value is not None and plan.problem.traceable:
            raise ValueError(
                f"{name} is for a function that runs outside JAX: jm.Problem(..., traceable=False)"
            )
    if workers is not None and plan.problem.batched:
        raise ValueError("workers needs a function of one point, but this problem is batched")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the result so far, got {callback!r}")
    every = checks.integer("callback_every", callback_every, 1)
    shown = None if progress is None else checks.flag("progress", progress)
    new_loop = functools.partial(
        Loop,
        plan,
        file,
        checks.number("checkpoint_seconds", checkpoint_seconds, 0),
        workers=None if workers is None else checks.integer("workers", workers, 1, MAX_WORKERS),
        log=checked_log_path(log, path),
        retry_failed=checks.flag("retry_failed", retry_failed),
        callback=None if callback is None else Callback(callback, every),
    )
    result = None
    while result is None:
        # The files then have all that was evaluated, and the runs are made again from them.
        with contextlib.suppress(ConstraintAdded):
            result = new_loop().run(shown)
    warn_of_trouble(result, plan.problem, plan.algorithm)
    return result


def _refuse(positional: tuple[Any, ...], options: dict[str, Any]) -> None:
    """Raises for any argument that `minimize` does not take. For one of pymoo's, it names ours."""
    match positional:
        case [(str(rule), _), *_] if rule in _FOR_PYMOO_USERS:
            raise TypeError(f"minimize takes no {positional[0]!r}; give {_FOR_PYMOO_USERS[rule]} instead")
        case [third, *_]:
            raise TypeError(f"minimize takes its other arguments by name, got {third!r}; give {_STOPPING}")
    if not options:
        return
    if (name := next(iter(options))) in _FOR_PYMOO_USERS:
        raise TypeError(f"minimize has no argument {name!r}; give {_FOR_PYMOO_USERS[name]}")
    parameters = inspect.signature(minimize).parameters.values()
    known = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
    advice = "".join(f"; did you mean {near!r}?" for near in difflib.get_close_matches(name, known, n=1))
    raise TypeError(f"minimize got an unexpected keyword argument {name!r}{advice}")


def warn_of_trouble(
    result: Result, problem: Problem, algorithm: Algorithm, own: Result | None = None
) -> None:
    """Warns of failures, unmet constraints and thresholds, noise, unlike units and float32's limits.

    If the result has runs of other data or bounds too, `own` has those of this problem.
    """
    runs, failed = len(result.status), (result.status == "failed").sum()
    infeasible = (~result.feasible.any(axis=1)).sum() - failed
    troubles = []
    if failed:
        troubles.append(f"every evaluation failed in {failed} of {runs} runs")
    if result.failures.any():
        share = f"{result.failures.sum():,} of {result.evaluations.sum():,}"
        causes = "a timeout, " if problem.timeout else ""
        causes += "a repair that was not legal, " if problem.repair else ""
        troubles.append(
            f"{share} evaluations failed ({causes}NaN, infinity or an exception); see result.failures"
        )
    if infeasible:
        troubles.append(f"{infeasible} of {runs} runs found no feasible solution; see result.violation")
    troubles += unmet(result, algorithm)
    if std_errors.are_optimistic(result):
        troubles.append(std_errors.OPTIMISTIC)
    if algorithm.takes_units_as_given and not problem.is_published:
        troubles += _unlike_units(own or result)
    if troubles:
        warnings.warn("; ".join(troubles), RuntimeWarning, stacklevel=3)
    problem = with_users_mesh(problem)
    with jax_settings.without_users_settings():
        float32_check.warn(problem, own or result, stacklevel=4)


def _unlike_units(result: Result) -> list[str]:
    if not result.feasible.any():
        return []
    f = result.f[result.feasible].astype(float)
    spans, size = np.ptp(f, axis=0), np.median(np.abs(f), axis=0).max()
    if size > FAR or 0 < size < 1 / FAR:
        return [
            f"{result.algorithm}, as published, compares objectives in their own units, and cannot resolve "
            f'values of {size:.0e}; scale them towards 1, or use "auto" or "nsga3"'
        ]
    widest, narrowest = spans.argmax(), np.where(spans > 0, spans, np.inf).argmin()
    if spans[widest] <= _UNLIKE * spans[narrowest]:
        return []
    wide, narrow = (f"{result.objective_names[m]!r} spans {spans[m]:.3g}" for m in (widest, narrowest))
    return [
        f"{result.algorithm}, as published, compares objectives in their own units, but {wide} and {narrow}, "
        'so the front is likely lopsided; divide each objective by its range, or use "auto" or "nsga3"'
    ]
