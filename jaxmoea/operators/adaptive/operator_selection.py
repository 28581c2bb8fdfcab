"""Adaptive operator selection by probability matching: pᵢ ∝ qualityᵢ + minimum weightᵢ.

Goldberg, "Probability matching, the magnitude of reinforcement, and classifier system bidding", 1990.

A round's operators are drawn by stochastic universal sampling, so that each gets its share in every round:

Baker, "Reducing bias and inefficiency in the selection algorithm", 1987.

Two operators have rules of our own, and take their shares first. The local search earns little until it nears
an optimum, so it has a steady share. The quadratic model is costly to fit, so it makes many of a round's
children or none. All the weights and shares were chosen by experiment.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.operators.adaptive import quadratic_model
from jaxmoea.operators.adaptive.credit_assignment import Credit
from jaxmoea.operators.adaptive.local_search import MAX_SAMPLES, LocalSearch
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea_kernels.random import draws


class _Weights(NamedTuple):
    """An operator's minimum weight, the same with many objectives, and its weight while nothing improves."""

    minimum: float
    minimum_with_many: float
    exploration: float


# With many objectives, crossover carries what one member has found to the others, a blend averages out their
# errors, and mutation finds again an objective that they have given up.
OPERATORS = {
    "genetic": _Weights(0.1, 1.5, exploration=1.0),
    "de_binomial": _Weights(0.07, 0.07, exploration=0.5),
    "de_current_to_neighbour": _Weights(0.02, 0.02, exploration=0.1),
    "de_current": _Weights(0.02, 0.02, exploration=0.3),
    "blend": _Weights(0.02, 0.2, exploration=0.1),
    "mutation": _Weights(0.12, 0.18, exploration=1.5),
    "repeated_step": _Weights(0.02, 0.02, exploration=0.1),
    "quadratic_model": _Weights(0.0, 0.0, exploration=0.1),
    "local_search": _Weights(0.0, 0.0, exploration=1.0),
}
DE_BINOMIAL = list(OPERATORS).index("de_binomial")
MUTATION = list(OPERATORS).index("mutation")
QUADRATIC_MODEL = list(OPERATORS).index("quadratic_model")
LOCAL_SEARCH = list(OPERATORS).index("local_search")

# The local search's share of the children without any reward, and at most.
LOCAL_SEARCH_SHARES = 0.15, 0.5
# Any round may fit the model for so many evaluations a variable. The probability then falls to a floor.
_EARLY_EVALUATIONS_PER_VARIABLE, _LATE_FIT_PROBABILITY = 200, 0.35
# A model with under a fifth of an average operator's quality is fitted less, down to a tenth as often.
_FIT_QUALITY_FACTOR, _MIN_FIT_FACTOR = 5, 0.1
# With many objectives, so is any that is below the average.
_FIT_QUALITY_FACTOR_WITH_MANY = 1
# The share of a round that its one fit serves. More steps than the model has points would crowd one place.
_MODEL_SHARE = 0.8
MAX_MODEL_STEPS = quadratic_model.N_TRAINING_POINTS
# A fit or a local search serves one trade-off, so with many objectives they are used this much as often.
_FIT_FACTOR_WITH_MANY, _LOCAL_SEARCH_FACTOR_WITH_MANY = 0.2, 0.3
_BELOW_ONE = 0.99999  # so that rounding takes no draw past the last operator


def select_operators(
    credit: Credit,
    local_search: LocalSearch,
    spent: jax.Array,
    allowed: Any,
    *,
    count: int,
    n_var: int,
    n_obj: int,
    seed: jax.Array,
) -> jax.Array:
    """Returns (count,): each child's place in `OPERATORS`, in rising order, among those `allowed`."""
    min_weights, min_weights_with_many, exploration_weights = np.array(list(OPERATORS.values())).T
    min_search_share, max_search_share = LOCAL_SEARCH_SHARES
    fit_factor, quality_factor = 1.0, _FIT_QUALITY_FACTOR
    if n_obj >= MANY_OBJECTIVES:
        min_weights, fit_factor = min_weights_with_many, _FIT_FACTOR_WITH_MANY
        quality_factor = _FIT_QUALITY_FACTOR_WITH_MANY
        min_search_share *= _LOCAL_SEARCH_FACTOR_WITH_MANY
    allowed = jnp.asarray(allowed)
    is_matched = allowed & (np.arange(len(OPERATORS)) < QUADRATIC_MODEL)
    quality, reward = credit.quality(exploration_weights, is_matched)
    fit_draw, offset = draws.uniform(seed, (2,))

    max_search_share = min(max_search_share, MAX_SAMPLES / count)
    search_share = jnp.minimum(min_search_share + reward[LOCAL_SEARCH] / 2, max_search_share)
    search_share *= local_search.has_started & allowed[LOCAL_SEARCH]

    fit_probability = jnp.clip(_EARLY_EVALUATIONS_PER_VARIABLE * n_var / spent, _LATE_FIT_PROBABILITY, 1)
    relative_quality = quality_factor * is_matched.sum() * quality[QUADRATIC_MODEL]
    fit_probability *= jnp.clip(relative_quality, _MIN_FIT_FACTOR, 1)
    model_share = jnp.minimum(_MODEL_SHARE * (1 - search_share), MAX_MODEL_STEPS / count)
    is_fitted = (fit_draw < fit_factor * fit_probability) & allowed[QUADRATIC_MODEL]
    model_share = jnp.where(is_fitted, model_share, 0)

    cumulative = jnp.cumsum(((quality + min_weights) * is_matched)[:QUADRATIC_MODEL])
    matched_edges = cumulative / cumulative[-1] * (1 - search_share - model_share)
    edges = jnp.append(matched_edges, 1 - search_share)
    pointers = (jnp.arange(count) + offset) / count * _BELOW_ONE
    return (pointers[:, None] >= edges).sum(axis=1, dtype=jnp.int32)
