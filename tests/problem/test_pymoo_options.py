"""A pymoo problem gives what pymoo gives, for the same input."""

import importlib
import inspect
import pkgutil
import warnings

import numpy as np
import pandas as pd
import pymoo.problems
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem

import jaxmoea as jm
from jaxmoea.variables.space import probes
from tests.engine.support import ANYTIME

# What the constructors that need arguments get.
NEEDED = {"n_var": 24, "n_obj": 3, "difficulty": 1, "difficulty_factors": 1}


def shipped():
    """Every class with several objectives that can be made and called offline."""
    for module in pkgutil.walk_packages(pymoo.problems.__path__, "pymoo.problems."):
        if ".single" not in module.name and not module.name.endswith(("bbob", "modact")):
            for _, kind in inspect.getmembers(importlib.import_module(module.name), inspect.isclass):
                if issubclass(kind, Problem) and kind.__module__ == module.name:
                    yield kind


def test_every_problem_that_pymoo_ships_in_every_form():
    compared = 0
    for kind in shipped():
        needed = [
            name for name, one in inspect.signature(kind).parameters.items() if one.default is one.empty
        ]
        with warnings.catch_warnings(action="ignore"):
            try:
                theirs = kind(**{name: NEEDED[name] for name in needed if name in NEEDED})
                x = np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (3, theirs.n_var))
                x = x if theirs.vtype in (None, float, np.float64) else x.round().astype(theirs.vtype)
                f, g, h = theirs.evaluate(x, return_values_of=["F", "G", "H"])
            except Exception:
                continue  # a base class, or one of mixed variables
            if theirs.n_obj < 2 or not np.isfinite(f).all():
                continue
            for batched in (False, True):
                ours = jm.Problem.from_pymoo(theirs, batched=batched)
                table = pd.DataFrame(x, columns=ours.variable_names).iloc[:, ::-1]
                for form in (x, x.tolist(), table, table.to_dict("records")):
                    np.testing.assert_allclose(
                        ours.evaluate(form), f, rtol=1e-9, atol=1e-12, err_msg=str(kind)
                    )
                violation = g.clip(0).sum(axis=1) + (abs(h) - 1e-4).clip(0).sum(axis=1)
                np.testing.assert_allclose(
                    ours.violation(x), violation, rtol=1e-9, atol=1e-12, err_msg=str(kind)
                )
        compared += 1
    assert compared >= 100


class Tour(ElementwiseProblem):
    name = "my tour"

    def __init__(self, **options):
        super().__init__(n_obj=2, **options)

    def _evaluate(self, x, out):
        out["F"], out["first"] = [np.arange(4)[x] @ np.arange(4), x[0]], x[0]


def test_a_tour_without_a_type_or_bounds_and_with_a_name():
    ours = jm.Problem.from_pymoo(theirs := Tour(n_var=4), permutation=True, lower=0, upper=3)
    x = probes(ours.space, 5)
    np.testing.assert_array_equal(ours.evaluate(x), theirs.evaluate(x.astype(int)))
    assert ours.name == "my tour"


def test_a_runner_gets_whole_rounds_unless_there_are_workers():
    sizes = []

    def runner(function, points):
        sizes.append(len(points))
        return list(map(function, points))

    ours = jm.Problem.from_pymoo(Tour(n_var=4, xl=0, xu=3, elementwise_runner=runner), integer=True)
    front = jm.minimize(ours, ANYTIME, evaluations=20).front()
    np.testing.assert_array_equal(front["first"], front.x[:, 0])
    assert (sum(sizes), min(sizes) > 1) == (20, True)
    sizes.clear()
    jm.minimize(ours, ANYTIME, evaluations=20, workers=2)
    assert sizes == [1] * 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": 1}, "cannot take data="),
        ({"noisy": True}, "cannot take noisy="),
        ({"lower": [0] * 3}, "has 4 variables"),
    ],
)
def test_options_that_would_fail_every_call_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jm.Problem.from_pymoo(Tour(n_var=4, xl=0, xu=3), **options)
