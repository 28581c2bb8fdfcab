"""Drives `start`, `propose` and `survive` directly, for what `support` does not show. Use with `x64`."""

import jax
import numpy as np

from jaxmoea.core.population import Population
from jaxmoea.variables.space import Space
from jaxmoea.variation import Variation
from tests.algorithms import support


class Parents(Variation):
    """Returns the two parents' first variables side by side, instead of a child."""

    n_parents, n_children = 2, 1

    def vary(self, parents, count, space, seed):
        return parents[:, :count, 0].T


def members(f, infeasibility=None, first=0):
    """A population whose only variable numbers its members. An infeasibility is 0, a violation, or inf."""
    x = first + np.arange(len(f), dtype=float)[:, None]
    if infeasibility is None:
        return Population(x=x, f=f, mask=np.ones(len(f), bool))
    return Population(
        x=x, f=f, mask=infeasibility < np.inf, violation=np.where(infeasibility < np.inf, infeasibility, 0)
    )


def infeasibilities(rng, count, share):
    return np.where(rng.random(count) < share, rng.choice([0.5, 1, 2, np.inf], count), 0)


@jax.jit
def _start(algorithm, population):
    return algorithm.start(population, support.turn().seed)


@jax.jit
def _survive(algorithm, population, children, memory, turn):
    return algorithm.survive(population, children, memory, turn)


@jax.jit
def _matings(algorithm, population, memory, turn, seeds):
    space = Space(lower=np.zeros(1), upper=np.ones(1))
    return jax.lax.map(
        lambda seed: algorithm.propose(population, memory, space, turn._replace(seed=seed)), seeds
    )


def start(algorithm, population):
    return jax.device_get(_start(algorithm, population))


def survive(algorithm, population, children, memory, generation=1, number=0):
    turn = support.turn(generation)._replace(round=np.int32(number))
    return jax.device_get(_survive(algorithm, population, children, memory, turn))


def matings(algorithm, population, memory, repeats, number=0):
    """(repeats, children, 2): the numbers of each child's parents."""
    seeds = np.random.default_rng(0).integers(2**32, size=(repeats, 2), dtype=np.uint32)
    turn = support.turn()._replace(round=np.int32(number))
    return np.asarray(_matings(algorithm._replace(variation=Parents()), population, memory, turn, seeds), int)


def shares(numbers, size):
    return np.bincount(np.ravel(numbers), minlength=size) / np.size(numbers)
