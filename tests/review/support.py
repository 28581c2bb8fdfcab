"""A pipe with every kind of variable, a maximised objective, a constraint and a limit."""

import math

import numpy as np

import jaxmoea as jm
from jaxmoea.engine.plan import checked_plan
from jaxmoea.engine.record.log import Log
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.record.stamps import Stamps
from jaxmoea.engine.record.trials import fill_in
from jaxmoea.problem.untraced import checked
from jaxmoea.tables.trial import Trial

VARIABLES = {
    "bore": jm.Real(1, 2),
    "speed": jm.Real(1, 100, log=True),
    "wall": jm.Real(1, 3, step=0.5),
    "$steel_$": jm.Choice(["plain", "$coated_$"]),
    "coat": jm.Real(0, 1, when={"$steel_$": ["$coated_$"]}),
}
OPTIONS = {
    "objective_names": ["mass", "flow"],
    "maximize": ["flow"],
    "traceable": False,
    "n_obj": 2,
    "name": "pipe",
}


def pipe(design):
    mass = 1000 * (design["bore"] * design["wall"] + design.get("coat", -1))
    flow = design["bore"] + math.log10(design["speed"])
    return jm.Evaluation(
        [mass, flow], [1.2 - design["bore"]], extras={"pressure": 40 * design["bore"], "by": "A"}
    )


def problem_of(fn, **changes):
    return jm.Problem(fn, **{"variables": VARIABLES, "limits": {"pressure": (None, 70)}} | OPTIONS | changes)


PIPE = problem_of(None)


def design(**changes):
    return {"bore": 1.5, "speed": 10.0, "wall": 2.0, "$steel_$": "plain"} | changes


def random_designs(count, rng):
    designs = []
    for bore, speed, wall, steel, coat in rng.random((count, 5)).tolist():
        coating = {"$steel_$": "$coated_$", "coat": coat} if steel < 0.5 else {}
        designs.append(design(bore=1 + bore, speed=100**speed, wall=1 + int(5 * wall) / 2, **coating))
    return designs


def write_log(problem, path, designs, values):
    """As an `Optimizer` would, which takes far longer to compile than these tests take to run."""
    plan, trials = checked_plan(problem, [jm.algorithms.Auto(opening=0)], is_told=True), []
    for x, one in zip(np.asarray(problem.search_space.read("designs", designs), float), values, strict=True):
        parts = one if one is None or isinstance(one, jm.Evaluation) else jm.Evaluation(one)
        trials.append(Trial(0, x, "", f"c{len(trials)}", extras=parts and parts.extras))
        fill_in(plan, trials[-1:], parts and checked(problem, parts, ()))
    log = Log(path, plan.form)
    Record(plan, log, Stamps(plan.problem, "w0", [path], True), True).add_finished(trials)
    log.close()
    return path
