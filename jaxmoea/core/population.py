"""A fixed number of slots, each with one evaluated solution or none."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.pytree import Pytree, optional


class Population(Pytree):
    """`x` (N, D), `f` (N, M) and `mask` (N,), which is False for an empty slot or a failed evaluation.

    Every entry is finite, and `f` is minimised. `violation` (N,) is None for a problem without constraints.
    `notes` is whatever the algorithm keeps per member, such as a fitness for the next tournament.
    Only the children that a `LearningVariation` sees have `margins` (N, 16): each constraint's own value.
    `extras` are a traced function's other outputs. `take` and `joined` keep them with their members,
    as they do its `constraints` (N, K), which are followed by its equalities, and are only for the result.
    Only the children of an algorithm that asks for them have `gradients` (N, D).
    """

    x: jax.Array
    f: jax.Array
    mask: jax.Array
    violation: jax.Array | None = None
    notes: Any = None
    margins: jax.Array | None = None
    extras: tuple[jax.Array, ...] | None = None
    constraints: jax.Array | None = optional()
    gradients: jax.Array | None = optional()

    @property
    def feasible(self) -> jax.Array:
        """Marks the members that are present and keep every constraint."""
        return self.mask if self.violation is None else self.mask & (self.violation <= 0)

    @property
    def infeasibility(self) -> jax.Array:
        """The constraint violation, or inf for an empty slot. It is compared before any objective."""
        violation = jnp.zeros(self.mask.shape, self.f.dtype) if self.violation is None else self.violation
        return jnp.where(self.mask, violation, jnp.inf)

    def take(self, rows: jax.Array, filled: jax.Array | bool = True) -> "Population":
        """The members at `rows`; a slot that is not `filled` is empty."""
        taken = jax.tree.map(lambda leaf: leaf.at[rows].get(mode="clip", wrap_negative_indices=False), self)
        return taken._replace(mask=taken.mask & filled)

    def with_constraints_like(self, other: "Population") -> "Population":
        """These members, with as many `constraints` as the other has. If they have not, those are NaN."""
        if other.constraints is None:
            return self._replace(constraints=None)
        shape = len(self.x), other.constraints.shape[1]
        if self.constraints is not None and self.constraints.shape == shape:
            return self
        return self._replace(constraints=jnp.full(shape, jnp.nan, other.constraints.dtype))

    def joined(self, other: "Population") -> "Population":
        """These members, then the other's, without notes or margins."""
        halves = (half._replace(notes=None, margins=None) for half in (self, other))
        return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *halves)


class Selection(NamedTuple):
    """The candidates that survive: N `rows`, which of the N slots are `filled`, and `notes` per candidate."""

    rows: jax.Array
    filled: jax.Array
    notes: Any = None


class Offspring(NamedTuple):
    """Points `x` (n, D) to evaluate, and `notes` with a row for each, which come back with the results."""

    x: jax.Array
    notes: Any = None
