"""ParetoSet: one search that learns a map x(t) from preferences t to designs.

    x(t) = c + Σₖ bₖ(t)·oₖ

c is common to all trade-offs, and the offsets o, which start at 0, form a Bézier simplex. So each evaluation
teaches every trade-off. The idea is that of Lin, Zhang, Yang and Zhang, "Dealing with structure constraints
in evolutionary Pareto set learning", 2023. The result is a running average of the iterates (Shamir and Zhang,
"Stochastic gradient descent for non-smooth optimization", 2013), which takes the place of a schedule.

The modules of its parts cite theirs. Ours are their combination, the slopes at a fit of the front, the
adaptation of the step size, and the validation.
"""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Turn
from jaxmoea.algorithms.pareto_set import directions, first_set, preferences, step_size
from jaxmoea.algorithms.pareto_set.directions import Penalty
from jaxmoea.algorithms.pareto_set.front_model import FrontModel
from jaxmoea.algorithms.pareto_set.screening import Screening
from jaxmoea.algorithms.pareto_set.step_size import Kind, Pairs, StepSize
from jaxmoea.algorithms.validation import Traits, Validating
from jaxmoea.core import bezier, checks
from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.precision import dot
from jaxmoea.core.pytree import optional, setting
from jaxmoea.operators.genetic import Genetic
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.tiles import computed, computed_on_cpu

MAX_BATCH_SIZE, FEWEST_POINTS = 8192, 4
# By default a population has 100 members, or as few as 16 if those would hold more floats than this.
_MOST_FLOATS, _DEFAULT_SIZES = 2**24, (16, 100)
_GRADIENTS_IN_A_ROUND = 4
# As a share of the forward and the backward pass together.
_COST_OF_A_FORWARD_PASS = 0.4
# In a box, so many random points show which variables trade one objective for another.
_FEWEST_FIRST_POINTS = 32
# With more objectives the set is linear in t, so that it has only M control points.
_MOST_OBJECTIVES_FOR_QUADRATIC = 4
# Running means look back over so many preferences.
_WINDOW, _WINDOW_WITH_GRADIENTS, _MOST_RATE = 700, 100, 0.3
# A control point may lie so many σ beyond a bound.
_ROOM = 0.8
_MOMENTUM, _SQUARES_DECAY = 0.5, 0.99
# The offsets' learning rate, as a share of the common weights'.
_OFFSET_RATE = 0.6
# The common weights slow down as pairs tie, and stop at this share. Or the preferences for an easy objective
# would draw all others onto a plateau, such as a policy that never acts, where no gradient leads back.
_TIES_THAT_STOP = 0.5
# Step i has a weight of about i to this power in the average.
_AVERAGING_POWER = 4
# With gradients the learning rate starts at so many scales, and falls as the root of the steps after these.
_GRADIENT_RATE, _STEPS_AT_FULL_RATE = 0.3, 500


def _checked_batch_size(name: str, value: Any) -> int | None:
    return None if value is None else checks.integer(name, value, 1, MAX_BATCH_SIZE)


def _checked_optimizer(name: str, value: Any) -> Any:
    if value is not None and not all(callable(getattr(value, part, None)) for part in ("init", "update")):
        raise TypeError(f"{name} must be an optax optimiser, such as optax.adam(1e-2), got {value!r}")
    return value


class Search(NamedTuple):
    """`parameters` (1 + K, D) are c and the offsets. `averaged` (K, D) are the result's control points."""

    parameters: jax.Array
    optimizer_state: Any
    averaged: jax.Array
    n_steps: jax.Array
    front: FrontModel
    step_size: StepSize
    penalty: Penalty | None
    screening: Screening | None


