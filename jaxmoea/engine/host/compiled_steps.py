"""The programs of a run whose points are evaluated outside JAX. They work in float64, on the CPU.

`rows` hold each point followed by its minimised objectives, violation and margins.
"""

import contextlib
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import Algorithm, Pending
from jaxmoea.algorithms.bayes import Bayes
from jaxmoea.core import precision
from jaxmoea.core.population import Population
from jaxmoea.engine.generation import rounds
from jaxmoea.engine.generation.rounds import Setting, Underway
from jaxmoea.engine.generation.start import Start
from jaxmoea.problem.evaluation import MARGINS, as_population
from jaxmoea.programs import notice
from jaxmoea.programs.bundle import Bundle
from jaxmoea.programs.program import Executable, Program
from jaxmoea.variables.polytope import Polytope
from jaxmoea_kernels.random import draws


class Prepared:
    """One run's programs, found faster than by `Program`. All take the `shared` arguments first."""

    def __init__(self, shared: tuple[Setting, Algorithm]) -> None:
        with precision.on_the_host():
            self._shared = jax.device_put(precision.unshared(shared))
        self._leaves = jax.tree.leaves(self._shared)
        self._latest: dict[Program, Executable] = {}

    @precision.on_the_host()
    def prepared(self, program: Program, *arguments: Any) -> Executable:
        return program.prepared(*self._shared, *arguments)

    @precision.on_the_host()
    def call(self, program: Program, *arguments: Any) -> Any:
        if program in self._latest:
            # Within a run, arguments seldom change their form: a memory may widen, or a start be left out.
            with contextlib.suppress(TypeError):
                return self._latest[program](self._leaves, *arguments)
        with notice.if_it_takes_long():
            self._latest[program] = self.prepared(program, *arguments)
            self._latest[program].ready()
        return self._latest[program](self._leaves, *arguments)


first_points = Program(rounds.first_points)


@Program
def initial_point(setting: Setting, algorithm: Bayes, seed: Any, number: Any) -> tuple[jax.Array, jax.Array]:
    """A point (1, D) that needs no model, nor the models' programs; and a seed for its noise."""
    own_seed, noise_seed = draws.split(seed, 2)
    return algorithm._initial_point(number, setting.space, own_seed)[None], noise_seed


@Program
def begin(setting: Setting, algorithm: Algorithm, seed: Any, start: Start, rows: Any) -> Bundle:
    return Bundle.of(rounds.begun(setting, algorithm, seed, start, _population(setting, rows)))


@Program
def proposal(
    setting: Setting, algorithm: Algorithm, underway: Underway, place: Any, pending: Pending | None
) -> Any:
    """`place` is a generation and how many of its children are proposed, which may be ahead of the state."""
    if algorithm.anytime:
        state = underway.run.state._replace(generation=place[0], partial=place[1])
        underway = underway._replace(run=underway.run._replace(state=state))
    proposed = rounds.asked(setting, algorithm, underway, pending)
    return proposed._replace(notes=Bundle.of(proposed.notes))


@Program
def end_round(
    setting: Setting, algorithm: Algorithm, underway: Underway, notes: Any, rows: Any, count: Any
) -> Bundle:
    """So many of the rows were evaluated."""
    evaluated = jnp.arange(len(rows)) < count if algorithm.anytime else None
    return Bundle.of(rounds.told(setting, algorithm, underway, _population(setting, rows), notes, evaluated))


@Program
def end_generation(setting: Setting, algorithm: Algorithm, underway: Underway) -> Bundle:
    return Bundle.of(rounds.finished(setting, algorithm, underway))


@Program
def within(setting: Setting, algorithm: Algorithm, polytope: Polytope, x: Any) -> jax.Array:
    return setting.space._replace(polytope=polytope).legal(x)


def _population(setting: Setting, rows: jax.Array) -> Population:
    n_var, end = len(setting.space.lower), -MARGINS - 1
    return as_population(rows[:, :n_var], rows[:, n_var:end], rows[:, end], rows[:, -MARGINS:])
