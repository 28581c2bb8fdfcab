"""What every variation operator is."""

from typing import Any, ClassVar

import jax

from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.pytree import Pytree
from jaxmoea.variables.space import Space


class Variation(Pytree):
    """The base of all variation operators: it turns each mating of `n_parents` into `n_children`.

    Declare settings as fields with defaults, as for an `Algorithm`, and define `vary`.

    >>> import jaxmoea as jm
    >>> class Gaussian(Variation):
    ...     n_parents, n_children = 2, 1
    ...     sigma: float = 0.1
    ...
    ...     def vary(self, parents, count, space, seed):
    ...         noise = jax.random.normal(jm.operators.as_key(seed), parents[0, :count].shape)
    ...         return space.legal(parents[0, :count] + self.sigma * (space.upper - space.lower) * noise)
    >>> jm.algorithms.NSGA2(variation=Gaussian(sigma=0.2)).variation
    Gaussian(sigma=0.2)
    """

    n_parents: ClassVar[int]
    n_children: ClassVar[int]
    # Whether every member in turn is the first parent of a mating, rather than a random one.
    targets_each_member: ClassVar[bool] = False
    # Raise it when a change alters the children, so that a study does not reuse its stored cells.
    revision: ClassVar[int] = 1

    def vary(self, parents: jax.Array, count: int, space: Space, seed: jax.Array) -> jax.Array:
        """(n_parents, matings, D) -> (count, D) legal points: each mating's first child, then second ones."""
        raise NotImplementedError(f"{type(self).__name__} must define vary(parents, count, space, seed)")

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        """The size of a large memory, for estimating what a run needs."""
        return 0


class LearningVariation(Variation):
    """The base of operators that keep a memory, and learn from what becomes of their children.

    The algorithm only chooses parents. `propose` makes a child of each, and after selection `learn` sees
    which of them survived. The memory is stored in checkpoints, so it holds arrays of fixed shapes.
    """

    n_parents = 2
    n_children = 2

    def vary(self, parents: jax.Array, count: int, space: Space, seed: jax.Array) -> jax.Array:
        """The chosen parents as they are, on their way to `propose`."""
        return parents.reshape(-1, parents.shape[2])[:count]

    def start(self, population: Population, space: Space) -> Any:
        """The first memory, from the first evaluated points."""
        raise NotImplementedError(f"{type(self).__name__} must define start(population, space)")

    def propose(
        self, parents: jax.Array, population: Population, memory: Any, space: Space, seed: jax.Array
    ) -> Offspring:
        """A legal child for each row of `parents` (n, D), with any notes that `learn` will need."""
        raise NotImplementedError(f"{type(self).__name__} must define propose")

    def learn(
        self, children: Population, survived: jax.Array, population: Population, memory: Any, space: Space
    ) -> Any:
        """The next memory, after selection. `population` and `children.notes` are those of `propose`.

        With `workers` or an `Optimizer`, an anytime algorithm's children may come from several rounds, and a
        point that was never proposed has zeros for notes.
        """
        raise NotImplementedError(f"{type(self).__name__} must define learn")