class ParetoSet(Validating):
    """Learns the whole Pareto set at once: for many continuous variables, and for noisy objectives.

    It is our own, and not a published algorithm. Its state is a smooth map from preferences to designs. Each
    round draws preferences, evaluates a mirrored pair of perturbations at each, and takes a step of Adam. Its
    step size adapts, and it is never told the budget. `result.at_weights(w)` gives any trade-off.

    From time to time it evaluates designs from the map, and these are the population. On a noisy problem
    that takes up to a fifth of the evaluations, and `f` has their means, with `std_error`.

    It searches locally, from the parameters of `Problem.around`, or else from the best of its first points.

    Args:
        pop_size: the most solutions that it returns: 100, or with over 167,772 variables as few as 16.
        batch_size: how many points it evaluates at once: by default `pop_size`, or 4 with `gradients`.
            Without those it must be even. A generation is as many rounds as make `pop_size` points.
        optimizer: an optax optimiser to take the steps, in the variables' own units. It gets gradients of
            about unit size, and needs no values.
        gradients: differentiate the function, by one backward pass for each point, in place of perturbing it.

    >>> import jax.numpy as jnp, jaxmoea as jm
    >>> problem = jm.Problem.around(lambda x: (jnp.mean((x - 1) ** 2), jnp.mean((x - 2) ** 2)), jnp.ones(50))
    >>> result = jm.minimize(problem, ParetoSet(gradients=True), evaluations=2000)
    >>> round(float(result.at_weights([1, 1]).mean()), 1)
    1.5
    """

    max_pop_size = 5_000
    floats_per_pair = 4

    batch_size: int | None = optional(is_static=True, check=_checked_batch_size)
    optimizer: Any = optional(is_static=True, check=_checked_optimizer)
    gradients: bool = setting(False, checks.flag, is_static=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.variation) is not Genetic:
            raise ValueError("ParetoSet makes its own perturbations, so it takes no variation")
        if (
            not self.gradients
            and (size := self.batch_size) is not None
            and (size % 2 or size < FEWEST_POINTS)
        ):
            raise ValueError(f"batch_size is {size}, but pairs need an even one, of at least {FEWEST_POINTS}")

    def suited_to(self, traits: Traits, space: Space) -> Self:
        if space.order is not None:
            raise ValueError('ParetoSet cannot search a permutation; use "auto"')
        if self.gradients and not traits.is_traced:
            raise ValueError(
                "gradients=True needs a function that JAX can trace, and that the run itself calls"
            )
        if self.gradients and space.discrete is not None:
            raise ValueError("gradients=True needs continuous variables, but some of these take whole values")
        fewest, most = _DEFAULT_SIZES
        size = self.pop_size or min(max(_MOST_FLOATS // traits.n_var // 2 * 2, fewest), most)
        return self._replace(pop_size=size, _traits=traits)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        sized = super().resolve(n_obj, generations)
        whole = _GRADIENTS_IN_A_ROUND if self.gradients else max(sized.size + sized.size % 2, FEWEST_POINTS)
        return sized._replace(batch_size=self.batch_size or whole)

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        return 3 * 4 * (1 + _n_control_points(n_obj)) * n_var

    @property
    def n_initial(self) -> int:
        is_bounded = self._traits is not None and self._traits.is_bounded
        return max(self.n_children, _FEWEST_FIRST_POINTS) if is_bounded else self.n_children

    @property
    def _validation_cost(self) -> float:
        return _COST_OF_A_FORWARD_PASS if self.gradients else 1.0

    @property
    def _n_preferences(self) -> int:
        return self.n_children if self.gradients else self.n_children // 2

    @property
    def _rate(self) -> float:
        return min(self._n_preferences / (_WINDOW_WITH_GRADIENTS if self.gradients else _WINDOW), _MOST_RATE)

    @property
    def _transformation(self) -> Any:
        import optax

        return self.optimizer or optax.scale_by_adam(_MOMENTUM, _SQUARES_DECAY)

    def _first_search(self, first: Population, space: Space, seed: jax.Array) -> Search:
        points = first_set.control_points(first, space, _n_control_points(first.f.shape[1]))
        parameters = jnp.vstack([points[0], points - points[0]])
        is_screened = self.traits.is_noisy and self.traits.n_obj == 2
        is_screened &= first.violation is None and not self.gradients
        return Search(
            parameters=parameters,
            optimizer_state=self._transformation.init(parameters),
            averaged=points,
            n_steps=jnp.int32(0),
            front=FrontModel.flat(first),
            step_size=StepSize.initial(points.shape[1]),
            penalty=None if first.violation is None or self.gradients else Penalty.initial(),
            screening=Screening.empty(self.size) if is_screened else None,
        )

    def _draws(self, turn: Turn) -> tuple[jax.Array, jax.Array]:
        """The round's preferences, and the seed of its perturbations."""
        preference_seed, seed = draws.split(draws.fold_in(turn.shared_seed, jnp.asarray(turn.round)), 2)
        return computed(preferences.sampled(preference_seed, self._n_preferences, self.traits.n_obj)), seed

    def _asked(self, search: Search, space: Space, turn: Turn) -> Offspring:
        t, seed = self._draws(turn)
        basis, points = _basis(t, search), search.parameters[0] + search.parameters[1:]
        if self.gradients:
            return Offspring(space.legal(dot(basis, points)), directions.cotangents(search.front.slopes(t)))
        kinds = step_size.kinds_of(search.n_steps, len(t))
        # An unperturbed pair takes no part in a step, so it lies on the result's set, for the screening.
        is_null = (kinds == int(Kind.NULL))[:, None]
        x = dot(jnp.hstack([basis * ~is_null, basis * is_null]), jnp.vstack([points, search.averaged]))
        factors = computed_on_cpu(step_size.factors_of(kinds)[:, None] * jnp.array([1, -1]))
        sigmas = computed_on_cpu(search.step_size.in_units_of(space))
        steps = sigmas * directions.perturbations(seed, *x.shape)
        pairs = x[:, None] + factors[..., None] * steps[:, None]
        return Offspring(space.legal(pairs.reshape(-1, x.shape[1])))

    def _nominating(self, search: Search, count: jax.Array) -> Search:
        if search.screening is None:
            return search
        return search._replace(screening=search.screening.nominating(count))

    def _candidates(
        self, search: Search, slots: jax.Array, count: jax.Array, space: Space, turn: Turn
    ) -> Offspring:
        n_obj = self.traits.n_obj
        if search.screening is not None:
            t = search.screening.nominated[slots]
        elif self.traits.is_noisy:
            t = preferences.spread(slots, count, self.size, n_obj)
        else:  # the population keeps the best, so new preferences can only add to it
            t = preferences.sampled(turn.seed, len(slots), n_obj)
        x = space.legal(dot(_basis(t, search), search.averaged))
        return Offspring(x, jnp.zeros((len(x), n_obj + 1)) if self.gradients else None)

    def _told(
        self, search: Search, children: Population, has_members: jax.Array, space: Space, turn: Turn
    ) -> Search:
        assert turn.evaluated is not None
        after_a_step = self._after_gradients if self.gradients else self._after_pairs
        case = jnp.where(has_members, jnp.where(turn.evaluated.all(), 2, 1), 0)
        ways = (
            lambda: self._first_search(children, space, turn.seed),
            lambda: search,
            lambda: after_a_step(search, children, space, turn),
        )
        return lax.switch(case, ways)

    def _after_gradients(self, search: Search, children: Population, space: Space, turn: Turn) -> Search:
        t, _ = self._draws(turn)
        level, residuals = search.front.residuals(t, children.f, children.mask)
        front = search.front.with_differences(abs(residuals).mean(axis=0), self._rate)
        front = front.refitted(t, level, residuals, children.mask, self._rate)
        gradient = dot(
            _basis(t, search).T, directions.normalised_gradients(children, space, step_size.scales_of(space))
        )
        rate = _GRADIENT_RATE * lax.rsqrt(1 + search.n_steps.astype(float) / _STEPS_AT_FULL_RATE)
        return self._moved(search._replace(front=front), gradient / len(t), rate, 1.0, space)

    def _after_pairs(self, search: Search, children: Population, space: Space, turn: Turn) -> Search:
        t, seed = self._draws(turn)
        kinds, mask = step_size.kinds_of(search.n_steps, len(t)), children.mask.reshape(-1, 2)
        of_rows, is_used = jnp.repeat(t, 2, axis=0), kinds != int(Kind.NULL)
        level, residuals = search.front.residuals(of_rows, children.f, children.mask)
        paired, is_whole = residuals.reshape(len(t), 2, -1), mask.all(axis=1) & is_used
        sizes = jnp.where(is_whole[:, None], abs(paired[:, 0] - paired[:, 1]) / 2, 0).mean(axis=0)
        front = search.front.with_differences(sizes, self._rate)

        penalty, penalties = search.penalty, None
        if penalty is not None and children.violation is not None:
            violations = children.violation.reshape(-1, 2)
            penalty = penalty.adapted(violations, is_whole, self._rate)
            penalties = penalty.of(violations)
        weighted = (front.slopes(t)[:, None] * paired).sum(axis=2)
        pairs = Pairs(*directions.scalarised(weighted, mask, penalties), kinds)
        step = search.step_size.with_new_sigma(
            pairs,
            search.n_steps.astype(float),
            self._rate,
            step_size.distance_travelled(search.averaged, space),
        )

        utilities = directions.utilities(jnp.where(is_used, pairs.differences, 0))
        perturbations = directions.perturbations(seed, len(t), len(space.lower))
        gradient = dot(_basis(t, search).T * utilities / len(t), perturbations)
        step = step.with_new_factors(utilities, perturbations)
        is_fitted = children.mask & jnp.repeat(is_used, 2)
        front = front.refitted(of_rows, level, residuals, is_fitted, self._rate)
        is_unperturbed = mask.all(axis=1) & ~is_used
        means = children.f[::2] / 2 + children.f[1::2] / 2
        screening = search.screening and search.screening.including(t, means, is_unperturbed)
        search = search._replace(front=front, penalty=penalty, step_size=step, screening=screening)
        rate = step.relative_rate(len(t), search.n_steps, bool(space.is_open))
        common_factor = jnp.maximum(1 - pairs.tie_share / _TIES_THAT_STOP, 0)
        return self._moved(search, gradient, rate, common_factor, space)

    def _moved(
        self,
        search: Search,
        gradient: jax.Array,
        rate: jax.Array,
        common_factor: jax.Array | float,
        space: Space,
    ) -> Search:
        """`gradient` (K, D) is that of the control points. `common_factor` shortens the step of c."""
        sigmas, (lower, upper) = search.step_size.in_units_of(space), space.limits
        if not space.is_open:
            # A little beyond a bound, most perturbations are clipped to it, and so is the average.
            room = _ROOM * (sigmas if space.discrete is None else sigmas * ~space.discrete)
            lower, upper, points = lower - room, upper + room, search.parameters[0] + search.parameters[1:]
            # Or a point that presses on a bound would draw the others after it, through the common weights.
            is_blocked = jnp.where(gradient > 0, points <= lower + room / 8, points >= upper - room / 8)
            gradient = jnp.where(is_blocked, 0, gradient)
        gradient = jnp.vstack([gradient.sum(axis=0), gradient])
        steps, state = self._transformation.update(gradient, search.optimizer_state, search.parameters)
        is_common = (jnp.arange(len(steps)) == 0)[:, None]
        if self.optimizer is None:
            steps *= -rate * jnp.where(is_common, 1, 1 if self.gradients else _OFFSET_RATE) * sigmas
        steps *= jnp.where(is_common, common_factor, 1)
        parameters = search.parameters + steps
        points = parameters[0] + parameters[1:]
        if not space.is_open:
            points = jnp.clip(points, lower, upper)
            parameters = jnp.vstack([common := points.mean(axis=0), points - common])
        n_steps = search.n_steps + 1
        weight = (_AVERAGING_POWER + 1) / (n_steps + _AVERAGING_POWER).astype(float)
        averaged = search.averaged + weight * (points - search.averaged)
        return search._replace(
            parameters=parameters, optimizer_state=state, averaged=averaged, n_steps=n_steps
        )

    def _reported_memory(self, memory: Any) -> Any:
        """Only the result's control points."""
        search = jax.tree.map(lambda _: None, memory.search)._replace(averaged=memory.search.averaged)
        return jax.tree.map(lambda _: None, memory)._replace(search=search)

    def _cotangent_columns(self) -> int:
        return self.traits.n_obj + 1 if self.gradients else 0


def _n_control_points(n_obj: int) -> int:
    return bezier.n_control_points(n_obj, 2 if n_obj <= _MOST_OBJECTIVES_FOR_QUADRATIC else 1)


def _basis(t: jax.Array, search: Search) -> jax.Array:
    return bezier.basis(t, len(search.averaged))
