"""Ask and tell, for a loop that the user owns."""

import dataclasses
import os
import time
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core.evaluation import Evaluation
from jaxmoea.core.problem import Problem
from jaxmoea.engine import checkpoint as checkpoints
from jaxmoea.engine.host_runs import Stepper
from jaxmoea.engine.plan import checked_plan
from jaxmoea.engine.start import told
from jaxmoea.engine.stopping import Run
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results import storage
from jaxmoea.results.result import Result


class Optimizer:
    """One run whose points you evaluate: `ask` for points, then `tell` their values, as often as you like.

    The problem supplies the variables, signs and names; its function is never called, and may be None.
    `generations` is the planned length, for an algorithm that follows a schedule. A `checkpoint` is written
    after every generation, and resumed if it exists. The other arguments are those of `minimize`.

    >>> import jaxmoea as jm
    >>> optimizer = jm.Optimizer(jm.Problem(None, [0, 0], 1, n_obj=2), jm.algorithms.NSGA3(pop_size=8))
    >>> while optimizer.evaluations < 24:
    ...     x = optimizer.ask()
    ...     optimizer.tell(np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
    >>> optimizer.result().generations.tolist()
    [2]
    """

    def __init__(
        self,
        problem: Problem | str,
        algorithm: Algorithm | str | None = None,
        *,
        seed: int = 0,
        generations: int | None = None,
        start: Any = None,
        start_values: Any = None,
        archive: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        plan = checked_plan(
            given_problem(problem),
            [given(algorithm)],
            generations=generations,
            seed=seed,
            start=start,
            start_values=start_values,
            archive=archive,
            is_told=True,
        )
        self._plan = plan = dataclasses.replace(plan, stop=None)
        self._stepper = Stepper(plan, plan.algorithm, plan.seeds()[0])
        self._asked: np.ndarray | None = None
        self._began = time.perf_counter()
        self._path = None if checkpoint is None else storage.check_writable("checkpoint", checkpoint)
        if self._path is not None and self._path.exists():
            saved = checkpoints.restore(self._path, plan, self._stepper.template())
            self._stepper.restore(saved.runs, 0)
            self._began -= saved.seconds
        elif plan.evaluations(0) == 0:
            self.tell(np.empty((len(self.ask()), plan.problem.n_obj)))

    @property
    def generations(self) -> int:
        """How many whole generations have followed the first population."""
        return 0 if self._stepper.run is None else int(self._stepper.run.state.generation)

    @property
    def evaluations(self) -> int:
        """How many points were told: up to the last whole generation, or for "auto" all."""
        state = self._stepper.state
        return 0 if state is None else int(self._plan.evaluations(state.generation, state.partial))

    def ask(self) -> np.ndarray:
        """(n, D) points to evaluate: the same until they are told. In a steady state, n is 1 or 2."""
        if self._asked is None:
            self._asked, _ = self._stepper.ask()
        return self._asked.astype(np.float64)

    def tell(self, objectives: Any, *, constraints: Any = None, equalities: Any = None) -> None:
        """The values of the points last asked for, a row each, in their own signs. NaN marks a failure.

        A DataFrame, a dict of columns or a list of dicts is read by its names.
        """
        if self._asked is None:
            raise ValueError("tell needs points to belong to; call ask first")
        if constraints is not None or equalities is not None:
            if isinstance(objectives, Evaluation):
                raise ValueError("tell takes constraints in an Evaluation or as arguments, but not both")
            objectives = Evaluation(objectives, constraints, equalities)
        values = told(self._plan.problem, self._plan.form, objectives, len(self._asked), "the values told")
        before = self._stepper.run
        self._stepper.tell(values)
        self._asked = None
        if self._path is not None and (self._stepper.run is not before or self._plan.algorithm.anytime):
            checkpoints.save(self._path, self._plan, self._runs(), self.result())

    def result(self) -> Result:
        """The last whole generation, or for "auto" the best of all that was told, as one run."""
        return self._plan.result(self._runs(), [], "running", time.perf_counter() - self._began)

    def _runs(self) -> Run:
        if self._stepper.run is None:
            raise ValueError("there is no result before the first points are told")
        return jax.tree.map(lambda leaf: np.asarray(leaf)[None], self._stepper.latest())
