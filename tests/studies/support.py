"""Made-up results and scores, so that few tests need to compile a run."""

from unittest import mock

import numpy as np
import pandas as pd

import jaxmoea as jm
from jaxmoea.results.result import History
from jaxmoea.studies._launcher import Launcher

AWKWARD = [
    "a_b & 5%",
    "=1+1",
    "$x",
    "$\\frac$",
    "<b>",
    "_hidden",
    "[a]|*b*",
    'θ-DEA é ~^#{"} 名',
    "a\nb,c;-d",
]


def made_up_result(
    f, *, maximize=None, violation=None, mask=None, names=None, status="generations", history=None
):
    f = np.asarray(f, float)
    runs, size, n_obj = f.shape
    return jm.Result(
        x=np.zeros((runs, size, 1)),
        f=f,
        violation=np.zeros((runs, size)) if violation is None else np.asarray(violation, float),
        mask=np.ones((runs, size), bool) if mask is None else np.asarray(mask),
        objective_names=tuple(names or (f"f{m + 1}" for m in range(n_obj))),
        variable_names=("x1",),
        maximize=tuple(maximize or [False] * n_obj),
        problem="made up",
        algorithm="Made up",
        generations=np.full(runs, 5),
        evaluations=np.full(runs, 60),
        failures=np.zeros(runs, int),
        status=np.full(runs, status),
        seconds=3.0,
        history=history,
    )


def with_history(f, per_generation=None, **options):
    """From objectives (runs, T, N, M), 10 generations and 3 seconds apart."""
    runs, snapshots, size = shape = np.shape(f)[:-1]
    generations = 10 * np.arange(snapshots)
    history = History(
        generations=generations,
        evaluations=np.tile(size + (per_generation or size) * generations, (runs, 1)),
        seconds=0.3 * generations,
        x=np.zeros((*shape, 1)),
        f=np.asarray(f, float),
        violation=np.zeros(shape),
        mask=np.ones(shape, bool),
    )
    return made_up_result(history.f[:, -1], history=history, **options)


def stored_study(directory, results, **options):
    """A study on ZDT1 whose cells give these results, by label."""
    algorithms = {
        label: {"algorithm": jm.algorithms.NSGA2(pop_size=max(one.f.shape[1], 2)), "runs": len(one.f)}
        for label, one in results.items()
    }
    stand_ins = {"prepare": lambda *_: None, "result": lambda _, cell: results[cell.algorithm_label]}
    with mock.patch.multiple(Launcher, **stand_ins):
        return jm.study("zdt1", algorithms, directory=directory, **options)


def frame_of(scores, indicator="hypervolume"):
    """From {problem: {algorithm: a score per run}}."""
    rows = [
        {"problem": problem, "n_obj": 3, "algorithm": algorithm, "run": run, indicator: value}
        for problem, cells in scores.items()
        for algorithm, values in cells.items()
        for run, value in enumerate(values)
    ]
    return pd.DataFrame(rows)
