"""Calls of a function outside JAX at given points, through a run's workers, record and log.

The points come in rounds, and a row of the log has its round's number in the column `run`. So a second call
finds each value again by its round and its point, in whatever order the workers finished.
"""

import contextlib
import dataclasses
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea.algorithms.auto import Auto
from jaxmoea.core import checks
from jaxmoea.engine.host.evaluator import Evaluator
from jaxmoea.engine.host.host_runs import MAX_WORKERS
from jaxmoea.engine.plan import Plan, checked_plan
from jaxmoea.engine.record.lock import Lock
from jaxmoea.engine.record.log import Log, checked_log_path
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.record.stamps import Stamps, words
from jaxmoea.engine.sampling.candidate import Candidate
from jaxmoea.problem import from_pymoo
from jaxmoea.problem.legality import is_legal
from jaxmoea.problem.problem import Problem
from jaxmoea.reevaluate.outputs import Outputs
from jaxmoea.tables.log_table import point_digest
from jaxmoea.tables.trial import Trial

# The word of a stamp that begins with this letter has the seed. The rows of a search have no such word.
_SEED_LETTER = "q"
_LONGEST_WAIT = 0.2


@dataclasses.dataclass(frozen=True)
class Calls:
    """The checked arguments that say how a problem's function is called."""

    problem: Problem
    seed: int
    workers: int | None
    log: Path | None

    @classmethod
    def checked(cls, problem: Problem, seed: Any, workers: Any, log: Any) -> "Calls":
        """Returns them from a user's arguments."""
        for name, value in (("workers", workers), ("log", log)):
            if value is not None and problem.traceable:
                raise ValueError(
                    f"{name} is for a function that runs outside JAX: jm.Problem(..., traceable=False)"
                )
        if workers is not None:
            problem, workers = (
                from_pymoo.for_workers(problem),
                checks.integer("workers", workers, 1, MAX_WORKERS),
            )
            if problem.batched:
                raise ValueError("workers needs a function of one point, but this problem is batched")
        return cls(problem, checks.integer("seed", seed, 0), workers, checked_log_path(log, None))

    def seeds(self, n_rounds: int) -> np.ndarray:
        """Returns (n_rounds, 2). More rounds leave the first as they were."""
        return np.random.SeedSequence(self.seed).generate_state(2 * n_rounds).reshape(-1, 2)

    def evaluate(self, rounds: Sequence[np.ndarray], take: Callable[[Outputs], None]) -> None:
        """Evaluates each round of codes (n, D), and hands their outputs to `take`, in order."""
        if self.problem.traceable:
            for x, seed in zip(rounds, self.seeds(len(rounds)), strict=True):
                take(Outputs.of_traced(self.problem, x, seed))
            return
        plan = checked_plan(self.problem, [Auto(opening=0)], seed=self.seed)
        with self._record(plan) as record:
            evaluator = Evaluator(plan, record, (self.workers or 1) > 1, is_stored=self.log is not None)
            try:
                for trials in self._finished_rounds(rounds, record, evaluator):
                    take(Outputs.of_trials(self.problem, plan.form.objective_names, trials))
                    with record.lock:
                        record.forget(trials)
            except BaseException as error:
                evaluator.stop(error)
                raise
            evaluator.stop(None)
            record.note_what_varies()

    @contextlib.contextmanager
    def _record(self, plan: Plan) -> Iterator[Record]:
        with contextlib.ExitStack() as exits:
            log, stamps, logged = None, None, []
            if self.log is not None:
                exits.callback(Lock("log", self.log, is_running=True).release)
                log = Log(self.log, plan.form)
                logged = log.read()
                if any(trial.stamp and _SEED_LETTER not in words(trial.stamp) for trial in logged):
                    raise ValueError(
                        f"{log.name} is that of a search, which would count these evaluations in its budget "
                        "and its front. It is left as it is; give them a log of their own"
                    )
                exits.callback(log.close)
                stamps = Stamps(plan.problem, f"{_SEED_LETTER}{self.seed}", [self.log], is_told=False)
            record = Record(plan, log, stamps, is_told=False)
            # A function may be noisy without saying so, and then a repeat is a new value.
            record.is_cache = False
            record.load("" if log is None else log.name, logged, retry_failed=False)
            yield record

    def _finished_rounds(
        self, rounds: Sequence[np.ndarray], record: Record, evaluator: Evaluator
    ) -> Iterator[list[Trial]]:
        """Free workers go on to the next rounds, so that a slow call holds up no other."""
        begun: deque[list[Candidate]] = deque()
        calls = self._calls(rounds, self._logged(record), begun)
        at_once = self.workers or (max(map(len, rounds), default=1) if self.problem.executor else 1)
        has_more = True
        while True:
            # Without a log, stopping for an outage would lose the values so far.
            is_checking = self.log is not None and evaluator.check_for_outage()
            while has_more and not is_checking and evaluator.busy < at_once:
                call = next(calls, None)
                if has_more := call is not None:
                    evaluator.submit(*call)
            if evaluator.busy:
                evaluator.finished(_LONGEST_WAIT)
            elif not has_more and not begun:
                return
            while begun and all(candidate.trial for candidate in begun[0]):
                yield [candidate.trial for candidate in begun.popleft() if candidate.trial]

    def _calls(
        self, rounds: Sequence[np.ndarray], logged: dict[Any, deque[Trial]], begun: deque[list[Candidate]]
    ) -> Iterator[tuple[int, list[Candidate]]]:
        """The round and the points of each call that the log lacks. It adds each round to those `begun`."""
        for number, (x, seed) in enumerate(zip(rounds, self.seeds(len(rounds)), strict=True)):
            points = enumerate(x.astype(np.float64))
            candidates = [Candidate(point, point, row, row, noise_seed=seed) for row, point in points]
            for candidate in candidates:
                if trials := logged.get((number, point_digest(candidate.x))):
                    candidate.with_trial(trials.popleft())
            begun.append(candidates)
            missing = [candidate for candidate in candidates if candidate.trial is None]
            if not self.problem.batched:
                yield from ((number, [candidate]) for candidate in missing)
            elif missing:
                yield number, missing

    def _logged(self, record: Record) -> dict[Any, deque[Trial]]:
        """This seed's trials, by their round and their stamp's point, which outlasts a spreadsheet."""
        outside = [trial for trial in record.excluded if not is_legal(self.problem, trial.x[None])[0]]
        found = defaultdict[Any, deque[Trial]](deque)
        for trial in (*record.counted, *outside):
            stamp = words(trial.stamp)
            if stamp.get(_SEED_LETTER) == str(self.seed):
                found[trial.run, stamp.get("x")].append(trial)
        return found
