"""ESW: an ensemble of scalarising functions and weight vectors."""

import functools
from collections.abc import Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _assignment
from jaxmoea.algorithms._energy import thinned
from jaxmoea.algorithms._greedy import marked
from jaxmoea.algorithms.base import Algorithm, Turn, survivors
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, setting, static
from jaxmoea.operators import direction_sets
from jaxmoea.operators.differential import Differential
from jaxmoea.operators.mating import breed
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.geometry.scalarize import SCALARIZERS, scalarize_pairs
from jaxmoea_kernels.random import draws

# The subpopulations' lattices. Table 4.3 has M = 3, 5, 7 and 10; from 10 on, the customary ones serve.
_DIVISIONS = {2: 49, 3: 9, 4: 5, 5: 4, 6: 3, 7: 3, 8: 3, 9: 3}
_MAX_CHILDREN = 20_000
# Differential evolution soon loses its diversity in fewer members than this.
_SMALL_SUBPOP = 20


class _Pair(Pytree):
    """A scalarising function and its weights. Until `resolve`, a `family` may stand for those."""

    scalarizer: str = static()
    family: str | None = static(default=None)
    weights: Any = None


class ESW(Algorithm):
    """ESW: several HDE subpopulations share their children, and an archive keeps the best spread of them.

    Valencia Rodríguez, "Novel Selection Schemes for Multi-Objective Evolutionary Algorithms" (PhD thesis,
    2023), Section 4.1 and Algorithm 4. In a generation:

    1. Each subpopulation breeds n children of its own.
    2. The archive takes in all the children and keeps the non-dominated solutions, without copies. While it
       holds more than `pop_size`, the one with the largest s-energy contribution Σ_y ‖x − y‖^(−s) goes.
    3. Each subpopulation selects as `HDE` does, with its own function and weights, from its members and the
       children of all.

    The archive is the population that a run returns, and may have empty slots. A generation, and the start,
    cost n evaluations for each pair. The default pairs are those of Algorithm 4; the thesis's prose lists
    others. Our choices: distances are taken after min–max scaling the non-dominated solutions, once a
    generation, and the first archive is thinned like any other.

    Args:
        pairs: a (scalarizer, weights) for each subpopulation. The scalarizer is as for `HDE`. Weights are
            "lattice", "udh" or an (n, M) array. At a size that no lattice has, `directions.energy` stands in.
        pop_size: the archive's capacity; 120, 210, 210 and 276 for M = 3, 5, 7 and 10, as in the thesis.
        subpop_size: n; 55, 70, 84 and 275 for those M. For another `pop_size` it is in proportion, but no
            less than the smaller of `pop_size` and 20.
        s: from 1 to 1000. The thesis gives none; the default, M − 1, is the exponent of its Table B.4.
        theta, alpha: as for `HDE`.

    >>> esw = ESW(pairs=[("pbi", "lattice"), ("aasf", "udh")]).resolve(n_obj=3)
    >>> esw.pop_size, esw.subpop_size, esw.n_children
    (120, 55, 110)
    """

    max_pop_size = _assignment.MAX_POP_SIZE
    floats_per_pair = 0.25

    variation: Variation = Differential()
    pairs: Any = (("agsf2", "lattice"), ("agsf2", "udh"), ("aasf", "lattice"), ("aasf", "udh"))
    subpop_size: int | None = static(default=None)
    s: Any = setting(None, checks.number, 1, 1000)
    theta: Any = setting(5.0, checks.number, 0)
    alpha: Any = setting(None, checks.number, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.pairs, str) or not isinstance(self.pairs, Sequence):
            raise TypeError(f"pairs must be a list such as [('aasf', 'udh')], got {self.pairs!r}")
        if not self.pairs:
            raise ValueError("pairs is empty; give at least one, such as [('aasf', 'udh')]")
        self._set(pairs=tuple(_checked_pair(f"pairs[{i}]", pair) for i, pair in enumerate(self.pairs)))

        sizes = {len(pair.weights) for pair in self.pairs if pair.weights is not None}
        if self.subpop_size is not None:
            sizes.add(checks.integer("subpop_size", self.subpop_size, 1))
        if len(sizes) > 1:
            raise ValueError(
                f"subpop_size and the numbers of weights in pairs must all agree, got {sorted(sizes)}"
            )
        if sizes:
            self._set(subpop_size=self._checked_subpop_size(sizes.pop()))

    def _checked_subpop_size(self, size: int) -> int:
        if size * len(self.pairs) > _MAX_CHILDREN:
            raise ValueError(
                f"{len(self.pairs)} subpopulations of {size:,} exceed {_MAX_CHILDREN:,} members in all; "
                "lower subpop_size or give fewer pairs"
            )
        return self._checked_size("subpop_size", size)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        lattice = direction_sets.customary(n_obj, (_DIVISIONS[n_obj], 0) if n_obj in _DIVISIONS else None)
        usual = _assignment.default_size(n_obj)
        capacity = self.pop_size or usual
        size = self.subpop_size or self._checked_subpop_size(
            max(-(-capacity * len(lattice) // usual), min(capacity, _SMALL_SUBPOP))
        )

        def with_weights(pair: _Pair) -> _Pair:
            if pair.weights is not None:
                weights = pair.weights
            elif pair.family == "udh":
                weights = _assignment.udh(n_obj, size)
            else:
                weights = lattice if size == len(lattice) else direction_sets.of_size(n_obj, size)
            if weights.shape[1] != n_obj:
                raise ValueError(
                    f"the weights in pairs have {weights.shape[1]} columns, "
                    f"but the problem has {n_obj} objectives"
                )
            return _Pair(scalarizer=pair.scalarizer, weights=weights)

        return self._replace(pop_size=capacity, subpop_size=size, pairs=tuple(map(with_weights, self.pairs)))

    @property
    def n_initial(self) -> int:
        return self.n_children

    @property
    def n_children(self) -> int:
        assert self.subpop_size is not None
        return len(self.pairs) * self.subpop_size

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Population]:
        """The archive, and as memory the subpopulations, stacked on a first axis."""
        empty = population.take(jnp.zeros(self.size, jnp.int32), False)
        shape = len(self.pairs), self.subpop_size
        stacked = jax.tree.map(lambda leaf: leaf.reshape(*shape, *leaf.shape[1:]), population)
        return self._archived(empty.joined(population)), stacked

    def propose(self, population: Population, memory: Population, space: Space, turn: Turn) -> jax.Array:
        def children_of(parents: Population, seed: jax.Array) -> jax.Array:
            return breed(parents, self.variation, len(parents.mask), space, seed)

        seeds = jnp.stack(draws.split(turn.seed, len(self.pairs)))
        return jax.vmap(children_of)(memory, seeds).reshape(self.n_children, -1)

    def survive(
        self, population: Population, children: Population, memory: Population, turn: Turn
    ) -> tuple[Population, Population]:
        names = list(dict.fromkeys(pair.scalarizer for pair in self.pairs))
        parameters = {"theta": self.theta, "alpha": self.alpha}
        functions = [functools.partial(scalarize_pairs, method=name, **parameters) for name in names]

        def renewed(subpopulation: tuple[Population, jax.Array, jax.Array]) -> Population:
            members, function, weights = subpopulation
            candidates = members.joined(children)
            f = min_max_scaled(candidates.f, candidates.feasible)
            cost = lax.switch(function, functions, f[None], weights[:, None])
            return survivors(candidates, _assignment.cheapest_assignment(cost, candidates.feasible))

        # A loop over the subpopulations, so that the solver is compiled once.
        which = jnp.array([names.index(pair.scalarizer) for pair in self.pairs])
        weights = jnp.stack([jnp.asarray(pair.weights, children.f.dtype) for pair in self.pairs])
        return self._archived(population.joined(children)), lax.map(renewed, (memory, which, weights))

    def _archived(self, candidates: Population) -> Population:
        front = _assignment.distinct_front(candidates.f, candidates.feasible)
        s = candidates.f.shape[1] - 1 if self.s is None else self.s
        kept = thinned(min_max_scaled(candidates.f, front), front, self.size, s)
        return survivors(candidates, marked(kept, self.size))


def _checked_pair(name: str, pair: Any) -> _Pair:
    if isinstance(pair, _Pair):
        return pair
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"{name} must be a scalarizer and its weights, such as ('aasf', 'udh'), got {pair!r}")
    scalarizer, weights = checks.choice(f"scalarizer in {name}", pair[0], SCALARIZERS), pair[1]
    if isinstance(weights, str):
        family = checks.choice(f"weights in {name}", weights, ("lattice", "udh"))
        return _Pair(scalarizer=scalarizer, family=family)
    return _Pair(scalarizer=scalarizer, weights=direction_sets.checked(f"the weights in {name}", weights))
