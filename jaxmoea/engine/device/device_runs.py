"""Many runs of a traceable problem, in groups that are spread over the cores or devices."""

import functools
import operator
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxmoea.core import precision
from jaxmoea.core.population import Population
from jaxmoea.engine import checkpoint
from jaxmoea.engine.checkpoint import CheckpointFile, Elapsed
from jaxmoea.engine.device import group_programs, grouping, sharding
from jaxmoea.engine.device.evaluation import Evaluating, PartialRounds
from jaxmoea.engine.device.groups import GroupInputs
from jaxmoea.engine.device.layout import SHARED
from jaxmoea.engine.device.overrides import stacked
from jaxmoea.engine.device.stretches import Inputs, Stretch
from jaxmoea.engine.device.tiers import Arguments, Tiers
from jaxmoea.engine.generation.ask_tell import RoundState
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.generation.state import learns
from jaxmoea.engine.plan import Plan
from jaxmoea.fingerprint.fingerprint import Fingerprint
from jaxmoea.problem import traced
from jaxmoea.problem.definition import unlabelled
from jaxmoea.programs.bundle import shapes_in, viewed
from jaxmoea.programs.tiering import WHEN_IDLE
from jaxmoea.results.result import Result


class DeviceRuns:
    """The `Runs` of a traced function. A call serves a whole group, and `Tiers` chooses its program."""

    def __init__(self, plan: Plan, file: CheckpointFile | None) -> None:
        if file is not None and (description := file.description()) is not None:
            plan = checkpoint.as_stored(plan, [description.get("directions")], not description.get("search"))
        WHEN_IDLE.hold()
        self.plan, self._file, algorithm = plan, file, plan.algorithm
        self._fingerprint = None if file is None else Fingerprint(plan.problem, [file.path])
        devices = grouping.devices(plan)
        self.distributed = len({device.process_index for device in devices}) > 1
        mesh = sharding.evaluation_mesh(plan, devices)
        self._layout, members, self._threads = grouping.grouped(plan, mesh is not None, self.agreed)
        self._is_used, self._members = members >= 0, members.clip(0)
        self._inputs = GroupInputs(plan, self._layout, members)
        self._shared, self._start = self._inputs.shared, self._layout.placed(plan.start, SHARED)
        problem = unlabelled(plan.problem)._replace(mesh=mesh)
        self._problem = self._layout.placed(problem, SHARED) if mesh is None else mesh.placed(problem)
        self._ends_within_a_round = bool(plan.partial % algorithm.n_children)
        self._groups: list[RoundState] = []
        self._viewed: tuple[list[RoundState], list[Run]] = [], []
        # The generation that the slowest run has reached.
        self._now = 0

    @property
    def calls_in_turn(self) -> int:
        return -(-len(self._members) // self._threads)

    def agreed(self, value: float) -> float:
        return float(multihost_utils.broadcast_one_to_all(np.float32(value))) if self.distributed else value

    @property
    def has_result(self) -> bool:
        return bool(self._groups)

    def exhausted(self) -> np.ndarray:
        """Returns False for all, since the plan itself ends a run that uses up a small space."""
        return np.zeros(self.plan.runs, bool)

    def tally(self) -> tuple[int, int]:
        *place, failures = self.collect(
            lambda run: (run.state.generation, run.state.partial, run.state.failures)
        )
        return int(self.plan.evaluations(*place).sum()), int(failures.sum())

    def first_population(self) -> Population:
        return jax.tree.map(
            lambda leaf: leaf[0], self._layout.fetched(viewed(self._groups[0]).run.state.population)
        )

    def _template(self) -> Run:
        """The shapes and dtypes of `collect`."""
        group, skipped = shapes_in(self._initial_programs[-1].returns).run, not self._layout.is_alone
        return jax.tree.map(lambda leaf: leaf.update(shape=(self.plan.runs, *leaf.shape[skipped:])), group)

    def start_compiling(self) -> None:
        self._initial_programs  # noqa: B018
        if self.plan.last != 0 or self.plan.partial:
            self._tiers.start(self._now)

    def resume(self) -> Elapsed:
        if self._file is None or not self.agreed(self._file.path.exists()):
            return Elapsed([], 0.0)
        saved = checkpoint.restore(
            self._file.path, self.plan, self._template(), self._file.take(), self._fingerprint
        )
        self._restore(saved.runs)
        return saved.elapsed

    def begin(self, farthest: Goal, on_progress: Callable[[], None]) -> None:
        if self._groups:
            return
        self.start_compiling()
        (ask, evaluate, tell), seeds, groups = self._initial_programs, self.plan.seeds(), []
        for i, members in enumerate(self._members):
            slots, own = self._inputs[i]
            given = self._shared, self._start, slots, self._layout.placed(seeds[members])
            requests = ask(*given)
            groups.append(self._at_rest(tell(*given, requests, evaluate(self._problem, own, requests))))
        self._groups = groups

    def _restore(self, runs: Run) -> None:
        def at_rest(i: int) -> RoundState:
            return RoundState.of(self.plan.algorithm, jax.tree.map(lambda leaf: leaf[i], runs), np)

        self._groups = [
            self._at_rest(self._layout.placed(stacked(list(map(at_rest, row))))) for row in self._members
        ]
        if runs.state.partial is not None:
            self._ends_within_a_round |= bool((runs.state.partial % self.plan.algorithm.n_children).any())

    def prepare(self, now: int) -> None:
        self._now = now
        WHEN_IDLE.hold()  # a study makes these runs before the last ones have closed
        self._stretch = self._tiers.ready(now)

    def advance(self, goal: Goal, farthest: Goal, seconds: float) -> None:
        """It stops short of the goal where the runs are to be fused."""
        goal, began = min(goal, self._tiers.limit()), time.perf_counter()
        self._viewed = [], []
        # On one device, a call takes NumPy's numbers sooner than they could be placed.
        bounds = Goal(*map(np.asarray, map(np.int32, goal)))
        shared = self._shared._replace(
            goal=bounds if self._layout.mesh.size == 1 else self._layout.placed(bounds, SHARED)
        )
        work = functools.partial(self._advance_group, self._stretch, goal, jax.tree.leaves(shared))
        _share_out(work, len(self._members), self._threads)
        self._tiers.count(goal.generation - self._now, time.perf_counter() - began)

    def finish(self) -> None:
        """Nothing is under way between calls of `advance`."""

    def recover(self, error: BaseException, farthest: Goal) -> None:
        """Each group is whole, since a stretch replaces it only at its end."""

    def completed(self, result: Result) -> Result:
        return result

    def save(self, runs: Run | None, result: Result | None) -> None:
        if (
            self._file is not None
            and self._fingerprint is not None
            and runs is not None
            and result is not None
        ):
            self._fingerprint.observe()
            checkpoint.save(self._file.path, self.plan, runs, result, self._fingerprint)
            self.agreed(0)  # no process goes on before the file is there

    def close(self) -> None:
        WHEN_IDLE.resume(self._tiers.wanted_when_idle() if "_tiers" in vars(self) else None)

    def collect(self, part: Callable[[Run], Any] = lambda run: run) -> Any:
        parts = [self._layout.fetched(part(run)) for run in self._viewed_runs()]
        if len(parts) == 1 and self._is_used.all():
            return parts[0]
        return jax.tree.map(self._joined, *parts)

    def _joined(self, *leaves: np.ndarray) -> np.ndarray:
        return np.concatenate([leaf[is_used] for leaf, is_used in zip(leaves, self._is_used, strict=True)])

    def _viewed_runs(self) -> list[Run]:
        """Kept until the groups change, since the loop collects several parts after each stretch."""
        groups, runs = self._viewed
        if len(groups) != len(self._groups) or any(map(operator.is_not, groups, self._groups)):
            groups, runs = self._viewed = list(self._groups), [viewed(group).run for group in self._groups]
        return runs

    def _evaluating(self, partial_rounds: PartialRounds) -> Evaluating:
        with_margins = learns(self.plan.algorithm)
        return Evaluating(problem=self._problem, with_margins=with_margins, partial_rounds=partial_rounds)

    @functools.cached_property
    def _initial_programs(self) -> list[Any]:
        layout, shapes, (slots, own) = self._layout, self._layout.shapes, self._inputs[0]
        given = self._shared, self._start, slots, layout.placed(self.plan.seeds()[self._members[0]])
        ask = group_programs.ask_initial.prepared(layout, *given)
        requests = shapes(ask.returns)
        evaluate = sharding.evaluation_program(
            layout, self._evaluating(PartialRounds.NEVER), own, ask.returns
        )
        return [
            ask,
            evaluate,
            group_programs.tell_initial.prepared(layout, *given, requests, shapes(evaluate.returns)),
        ]

    @functools.cached_property
    def _tiers(self) -> Tiers:
        plan, layout = self.plan, self._layout
        if not self._ends_within_a_round:
            partial_rounds = PartialRounds.NEVER
        elif layout.on_accelerator and not traced.calls_back(plan.problem, plan.algorithm.n_children):
            partial_rounds = PartialRounds.MASKED
        else:
            partial_rounds = PartialRounds.BY_ROWS
        slots, own = self._inputs[0]
        given = Arguments(layout, self._shared, slots, layout.shapes(self._initial_programs[-1].returns))
        requests = self._initial_programs[0].returns
        return Tiers(plan, given, self._evaluating(partial_rounds), own, requests, len(self._members))

    def _advance_group(self, stretch: Stretch, goal: Goal, shared: list[Any], i: int) -> None:
        slots, own = map(jax.tree.leaves, self._inputs[i])
        self._groups[i] = self._at_rest(
            stretch(Inputs([*shared, *slots], own), self._groups[i], Goal(self._now, 0), goal)
        )

    @property
    def _takes_turns(self) -> bool:
        return len(self._members) > 1 and (self._layout.vectorized or self._layout.mesh.size > 1)

    def _at_rest(self, group: RoundState) -> RoundState:
        """Groups that take turns on a device wait in the host's memory."""
        return self._layout.fetched(group) if self._takes_turns else jax.block_until_ready(group)


def _share_out(work: Callable[[int], None], count: int, threads: int) -> None:
    """Call `work(i)` for every i."""
    if min(count, threads) == 1:
        for i in range(count):
            work(i)
        return
    in_context = precision.as_in_this_thread()
    waiting, abandoned = iter(range(count)), threading.Event()

    def take_turns() -> None:
        with in_context():
            for i in waiting:
                if abandoned.is_set():
                    break
                work(i)

    with ThreadPoolExecutor(threads) as pool:
        try:
            futures = [pool.submit(take_turns) for _ in range(threads)]
            # With a timeout, since an endless wait cannot be interrupted on Windows.
            while wait(futures, timeout=0.2).not_done:
                pass
        finally:
            abandoned.set()
    for future in futures:
        future.result()
