"""Many-objective evolutionary optimisation in JAX."""

from jaxmoea import (
    _moved,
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
from jaxmoea.core.evaluation import Evaluation
from jaxmoea.core.problem import Problem
from jaxmoea.engine.cache import enable_compilation_cache
from jaxmoea.engine.pure import init, step
from jaxmoea.engine.state import State
from jaxmoea.minimize import minimize
from jaxmoea.operators.stability import Stabilized
from jaxmoea.optimizer import Optimizer
from jaxmoea.polish import polish
from jaxmoea.reevaluate import reevaluate
from jaxmoea.results.front import Front, Solution
from jaxmoea.results.result import Result, load
from jaxmoea.studies import study
from jaxmoea.sweep import Sweep, sweep

__version__ = "0.2.0"

__all__ = [
    "Evaluation",
    "Front",
    "Optimizer",
    "Problem",
    "Result",
    "Solution",
    "Stabilized",
    "State",
    "Sweep",
    "algorithms",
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
    "stats",
    "step",
    "study",
    "sweep",
    "testing",
    "variation",
]

__getattr__ = _moved.attribute
