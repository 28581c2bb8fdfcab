"""Tiered compilation: the runs begin with the split programs, which an edit leaves alone, and then are fused.

On a CPU both give the same bits, so a call takes whichever is ready. That is not known of an accelerator, and
several hosts must agree, so there the arguments alone say from which generation on the runs are fused.
Runs whose evaluation is sharded never are, nor those that a CPU vmaps.
"""

import functools
import math
import weakref
from typing import Any, NamedTuple

import jax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.engine.device import group_programs, stretches
from jaxmoea.engine.device.evaluation import Evaluating, Traced
from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.device.sharding import evaluation_program
from jaxmoea.engine.device.stretches import ByRounds, InOneCall, Stretch
from jaxmoea.engine.generation.run import Goal
from jaxmoea.engine.plan import MAX_GENERATIONS, Plan
from jaxmoea.programs import tiering
from jaxmoea.programs.program import Executable
from jaxmoea.programs.traced_function import TracedFunction

# No default rule stops a run sooner.
_FEWEST_GENERATIONS = 50

# Each is traced along with its program, so that the two are the same function whatever it reads.
_functions: weakref.WeakKeyDictionary[Executable, TracedFunction] = weakref.WeakKeyDictionary()


class Arguments(NamedTuple):
    """Those that all programs of a generation begin with. `group` has only shapes."""

    layout: Layout
    shared: group_programs.Shared
    slots: group_programs.Slot
    group: Any


class Tiers:
    """`first_requests` are the shapes of the first population's, and `own` the first group's overrides."""

    def __init__(
        self,
        plan: Plan,
        given: Arguments,
        evaluating: Evaluating,
        own: Any,
        first_requests: Any,
        n_groups: int,
    ) -> None:
        self._plan, self._given, self._evaluating, self._own = plan, given, evaluating, own
        self._requests = _resized(first_requests, plan.algorithm)
        self._steps_a_generation = plan.algorithm.rounds * n_groups
        self._is_steady_state = plan.algorithm.rounds > 1 and not plan.algorithm.anytime
        is_vmapped_on_a_cpu = given.layout.vectorized and not given.layout.on_accelerator
        self._stays_split = evaluating.problem.mesh is not None or is_vmapped_on_a_cpu
        self._may_switch_at_any_time = not (
            given.layout.on_accelerator
            or jax.process_count() > 1
            or self._is_steady_state
            or self._stays_split
        )
        self._usage: tiering.Usage | None = None
        self._is_fused = False

    def start(self, now: int) -> list[Executable]:
        """Returns the programs that go on from this generation, which may still be compiling."""
        if not self._is_fused:
            self._is_fused = self._switches(now)
        if not self._is_fused:
            return self._split
        self._fused.start()
        return [self._fused, *self._finish] if self._is_by_rounds else [self._fused]

    def ready(self, now: int) -> Stretch:
        """Waits for them, and returns what calls them. A fused program that would pay compiles meanwhile."""
        for program in self.start(now):
            program.ready()
        layout = self._given.layout
        if self._is_fused and not self._is_by_rounds:
            return InOneCall(layout, self._fused, self._function)
        if self._is_fused:
            one_round = stretches.fused_round(self._fused, self._function)
        else:
            ask, evaluate, tell, *_ = self._split
            one_round = stretches.split_round(ask, evaluate, tell, self._evaluating)
            if self._usage is not None and self._usage.pays(self._certain_steps(now)):
                self._fused.start_once()
        return ByRounds(self._plan, layout, one_round, next(iter(self._finish), None))

    def limit(self) -> Goal:
        """Returns where a stretch must end, since other programs go on from there."""
        is_free = self._is_fused or self._may_switch_at_any_time
        return Goal(MAX_GENERATIONS + 1 if is_free else self._fused_from, 0)

    def count(self, generations: int, seconds: float) -> None:
        """Notes the time that the split programs took, which shows whether a fused one would pay."""
        if self._usage is not None and not self._is_fused:
            self._usage.steps += generations * self._steps_a_generation
            self._usage.seconds += seconds

    def wanted_when_idle(self) -> Executable | None:
        """Returns the fused program, if it should be compiled between calls."""
        is_wanted = self._usage is not None and self._usage.pays_when_idle and not self._is_fused
        return self._fused if is_wanted else None

    def _switches(self, now: int) -> bool:
        if not self._may_switch_at_any_time:
            return now >= self._fused_from
        if self._usage is not None:
            return self._fused.is_compiled
        self._usage = tiering.usage_of(self._fused)
        self._usage.calls += 1
        if self._fused.is_at_hand:
            return True
        # If both tiers would have to be compiled, a long call has no use for the first.
        return self._fused_from == 0 and not group_programs.ask.executable(*self._given).is_at_hand

    @property
    def _fused_from(self) -> int:
        """By the arguments alone. A run that may stop early must first get that far."""
        if self._stays_split:
            return MAX_GENERATIONS + 1
        if self._is_steady_state or self._certain_steps(0) >= tiering.PAYS_FROM:
            return 0
        return math.ceil(tiering.PAYS_FROM / self._steps_a_generation)

    def _certain_steps(self, now: int) -> int:
        plan = self._plan
        last = MAX_GENERATIONS if plan.last is None else plan.last
        if plan.stop is not None or plan.seconds < math.inf:
            last = min(last, _FEWEST_GENERATIONS)
        return max(last - now, 0) * self._steps_a_generation

    @property
    def _is_by_rounds(self) -> bool:
        return self._given.layout.on_accelerator and not self._is_steady_state

    @functools.cached_property
    def _evaluate(self) -> Any:
        return evaluation_program(self._given.layout, self._evaluating, self._own, self._requests)

    @functools.cached_property
    def _split(self) -> list[Executable]:
        shapes, evaluate = self._given.layout.shapes, self._evaluate
        ask = group_programs.ask.prepared(*self._given)
        tell = group_programs.tell.prepared(*self._given, *shapes(ask.returns), shapes(evaluate.returns))
        return [ask, evaluate, tell, *self._finish]

    @functools.cached_property
    def _finish(self) -> list[Executable]:
        return (
            [group_programs.finish_generation.prepared(*self._given)]
            if self._plan.algorithm.rounds > 1
            else []
        )

    @functools.cached_property
    def _function(self) -> Any:
        if self._is_steady_state:
            return self._evaluating.problem
        if self._evaluate not in _functions:
            skipped = 0 if self._given.layout.is_alone else 1
            request = jax.tree.map(lambda leaf: leaf.update(shape=leaf.shape[skipped:]), self._requests)
            arguments = self._evaluating, request
            digest, programs = self._evaluate.digest, self._evaluating.problem._programs
            _functions[self._evaluate] = TracedFunction(Evaluating.__call__, arguments, digest, programs)
        return Traced(function=_functions[self._evaluate], arrays=jax.tree.leaves(self._evaluating))

    @functools.cached_property
    def _fused(self) -> Executable:
        if self._is_steady_state:
            program = group_programs.steady_state
        else:
            program = group_programs.fused_round if self._is_by_rounds else group_programs.fused
        return program.executable(*self._given, self._function, self._own)


def _resized(requests: Any, algorithm: Algorithm) -> Any:
    """The shapes of requests for a round's points."""
    (*slots, _, n_var), count = requests.x.shape, algorithm.n_children
    if columns := algorithm._cotangent_columns():
        requests = requests._replace(cotangents=requests.x.update(shape=(*slots, count, columns)))
    wanted = requests.wanted and requests.wanted.update(shape=(*slots, count))
    return requests._replace(x=requests.x.update(shape=(*slots, count, n_var)), wanted=wanted)
