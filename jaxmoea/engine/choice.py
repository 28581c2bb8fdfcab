"""Which search "auto" is for a problem, and what an algorithm that validates must know of one.

The rule looks only at what was declared, and at whether a run is short.
`python -m bench quality networks rule` measures it.
"""

import numbers
from collections.abc import Mapping
from typing import Any

from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.auto.algorithm import DefaultBatchSize
from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.pareto_set import ParetoSet
from jaxmoea.algorithms.pareto_set.algorithm import FEWEST_POINTS
from jaxmoea.algorithms.validation import Traits, Validating
from jaxmoea.engine.generation.resampling import ResampledAuto
from jaxmoea.operators.adaptive import Adaptive
from jaxmoea.problem.definition import is_legal_once_clipped, n_searched
from jaxmoea.problem.problem import Problem

# `ParetoSet` is chosen from so many variables on. Without bounds: under noise, and without it.
_FEWEST_IN_A_NOISY_MODEL, _FEWEST_IN_A_MODEL = 10, 100
# With bounds, only under noise: for two objectives, and for more.
_FEWEST_FOR_TWO, _FEWEST_FOR_MORE = 10, 300
_MOST_OBJECTIVES = 10
# With fewer evaluations, `ParetoSet` would take under 25 steps.
_FEWEST_EVALUATIONS = 3_000


def chosen(problem: Problem, algorithm: Algorithm, keeps_population: bool = False) -> Algorithm:
    """Returns the search that `Auto` stands for on a traced problem, or any other algorithm as it is."""
    if type(algorithm) is not Auto or algorithm.opening:
        return algorithm
    sized = algorithm.resolve(problem.n_obj)
    is_default = isinstance(algorithm.batch_size, DefaultBatchSize)
    batch_size = sized.per_generation if is_default else algorithm.batch_size
    can_pair = batch_size % 2 == 0 and batch_size >= FEWEST_POINTS
    if (
        _suits_pareto_set(problem)
        and can_pair
        and not keeps_population
        and type(algorithm.variation) is Adaptive
    ):
        # A model may be too large for the usual population. A problem with bounds keeps the shapes of old.
        has_no_sizes = is_default and algorithm.pop_size is None and problem.searched.is_open
        return ParetoSet() if has_no_sizes else ParetoSet(pop_size=sized.size, batch_size=batch_size)
    return ResampledAuto.of(algorithm) if problem.noisy else algorithm


def needs_population(problem: Problem, algorithm: Algorithm, rules: Mapping[str, Any]) -> bool:
    """Returns whether `minimize`'s arguments rule `ParetoSet` out: thresholds, or a short run in a box."""
    if rules.get("thresholds") is not None:
        return True
    if type(algorithm) is not Auto or problem.searched.is_open:
        return False
    sizes = {"evaluations": 1, "generations": algorithm.resolve(problem.n_obj).per_generation}
    limits = (rules[name] * size for name, size in sizes.items() if isinstance(rules.get(name), numbers.Real))
    return any(limit < _FEWEST_EVALUATIONS for limit in limits)


def _suits_pareto_set(problem: Problem) -> bool:
    space, count = problem.searched, n_searched(problem)
    if not is_legal_once_clipped(problem) or problem.n_obj > _MOST_OBJECTIVES:
        return False
    if space.is_open:
        return count >= (_FEWEST_IN_A_NOISY_MODEL if problem.noisy else _FEWEST_IN_A_MODEL)
    return problem.noisy and count >= (_FEWEST_FOR_TWO if problem.n_obj == 2 else _FEWEST_FOR_MORE)


def suited(problem: Problem, algorithm: Any, is_traced: bool) -> Any:
    """Returns the algorithm with the problem's `Traits`, if it needs them."""
    if not isinstance(algorithm, Validating):
        return algorithm
    # Whoever evaluates a whole round may give it one minibatch.
    shares_noise = problem.shared_noise or problem.batched or problem.model.objectives is None
    traits = Traits(
        n_searched(problem),
        problem.n_obj,
        problem.noisy,
        bool(shares_noise),
        is_traced,
        not problem.searched.is_open,
    )
    return algorithm.suited_to(traits, problem.searched)


def with_paired_noise(problem: Problem, algorithm: Algorithm) -> Problem:
    """Returns the problem with one key for each mirrored pair, if the algorithm has those."""
    has_pairs = isinstance(algorithm, ParetoSet) and not algorithm.gradients
    return (
        problem._replace(paired_noise=True) if has_pairs and problem.noisy and problem.traceable else problem
    )
