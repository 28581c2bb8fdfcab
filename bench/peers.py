"""The same algorithms in pygmo, pymoo and EvoX. Each call returns its seconds and its final objectives."""

import functools
import sys
from typing import Any, NamedTuple

import numpy as np

from bench.harness import timed

# Every library gets bounded SBX with these settings, and polynomial mutation at the rate 1/D.
CROSSOVER_ETA, MUTATION_ETA = 30.0, 20.0


class Task(NamedTuple):
    algorithm: str
    problem: str
    n_obj: int
    n_var: int
    pop_size: int
    generations: int
    lattice: tuple[int, int]


def pygmo(task: Task, seed: int) -> tuple[float, np.ndarray]:
    """On DTLZ or WFG. Its MOEA/D always uses differential evolution, and NSGA-II a rate below 1."""
    import pygmo as pg

    genetic = {"gen": task.generations, "eta_c": CROSSOVER_ETA, "seed": seed}
    if task.algorithm == "nsga3":
        outer, inner = task.lattice
        lattice = {"divisions": outer, "divisions_inner": inner, "use_memory": True}
        algorithm = pg.nsga3(cr=1.0, mut=1 / task.n_var, eta_mut=MUTATION_ETA, **lattice, **genetic)
    elif task.algorithm == "nsga2":
        algorithm = pg.nsga2(cr=0.999999, m=1 / task.n_var, eta_m=MUTATION_ETA, **genetic)
    else:
        kind = {"moead": pg.moead, "moead-generational": pg.moead_gen}[task.algorithm]
        algorithm = kind(
            gen=task.generations, weight_generation="low discrepancy", decomposition="bi", seed=seed
        )
    sizes = int(task.problem[-1]), task.n_var, task.n_obj
    problem = pg.wfg(*sizes, 2 * (task.n_obj - 1)) if task.problem.startswith("wfg") else pg.dtlz(*sizes)
    return timed(
        lambda: pg.algorithm(algorithm).evolve(pg.population(problem, task.pop_size, seed=seed)).get_f()
    )


def pymoo(task: Task, seed: int, **settings: Any) -> tuple[float, np.ndarray]:
    """`settings` go to the algorithm. Duplicate elimination, which the papers do not have, is off."""
    from pymoo.algorithms.moo import moead, nsga2, nsga3, rvea, sms
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    from jaxmoea.directions import das_dennis

    outer, inner = task.lattice
    directions = das_dennis(task.n_obj, outer, inner=inner)
    settings["crossover"] = SBX(prob=1.0, eta=CROSSOVER_ETA)
    settings["mutation"] = PM(prob=1.0, prob_var=1 / task.n_var, eta=MUTATION_ETA)
    if task.algorithm == "moead":
        algorithm = moead.MOEAD(directions, n_neighbors=20, prob_neighbor_mating=1.0, **settings)
    else:
        kind = {"nsga2": nsga2.NSGA2, "nsga3": nsga3.NSGA3, "rvea": rvea.RVEA, "sms-emoa": sms.SMSEMOA}
        if task.algorithm in ("nsga3", "rvea"):
            settings["ref_dirs"] = directions
        algorithm = kind[task.algorithm](pop_size=task.pop_size, eliminate_duplicates=False, **settings)
    sizes = {"k": 2 * (task.n_obj - 1)} if task.problem.startswith("wfg") else {}
    problem = get_problem(task.problem, n_var=task.n_var, n_obj=task.n_obj, **sizes)
    steps = 1 + task.generations * task.pop_size // settings.get("n_offsprings", task.pop_size)
    return timed(lambda: minimize(problem, algorithm, ("n_gen", steps), seed=seed).pop.get("F"))


def evox(task: Task, seed: int) -> tuple[float, np.ndarray]:
    """NSGA-III on DTLZ2, compiled if it compiles. Its SBX is the clipped form.

    It compiles anew for some generations, so its time is that of the median generation.
    """
    import torch
    from evox import algorithms, operators, workflows
    from evox.problems.numerical import DTLZ2

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    crossover = functools.partial(operators.crossover.simulated_binary, dis_c=CROSSOVER_ETA)
    box = torch.zeros(task.n_var), torch.ones(task.n_var)
    algorithm = algorithms.NSGA3(task.pop_size, task.n_obj, *box, crossover_op=crossover)
    workflow = workflows.StdWorkflow(algorithm, DTLZ2(d=task.n_var, m=task.n_obj))
    workflow.init_step()
    try:
        # With its pattern matcher, torch 2.13 fails on this step.
        step = torch.compile(workflow.step, options={"pattern_matcher": False})
        step()
    except Exception as error:
        print(f"EvoX did not compile ({type(error).__name__}), so it runs eagerly.", file=sys.stderr)
        step = workflow.step
    seconds = [timed(step)[0] for _ in range(task.generations - 1)]
    return float(np.median(seconds)) * task.generations, workflow.algorithm.fit.numpy()
