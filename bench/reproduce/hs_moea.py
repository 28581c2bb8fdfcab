"""HS-MOEA's Table 2: HS-MOEA and ISDE+ on 80 instances, and the other rivals at 2, 4 and 6 objectives."""

import math
from typing import Any

import pandas as pd

import jaxmoea as jm
from bench.reproduce import variants, verdicts
from bench.reproduce.runner import Runner

TABLE = "hs-moea-table2-hv"
RUNS, PAPER_RUNS = 10, 30
ALGORITHMS = ("hs-moea", "isde-plus", "theta-dea", "rvea", "nsga3", "moead", "moeadd", "1by1ea")
# Table 1: WFG's position variables, by number of objectives.
POSITIONS = {2: 4, 4: 6, 6: 10, 8: 7, 10: 9}
GENERATIONS = {"dtlz1": 700, "wfg2": 700, "dtlz3": 1000, "wfg1": 1000}


def _algorithm(name: str, problem: jm.Problem) -> Any:
    if problem.n_obj > 6 and name not in ("hs-moea", "isde-plus"):
        return None
    directions = jm.algorithms.HSMOEA().resolve(problem.n_obj).directions
    settings = {"pop_size": len(directions), "variation": jm.variation.Genetic()}
    if name not in ("isde-plus", "1by1ea"):
        settings["directions"] = directions
    if name in ("moead", "moeadd"):
        settings["n_neighbours"] = math.ceil(len(directions) / 10)  # as in PlatEMO
    return jm.algorithms.get(name, **settings)


def _has_known_scaling(problem: jm.Problem) -> bool:
    """Elsewhere the paper's bounds, which seem to come from its pooled results, are not the true front's."""
    return problem.name == "dtlz1" or (problem.name in ("dtlz2", "dtlz4") and problem.n_obj <= 6)


def _judged(runner: Runner, problems: list[Any]) -> pd.DataFrame:
    frame = runner.study(
        problems,
        {name: lambda p, name=name: _algorithm(name, p) for name in ALGORITHMS},
        runs=runner.runs(RUNS),
        generations=lambda p: GENERATIONS.get(p.name, 250),
        indicators=["hypervolume"],
        scaling=lambda p: "front" if _has_known_scaling(p) else "pooled",
        reference=1,
    )
    if frame.empty:
        return frame
    means = verdicts.by_mean(TABLE, frame[frame["scaling"] == "front"], PAPER_RUNS)
    return pd.concat([means, verdicts.by_outcome(TABLE, frame, "hs-moea", PAPER_RUNS)])


def cells(runner: Runner) -> pd.DataFrame:
    problems = [jm.problems.get(f"dtlz{i}", n_obj) for n_obj in POSITIONS for i in range(1, 8)]
    problems += [
        jm.problems.get(f"wfg{i}", n_obj, k=k, l=10) for n_obj, k in POSITIONS.items() for i in range(1, 10)
    ]
    readings = {"as stated": problems, "WFG1 rounded": [variants.wfg1_rounded(4, POSITIONS[4], 10)]}
    return pd.concat(_judged(runner, chosen).assign(reading=name) for name, chosen in readings.items())
