"""What "auto" is for a noisy traced problem that does not suit `ParetoSet`: `Auto` on means, with validation.

`Auto` makes a run of its own inside this one, and sees each child's mean over k rounds (explicit averaging:
Jin and Branke, "Evolutionary optimization in uncertain environments: a survey", 2005). k follows the noise ν
that the last validation measured, and may grow with the evaluations t:

    k = min((ν/ε)², c·√t)

A validation's means replace those by which `Auto` chose the candidates.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.auto.hypervolume_archive import HypervolumeArchive
from jaxmoea.algorithms.auto.selection import environmental_selection
from jaxmoea.algorithms.base import Turn
from jaxmoea.algorithms.validation import Validating
from jaxmoea.algorithms.validation.means import Means
from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.pytree import optional
from jaxmoea.engine.generation import state as states
from jaxmoea.engine.generation.reproduction import Proposal, proposal
from jaxmoea.engine.generation.start import Start
from jaxmoea.engine.generation.state import State
from jaxmoea.engine.generation.survival import end_generation, end_round
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random.fingerprints import places_among
from jaxmoea_kernels.xla.ordering import true_first

# ε and c, chosen on ZDT1 and DTLZ2 with noise of 0.01 to 0.2.
_TOLERABLE_ERROR, _GROWTH = 0.01, 0.25


class Search(NamedTuple):
    """`Auto`'s state and its next `children`, which have got `n_done` of `n_replicates` rounds so far.

    `candidates` are those of the last validation.
    """

    state: State
    children: Proposal
    means: Means
    n_done: jax.Array
    n_replicates: jax.Array
    candidates: jax.Array
    is_candidate: jax.Array


class ResampledAuto(Validating):
    """Its settings are `Auto`'s."""

    max_pop_size = Auto.max_pop_size
    _has_many_operations = True

    search_variation: Any = None
    _thresholds: Any = optional()

    @classmethod
    def of(cls, auto: Auto) -> "ResampledAuto":
        return cls(pop_size=auto.pop_size, batch_size=auto.batch_size, search_variation=auto.variation)

    @property
    def _name(self) -> str:
        return Auto.__name__

    @property
    def _auto(self) -> Auto:
        settings = {"pop_size": self.size, "batch_size": self.n_children, "_thresholds": self._thresholds}
        return Auto()._replace(variation=self.search_variation, **settings)

    def resolve(self, n_obj: int, generations: int | None = None) -> "ResampledAuto":
        return super().resolve(n_obj, generations)._replace(batch_size=int(self.n_children))

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        return sum(part.memory_floats(n_var, n_obj) for part in (self._auto, self.search_variation))

    def _first_search(self, first: Population, space: Space, seed: jax.Array) -> Search:
        state = states.begin(self._auto, seed, Start(first.x[:0]), first, space, None)._replace(visited=None)
        # Auto's first children are these points again, so that its proposals are compiled only once.
        shapes = jax.eval_shape(lambda: self._next_children(state, space))
        blank = jax.tree.map(lambda like: jnp.zeros(like.shape, like.dtype), shapes)
        children = blank._replace(x=first.take(jnp.arange(self.n_children)).x)
        means, members = Means.empty(first, self.n_children), state.population
        return Search(state, children, means, jnp.int32(0), jnp.int32(1), members.x, members.mask)

    def _next_children(self, state: State, space: Space) -> Proposal:
        assert state.partial is not None
        return proposal(space, self._auto, state, state.partial // self.n_children)

    def _asked(self, search: Search, space: Space, turn: Turn) -> Offspring:
        return Offspring(search.children.x)

    def _told(
        self, search: Search, children: Population, has_members: jax.Array, space: Space, turn: Turn
    ) -> Search:
        assert turn.evaluated is not None
        means = search.means.including(
            children, jnp.arange(self.n_children)[:, None], turn.evaluated[:, None]
        )
        search = search._replace(means=means, n_done=search.n_done + turn.evaluated[-1])

        def after_a_round() -> Search:
            auto, state = self._auto, search.state
            assert state.partial is not None
            number, everyone = state.partial // self.n_children, jnp.ones(self.n_children, bool)
            state = end_round(
                space, auto, state, number, means.at(children.x), search.children.notes, everyone
            )
            is_whole = state.partial == auto.per_generation
            state = lax.cond(is_whole, lambda: end_generation(space, auto, state, None), lambda: state)
            next_children = self._next_children(state, space)
            return search._replace(
                state=state, children=next_children, means=means.cleared(), n_done=jnp.int32(0)
            )

        return lax.cond(search.n_done >= search.n_replicates, after_a_round, lambda: search)

    def _nominating(self, search: Search, count: jax.Array) -> Search:
        memory = search.state.memory
        members = memory.hypervolume_archive.members.joined(memory.search_population)
        is_first = places_among(members.x, members.x, members.mask) == jnp.arange(len(members.x))
        members = members._replace(mask=members.mask & is_first)
        best = environmental_selection(members, self.size, count, 0, memory.thresholds, in_batches=True)
        # An empty slot gets a member too, since the function is called for every row.
        x = jnp.where(best.mask[:, None], best.x, search.children.x[0])
        return search._replace(candidates=x, is_candidate=best.mask)

    def _candidates(
        self, search: Search, slots: jax.Array, count: jax.Array, space: Space, turn: Turn
    ) -> Offspring:
        return Offspring(search.candidates[slots])

    def _validated(
        self, search: Search, members: Population, noise: jax.Array, spent: jax.Array
    ) -> tuple[Search, Population]:
        members = members._replace(mask=members.mask & search.is_candidate)
        needed = jnp.minimum((noise / _TOLERABLE_ERROR) ** 2, _GROWTH * jnp.sqrt(spent))
        n_replicates = jnp.maximum(needed.astype(jnp.int32), 1)

        memory, validated = search.state.memory, members._replace(notes=None)
        old = memory.search_population
        # The others were chosen by luck too, which matters if the noise calls for replicates.
        is_kept = (places_among(old.x, validated.x, validated.mask) >= self.size) & (n_replicates == 1)
        both = validated.joined(old._replace(mask=old.mask & is_kept))
        memory = memory._replace(
            search_population=both.take(true_first(both.mask)[: len(old.x)])._replace(notes=0 * old.notes),
            hypervolume_archive=HypervolumeArchive.of(validated),
        )
        if memory.thresholds is not None:
            eligible = jnp.where(members.feasible.any(), members.feasible, members.mask)
            members = members._replace(mask=memory.thresholds.useful(members.f, eligible))
        return search._replace(state=search.state._replace(memory=memory), n_replicates=n_replicates), members
