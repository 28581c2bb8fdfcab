"""Declared design spaces: python -m bench quality spaces [catalogue|portfolio] [--seeds 5]

catalogue: the calls until all of a small design's exact front has been evaluated, beside Optuna's TPE and
pymoo's mixed-variable NSGA-II. A peer's repeated designs are counted once, as a cache would have it.
portfolio: 100 assets in 10 sectors of at most 15 % each, beside the frontier that SLSQP finds.
"""

import argparse
import itertools
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
from scipy import optimize

import jaxmoea as jm
from bench.harness import header, row
from examples import portfolio

BEAM = {
    "section": jm.Choice(["solid", "tube", "ribbed"]),
    "steel": jm.Choice(["S235", "S355", "alloy"]),
    "height": jm.Real(0.1, 0.5, step=0.05),
    "bolt": jm.Choice([4, 6, 8, 12], ordered=True),
    "wall": jm.Integer(2, 10, step=2, when={"section": ["tube"]}),
    "ribs": jm.Integer(1, 6, when={"section": ["ribbed"]}),
    "coat": jm.Choice(["none", "paint", "zinc"], when={"steel": ["S235", "S355"]}),
}
_MOST_CALLS = 1_500


def beam(v: dict[str, Any]) -> tuple[float, float]:
    """Its cost, and how much it sags when old."""
    price, stiffness = {"S235": (1, 1), "S355": (1.25, 1.3), "alloy": (2.6, 1.7)}[v["steel"]]
    fill, shape = 1.0, 1.0
    if v["section"] == "tube":
        fill, shape = 0.08 * v["wall"], 1 - (1 - 0.08 * v["wall"]) ** 2
    if v["section"] == "ribbed":
        fill, shape = 0.3 + 0.07 * v["ribs"], 0.25 + 0.3 * np.log(v["ribs"])
    coating, rust = {"none": (0, 1.5), "paint": (0.03, 1.2), "zinc": (0.1, 1), None: (0, 1)}[v.get("coat")]
    joint = 1 + (30 * v["height"] / v["bolt"]) ** 2 / 4
    sag = rust * joint / (stiffness * shape * v["height"] ** 3)
    return round(price * fill * v["height"] + coating + 0.01 * v["bolt"], 9), round(np.log(sag), 9)


def _values(kind: Any) -> list[Any]:
    return [
        kind.value(float(kind.number(np.float64(code), np)))
        for code in np.arange(kind.bounds[0], kind.bounds[1] + 1)
    ]


def _active(v: dict[str, Any]) -> dict[str, Any]:
    return {
        name: v[name]
        for name, kind in BEAM.items()
        if all(v[parent] in ones for parent, ones in kind.when or ())
    }


class Tally:
    """The function, which counts different designs until the whole front has been seen."""

    def __init__(self, front: set[tuple[float, float]]) -> None:
        self.missing, self.designs, self.n_calls = set(front), set[Any](), 0

    def __call__(self, v: dict[str, Any]) -> tuple[float, float]:
        if not self.is_done:
            self.designs.add(tuple(v.items()))
            self.missing.discard(beam(v))
            self.n_calls += 1
        return beam(v)

    @property
    def is_done(self) -> bool:
        return not self.missing or self.n_calls >= _MOST_CALLS


def _auto(tally: Tally, seed: int) -> None:
    problem = jm.Problem(tally, variables=BEAM, traceable=False, n_obj=2)
    jm.minimize(problem, "auto", evaluations=_MOST_CALLS, seed=seed, callback=lambda _: tally.is_done)


def _tpe(tally: Tally, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.TPESampler(seed=seed))
    while not tally.is_done:
        trial, v = study.ask(), dict[str, Any]()
        for name, kind in BEAM.items():
            if all(v[parent] in ones for parent, ones in kind.when or ()):
                values, is_label = _values(kind), isinstance(kind, jm.Choice) and not kind.ordered
                v[name] = (
                    trial.suggest_categorical(name, values)
                    if is_label
                    else values[trial.suggest_int(name, 0, len(values) - 1)]
                )
        study.tell(trial, tally(v))


