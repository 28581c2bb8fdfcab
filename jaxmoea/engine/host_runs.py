"""Runs whose points are evaluated outside JAX. Proposing and selecting stay compiled, in float64."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core import precision, untraced
from jaxmoea.core.evaluation import Values, as_population
from jaxmoea.core.population import Population
from jaxmoea.core.space import Space
from jaxmoea.engine import memory, step
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.state import State, begin, first_points
from jaxmoea.engine.stopping import Goal, Run, tracked

_first_points = jax.jit(first_points)
_proposal = jax.jit(step.proposal)
_begin = jax.jit(begin, static_argnums=5)
_as_population = jax.jit(as_population)


class _Round(NamedTuple):
    """A proposal that awaits its values. Only the rows that are `due` get any."""

    x: np.ndarray
    number: Any = None
    notes: Any = None
    due: Any = slice(None)
    is_last: bool = True


@jax.jit
def _end_round(
    space: Space, algorithm: Algorithm, state: State, number: Any, told: tuple, notes: Any, due: Any
) -> tuple[State, Population]:
    children = as_population(*told)
    return step.end_round(space, algorithm, state, number, children, notes, due), children._replace(
        margins=None
    )


@jax.jit
def _end_generation(
    space: Space, algorithm: Algorithm, stop: Any, run: Run, state: State, children: Population | None
) -> Run:
    return tracked(algorithm, stop, run, step.end_generation(space, algorithm, state, children))


class Stepper:
    """One run, a round at a time. `run` is where it last ended a generation, or None before the first.

    Only its own methods are in JAX's x64 mode, so the user's function keeps the caller's.
    """

    @precision.float64()
    def __init__(self, plan: Plan, algorithm: Algorithm, seed: np.ndarray) -> None:
        self._plan, self._seed = plan, seed
        self.run: Run | None = None
        self._space, self._algorithm = jax.device_put(precision.unshared((plan.problem.space, algorithm)))
        # The generation under way: the state after its last round, and the children of each.
        self._state: State | None = None
        self._offspring: list[Population] = []
        self._asked: _Round | None = None

    @property
    def state(self) -> State | None:
        """After the last round."""
        return self._state or (self.run and self.run.state)

    @precision.float64()
    def restore(self, runs: Run, i: int) -> None:
        """Go on from the i-th of these runs."""
        self.run = jax.device_put(jax.tree.map(lambda leaf: leaf[i], runs))

    @precision.float64()
    def ask(self, quota: int | None = None) -> tuple[np.ndarray, jax.Array]:
        """The points to evaluate next, and a seed for their noise. The same until they are told.

        An anytime algorithm's generation ends after `quota` children.
        """
        algorithm = self._plan.algorithm
        if self.run is None:
            x, noise_seed = _first_points(self._space, self._algorithm, self._seed, self._plan.start)
            self._asked = _Round(np.asarray(x))
            return self._asked.x, noise_seed
        state = self._state or self.run.state
        done = len(self._offspring) * algorithm.n_children if state.partial is None else int(state.partial)
        number = np.int32(done // algorithm.n_children)
        x, notes, noise_seed = _proposal(self._space, self._algorithm, state, number)
        due = step.due(algorithm, done, number, quota)
        is_last = done + due.sum() >= (quota or algorithm.per_generation)
        self._asked = _Round(np.asarray(x), number, notes, due, is_last)
        return self._asked.x[due], noise_seed

    @precision.float64()
    def tell(self, values: Values) -> None:
        """The minimised values of the points that `ask` gave."""
        plan, asked = self._plan, self._asked
        assert asked is not None
        rows = untraced.failed(len(asked.x), plan.problem.n_obj)
        for column, told in zip(rows, values, strict=True):
            column[asked.due] = told
        points = asked.x, *rows
        if self.run is None:
            state = _begin(
                self._algorithm, self._seed, plan.start, _as_population(*points), self._space, plan.capacity
            )
            self.run = Run.of(state, plan.stop)
            return
        due = asked.due if plan.algorithm.anytime else None
        before = self._state or self.run.state
        state, children = _end_round(
            self._space, self._algorithm, before, asked.number, points, asked.notes, due
        )
        offspring = [*self._offspring, children]
        if asked.is_last:
            self.run, self._state, self._offspring = self._ended(self.run, state, offspring), None, []
        else:
            self._state, self._offspring = state, offspring

    @precision.float64()
    def latest(self) -> Run | None:
        """`run`, but for an anytime algorithm with every child that was told."""
        if self.run is None or self._state is None or not self._plan.algorithm.anytime:
            return self.run
        return self._ended(self.run, self._state, self._offspring)

    def _ended(self, run: Run, state: State, offspring: list[Population]) -> Run:
        plan, everyone = self._plan, None
        if plan.capacity is not None:
            absent = offspring[0]._replace(mask=np.zeros(plan.algorithm.n_children, bool))
            rounds = offspring + [absent] * (plan.algorithm.rounds - len(offspring))
            everyone = jax.tree.map(lambda *rows: np.concatenate(rows), *rounds)
        return _end_generation(self._space, self._algorithm, plan.stop, run, state, everyone)

    @precision.float64()
    def template(self) -> Run:
        """The shapes and dtypes of `run`, with a runs axis."""
        plan = self._plan

        def first_run() -> Run:
            x, _ = first_points(self._space, self._algorithm, jnp.asarray(self._seed), plan.start)
            blank = as_population(x, *map(jnp.asarray, untraced.failed(len(x), plan.problem.n_obj)))
            state = _begin(self._algorithm, self._seed, plan.start, blank, self._space, plan.capacity)
            return Run.of(state, plan.stop)

        shapes = jax.eval_shape(first_run)
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((plan.runs, *leaf.shape), leaf.dtype), shapes)


class HostRuns:
    """`DeviceRuns` for an untraceable problem. Runs take turns, as its function may not be thread-safe."""

    calls_in_turn = 1
    distributed = False

    def __init__(self, plan: Plan) -> None:
        self._plan, self._errors = plan, untraced.Errors()
        self._steppers = [
            Stepper(plan, plan.variants[i // plan.runs_each], seed) for i, seed in enumerate(plan.seeds())
        ]
        memory.runs_at_once(plan, jax.local_devices()[0])

    def agreed(self, value: float) -> float:
        return value

    def _one_round(self, stepper: Stepper, quota: int | None = None) -> None:
        x, noise_seed = stepper.ask(quota)
        values = untraced.evaluate(self._plan.problem, x, noise_seed, self._errors, self._plan.form)
        stepper.tell(values._replace(f=values.f * self._plan.problem.signs))

    def template(self) -> Run:
        return self._steppers[0].template()

    def begin(self) -> None:
        plan = self._plan
        if plan.last == plan.partial == plan.evaluations(0) == 0 and not plan.form.kinds:
            # Nothing else would show that the function has constraints which `start_values` lacks.
            untraced.evaluate(plan.problem, plan.start.x[:1], (0, 0), self._errors, plan.form)
        for stepper in self._steppers:
            self._one_round(stepper)

    def restore(self, runs: Run) -> None:
        for i, stepper in enumerate(self._steppers):
            stepper.restore(runs, i)

    def prepare(self) -> None:
        """Each piece compiles at its first use."""

    def advance(self, goal: Goal) -> None:
        stop = self._plan.stop
        for stepper in self._steppers:
            while (run := stepper.run) is not None:
                place = Goal(*jax.device_get((run.state.generation, run.state.partial)))
                if not goal.is_ahead_of(place) or (
                    stop is not None and stop.reached(jax.device_get(run.tracker))
                ):
                    break
                while stepper.run is run:
                    self._one_round(stepper, goal.quota(self._plan.algorithm, place))

    def collect(self, part: Callable[[Any], Any] = lambda run: run) -> Any:
        return jax.tree.map(
            lambda *leaves: np.stack(leaves), *(part(stepper.latest()) for stepper in self._steppers)
        )
