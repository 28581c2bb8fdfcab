"""Runs whose points are evaluated outside JAX. Proposing and selecting stay compiled."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core import untraced
from jaxmoea.core.evaluation import as_population
from jaxmoea.core.population import Population
from jaxmoea.engine import memory, step
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.stopping import Run, tracked

_first_points = jax.jit(step.first_points)
_proposal = jax.jit(step.proposal)
_end_round = jax.jit(step.end_round)
_begin = jax.jit(step.begin, static_argnums=5)
_as_population = jax.jit(as_population)


@jax.jit
def _end_generation(
    algorithm: Any, stop: Any, run: Run, state: step.State, children: Population | None
) -> Run:
    return tracked(algorithm, stop, run, step.end_generation(state, children))


class Stepper:
    """One run, a round at a time. `run` is its last whole generation, or None before the first."""

    def __init__(self, plan: Plan, algorithm: Algorithm, seed: np.ndarray) -> None:
        self._plan, self._seed = plan, seed
        self.run: Run | None = None
        self._space, self._algorithm = jax.device_put((plan.problem.space, algorithm))
        # The rounds of the generation under way: the state after each, with its children.
        self._state: step.State | None = None
        self._offspring: list[Population] = []
        self._notes: Any = None

    def ask(self) -> tuple[np.ndarray, jax.Array]:
        """The points to evaluate next, and a seed for their noise. The same until they are told."""
        if self.run is None:
            x, noise_seed = _first_points(self._space, self._algorithm, self._seed, self._plan.start)
        else:
            x, self._notes, noise_seed = _proposal(self._space, self._algorithm, *self._round(self.run))
        return np.asarray(x), noise_seed

    def tell(self, x: np.ndarray, f: np.ndarray, violation: np.ndarray) -> None:
        """The minimised objectives and violations of the points that `ask` gave."""
        plan = self._plan
        with np.errstate(over="ignore"):  # too large for float32 is a failed evaluation
            children = _as_population(x, f.astype(x.dtype), violation.astype(x.dtype))
        if self.run is None:
            state = _begin(self._algorithm, self._seed, plan.start, children, self._space, plan.capacity)
            self.run = Run.of(state, plan.stop)
            return
        state = _end_round(self._space, self._algorithm, *self._round(self.run), children, self._notes)
        offspring = [*self._offspring, children]
        if len(offspring) < plan.algorithm.rounds:
            self._state, self._offspring = state, offspring
            return
        everyone = plan.capacity and jax.tree.map(lambda *rows: np.concatenate(rows), *offspring)
        run = _end_generation(self._algorithm, plan.stop, self.run, state, everyone)
        self.run, self._state, self._offspring = run, None, []

    def _round(self, run: Run) -> tuple[step.State, np.int32]:
        """The state before the round under way, and its number."""
        return self._state or run.state, np.int32(len(self._offspring))

    def template(self) -> Run:
        """The shapes and dtypes of `run`, with a runs axis."""
        plan = self._plan

        def first_run() -> Run:
            x, _ = step.first_points(self._space, self._algorithm, jnp.asarray(self._seed), plan.start)
            blank = as_population(x, jnp.zeros((len(x), plan.problem.n_obj), x.dtype), x[:, 0])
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

    def _one_round(self, stepper: Stepper) -> None:
        x, noise_seed = stepper.ask()
        f, violation = untraced.evaluate(self._plan.problem, x, noise_seed, self._errors)
        stepper.tell(x, f * self._plan.problem.signs, violation)

    def template(self) -> Run:
        return self._steppers[0].template()

    def begin(self) -> None:
        for stepper in self._steppers:
            self._one_round(stepper)

    def restore(self, runs: Run) -> None:
        for i, stepper in enumerate(self._steppers):
            stepper.run = jax.device_put(jax.tree.map(lambda leaf, at=i: leaf[at], runs))

    def prepare(self) -> None:
        """Each piece compiles at its first use."""

    def advance(self, until: int) -> None:
        stop = self._plan.stop
        for stepper in self._steppers:
            while (run := stepper.run) is not None and run.state.generation < until:
                if stop is not None and run.tracker is not None and stop.reached(run.tracker):
                    break
                self._one_round(stepper)

    def collect(self, part: Callable[[Any], Any] = lambda run: run) -> Any:
        return jax.tree.map(
            lambda *leaves: np.stack(leaves), *(part(stepper.run) for stepper in self._steppers)
        )