def _pymoo(tally: Tally, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core import mixed, problem, variable
    from pymoo.optimize import minimize

    class Beam(problem.ElementwiseProblem):
        def _evaluate(self, places: dict[str, int], out: dict[str, Any]) -> None:
            out["F"] = list(
                tally(_active({name: _values(BEAM[name])[place] for name, place in places.items()}))
            )

    kinds = {
        name: variable.Choice(options=range(len(kind.values)))
        if isinstance(kind, jm.Choice) and not kind.ordered
        else variable.Integer(bounds=(0, len(_values(kind)) - 1))
        for name, kind in BEAM.items()
    }
    unique = mixed.MixedVariableDuplicateElimination()
    mating = mixed.MixedVariableMating(eliminate_duplicates=unique)
    algorithm = NSGA2(sampling=mixed.MixedVariableSampling(), mating=mating, eliminate_duplicates=unique)
    minimize(Beam(vars=kinds, n_obj=2), algorithm, ("n_eval", _MOST_CALLS), seed=seed)


def catalogue(seeds: range) -> None:
    every = (
        dict(zip(BEAM, values, strict=True)) for values in itertools.product(*map(_values, BEAM.values()))
    )
    f = np.array([beam(dict(design)) for design in {tuple(_active(v).items()) for v in every}])
    front = set(map(tuple, moocore.filter_dominated(f).tolist()))
    header(
        f"{len(f):,} designs, {len(front)} on the front", "Different designs evaluated (of the front, missed)"
    )
    solvers: dict[str, Callable[[Tally, int], None]] = {"auto": _auto, "TPE": _tpe, "pymoo's NSGA-II": _pymoo}
    for name, solve in solvers.items():
        for seed, tally in zip(seeds, tallies := [Tally(front) for _ in seeds], strict=True):
            solve(tally, seed)
        row(name, ", ".join(f"{len(tally.designs)} ({len(tally.missing)})" for tally in tallies))


def _frontier(market: dict[str, np.ndarray], limits: list[Any]) -> np.ndarray:
    """For 100 weights of return against variance, each started from the one before."""
    means, covariance = market["means"], market["covariance"]
    w, found = np.full(len(means), 1 / len(means)), []
    for appetite in np.r_[0, np.logspace(-2.5, 1.5, 99)]:
        w = optimize.minimize(
            lambda w, a=appetite: (w @ covariance @ w - a * means @ w, 2 * covariance @ w - a * means),
            w,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=limits,
            tol=1e-10,
        ).x
        found.append([np.sqrt(w @ covariance @ w), -means @ w])
    return np.array(found)


def assets(seeds: range) -> None:
    market, limits = portfolio.made_up_market(100), portfolio.budget_and_sectors(100, sectors=10, most=0.15)
    problem = jm.Problem(
        portfolio.risk_and_return, np.zeros(100), 1, linear=limits, maximize=["return"], data=market
    )
    result, best = (
        jm.minimize(problem, "auto", evaluations=20_000, runs=len(seeds)),
        _frontier(market, limits),
    )

    def volume(f: np.ndarray) -> float:
        return moocore.hypervolume((f - best.min(axis=0)) / np.ptp(best, axis=0), ref=1.1)

    shares = (volume(result.front(run).f * result.signs) / volume(best) for run in seeds)
    header("Share of SLSQP's hypervolume, by seed", "Worst error in the sum", "Seconds a run")
    row(
        ", ".join(f"{one:.3f}" for one in shares),
        f"{abs(result.x.sum(axis=2) - 1).max():.1g}",
        f"{result.seconds / len(seeds):.1f}",
    )


if __name__ == "__main__":
    parts = {"catalogue": catalogue, "portfolio": assets}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for part in [options.part] if options.part else parts:
        parts[part](range(options.seeds))
