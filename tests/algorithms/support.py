"""Inputs for comparing a selection with its oracle. Use them with the `x64` fixture."""

import jax
import numpy as np

import jaxmoea as jm
from jaxmoea.algorithms.base import Turn
from jaxmoea.core.population import Population
from jaxmoea.operators.mating import breed

_breed = jax.jit(breed, static_argnums=2)
_evaluate = jax.jit(jm.Problem.evaluate)


def turn(number=1):
    seeds = np.random.default_rng(number).integers(2**32, size=(2, 2), dtype=np.uint32)
    return Turn(np.int32(number), np.int32(0), *seeds)


@jax.jit
def _start(algorithm, f, mask):
    return algorithm.start(Population(x=f, f=f, mask=mask), turn().seed)[1]


@jax.jit
def _select(algorithm, f, mask, memory, turn):
    return algorithm.select(f, mask, memory, turn)


def first_memory(algorithm, f, mask=None):
    """The memory of a resolved algorithm whose first population is the first N rows."""
    mask = np.ones(len(f), bool) if mask is None else mask
    return _start(algorithm, f[: algorithm.size], mask[: algorithm.size])


def select(algorithm, f, mask=None, memory=None, number=1):
    """The surviving rows, in increasing order, and the next memory."""
    f = np.asarray(f, float)
    mask = np.ones(len(f), bool) if mask is None else mask
    memory = first_memory(algorithm, f, mask) if memory is None else memory
    selection, memory = jax.device_get(_select(algorithm, f, mask, memory, turn(number)))
    return sorted(selection.rows[selection.filled].tolist()), memory


def random_inputs(n, n_obj, count=40):
    """Pairs (f, mask): clouds, single fronts, copies, odd scales, and from none to most rows masked."""
    rng = np.random.default_rng(n * n_obj)
    for case in range(count):
        f = rng.random((n, n_obj))
        if case % 2:
            f = f ** rng.uniform(0.5, 3)
            f /= np.linalg.norm(f, axis=1, keepdims=True) * rng.uniform(0.95, 1, (n, 1))
        if case % 3 == 0:
            f[rng.integers(n, size=n // 5)] = f[rng.integers(n, size=n // 5)]
        if case % 4 == 1:
            f = f * 10 ** rng.uniform(-1, 2, n_obj) - 5
        mask = rng.random(n) >= (0, 0, 0.1, 0.3, 0.8)[case % 5]
        mask[0] = True
        yield f, mask


def real_run(algorithm, problem, generations):
    """Evolve with this selection and random mating. Yields (number, f, rows, next memory) each generation."""
    size, space = algorithm.size, problem.space
    x = np.random.default_rng(0).uniform(space.lower, space.upper, (size, problem.n_var))
    f, memory = np.asarray(_evaluate(problem, x)), None
    for number in range(1, generations + 1):
        slots = np.arange(size) % len(x)
        parents = Population(x=x[slots], f=f[slots], mask=np.ones(size, bool))
        children = _breed(parents, algorithm.variation, size, space, turn(number).shared_seed)
        x, f = (
            np.concatenate([parents.x, children]),
            np.concatenate([parents.f, _evaluate(problem, children)]),
        )
        rows, memory = select(algorithm, f, None, memory, number)
        yield number, f, rows, memory
        x, f = x[rows], f[rows]
