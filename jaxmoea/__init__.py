"""Many-objective evolutionary optimisation in JAX."""

from jaxmoea import (
    algorithms,
    directions,
    indicators,
    kernels,
    operators,
    plot,
    problems,
    stats,
    testing,
    variation,
)
from jaxmoea.compat.old_paths import keep_old_paths as _keep_old_paths
from jaxmoea.engine.functional import ask, init, result, step, tell
from jaxmoea.engine.generation.state import State
from jaxmoea.loading import load
from jaxmoea.minimize import minimize
from jaxmoea.operators.stability import Stabilized
from jaxmoea.optimizer import Optimizer
from jaxmoea.polish import polish
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problem.problem import Problem
from jaxmoea.programs.jax_cache import enable_compilation_cache
from jaxmoea.programs.keys import AS_IMPORTED as _AS_IMPORTED
from jaxmoea.reevaluate import reevaluate
from jaxmoea.results.front import Front, Solution
from jaxmoea.results.result import Result
from jaxmoea.review import convergence, robustness, surrogate
from jaxmoea.studies import study
from jaxmoea.sweep import Sweep, sweep
from jaxmoea.variables.kinds import Choice, Integer, Real
from jaxmoea.workers.attempt import current_call

__version__ = "0.3.0"

__all__ = [
    "Choice",
    "Evaluation",
    "Front",
    "Integer",
    "Optimizer",
    "Problem",
    "Real",
    "Result",
    "Solution",
    "Stabilized",
    "State",
    "Sweep",
    "algorithms",
    "ask",
    "convergence",
    "current_call",
    "directions",
    "enable_compilation_cache",
    "indicators",
    "init",
    "kernels",
    "load",
    "minimize",
    "operators",
    "plot",
    "polish",
    "problems",
    "reevaluate",
    "result",
    "robustness",
    "stats",
    "step",
    "study",
    "surrogate",
    "sweep",
    "tell",
    "testing",
    "variation",
]

_keep_old_paths()
_AS_IMPORTED.note()
