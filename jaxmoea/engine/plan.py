"""What is to be run, and how its runs become a `Result`."""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.base import MAX_POP_SIZE, MOST_PENDING, Algorithm, ModelBased
from jaxmoea.algorithms.bayes import Bayes
from jaxmoea.core import checks, jax_settings
from jaxmoea.core.population import Population
from jaxmoea.engine import reporting
from jaxmoea.engine.choice import suited, with_paired_noise
from jaxmoea.engine.generation import designs, novelty
from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.generation.start import Given, Start, as_start, averaged, checked_given
from jaxmoea.engine.generation.state import avoids_repeats
from jaxmoea.engine.history import Snapshot, history_of
from jaxmoea.engine.search import as_released, searched_by
from jaxmoea.engine.thresholds import steered
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem import requirement
from jaxmoea.problem.definition import for_a_run, moves_points, n_searched
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.value_form import Form
from jaxmoea.results.result import Result

MAX_GENERATIONS = 2**31 - 2
MAX_RUNS = 100_000
# Auto's Bayesian phase has so many points, and so many more for each variable, up to a limit.
_BAYESIAN_POINTS, _BAYESIAN_PER_VARIABLE, _MOST_BAYESIAN = 100, 10, 250


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plan:
    """Checked settings for `runs_each` runs of each of the `variants`, which differ only in their numbers.

    The variants are resolved; `chosen` is the first as the user gave it. `last` is the generation at which
    the rule named by `reason` ends a run, after `partial` more children if the algorithm is anytime. `Bayes`
    chooses the first `n_bayesian` points of `Auto`, whose own state does not depend on that setting.
    `listed` are the designs that a traced run turns to when its proposals repeat others. `given` has the
    `start` as the user gave it. `released` is the plan of release 0.3.0, if that searched otherwise.
    In a sweep over data or bounds, `own_problems` has each variant's `problem` and `listed`. `devices` are
    those of the user's mesh.
    """

    problem: Problem
    chosen: Algorithm
    variants: tuple[Algorithm, ...]
    runs_each: int
    seed: int
    start: Start
    form: Form
    capacity: int | None
    stop: Stabilized | None
    history: int | None
    seconds: float
    memory: float | None
    last: int | None = None
    partial: int = 0
    reason: str = "generations"
    n_bayesian: int = 0
    listed: novelty.Listed | None = None
    given: Given | None = None
    released: "Plan | None" = None
    is_as_released: bool = False
    own_problems: tuple[tuple[Problem, novelty.Listed | None], ...] | None = None
    devices: tuple[Any, ...] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Without the `scan`, which may be large and can be made again."""
        return {name: value for name, value in vars(self).items() if name != "scan"}

    @property
    def algorithm(self) -> Algorithm:
        return self.variants[0]

    @property
    def runs(self) -> int:
        return self.runs_each * len(self.variants)

    @property
    def n_searched(self) -> int:
        return n_searched(self.problem)

    def seeds(self) -> np.ndarray:
        """Returns (runs, 2). The seed of each variant's run i depends on the plan's seed and on i alone."""
        sequences = (np.random.SeedSequence(self.seed, spawn_key=(i,)) for i in range(self.runs_each))
        return np.tile([sequence.generate_state(2) for sequence in sequences], (len(self.variants), 1))

    @functools.cached_property
    def per_generation(self) -> int:
        return self.algorithm.per_generation

    @functools.cached_property
    def n_first(self) -> int:
        """How many points are evaluated before the first generation."""
        return max(self.algorithm.n_initial, len(self.start.x)) - self.start.n_evaluated

    @functools.cached_property
    def scan(self) -> designs.Scan:
        return designs.Scan(self.problem)

    @functools.cached_property
    def n_designs(self) -> float:
        """How many designs a run can use up, if the declaration alone says so; or else infinity."""
        if not avoids_repeats(self.algorithm) or self.problem.noisy or moves_points(self.problem):
            return np.inf
        return self.problem.search_space.n_designs(novelty.ENUMERABLE)

    def evaluations(self, generations: Any, partial: Any = None) -> Any:
        """Returns a run's evaluations after so many generations and further children."""
        whole = np.asarray(generations, np.int64) * self.algorithm.per_generation
        return self.n_first + whole + (0 if partial is None else np.asarray(partial))

    @property
    def problems(self) -> tuple[Problem, ...]:
        """That of each variant, or one for all."""
        return (self.problem,) if self.own_problems is None else tuple(one for one, _ in self.own_problems)

    def to_codes(self, x: Any) -> np.ndarray:
        """Returns the codes of search points, rounded as they were for the function."""
        return reporting.to_codes(self.problem, x)

    def solutions(self, population: Population) -> dict[str, Any]:
        """Returns the arrays of `Solutions`, from populations with a runs axis."""
        return reporting.solutions(self.problems, population)

    def result(self, runs: Run, snapshots: list[Snapshot], status: Any, seconds: float) -> Result:
        """Returns the result of these NumPy arrays. `status` holds for each run unless it has failed."""
        state = runs.state
        spent = self.evaluations(state.generation, state.partial)
        found = reporting.result(self.problems, self.form, self.algorithm, state, spent, status, seconds)
        if self.history is None or not snapshots:
            return found
        last = Snapshot(int(found.generations.max()), seconds, vars(found))
        return dataclasses.replace(found, history=history_of(snapshots, last, spent, self.evaluations))


@jax_settings.without_users_settings()
def checked_plan(
    problem: Problem,
    variants: Sequence[Algorithm],
    *,
    generations: int | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    stop: Stabilized | None = None,
    runs: int = 1,
    seed: int = 0,
    start: Any = None,
    start_values: Any = None,
    history: int | None = None,
    archive: int | None = None,
    memory: float | None = None,
    thresholds: Any = None,
    is_told: bool = False,
) -> Plan:
    """Returns a plan, from the arguments of `minimize`. If it `is_told`, the user evaluates the points."""
    original, is_traced = problem, problem.traceable and not is_told
    searched = searched_by(variants[0], problem)
    first = suited(searched, variants[0], is_traced)
    resolved(searched, first)  # so that a wrong algorithm is the first error
    variants = [one._replace(opening=None) if isinstance(one, Auto) else one for one in variants]
    form, problem = Form.of(problem, is_told), with_paired_noise(for_a_run(problem, is_traced), first)
    chosen = variants[0]
    variants = [steered(suited(searched, one, is_traced), problem, thresholds) for one in variants]
    if stop is not None and not isinstance(stop, Stabilized):
        raise TypeError(f"stop must be jm.Stabilized(...), got {stop!r}; see also generations and seconds")
    has_rule = is_told or any(rule is not None for rule in (generations, evaluations, seconds, stop))
    given = checked_given(problem, form, start, start_values)

    def planned(problem: Problem, first_points: Given) -> Plan:
        sized = resolved(problem, first)
        plan = Plan(
            problem=problem,
            chosen=chosen,
            variants=(sized,),
            runs_each=checks.integer("runs", runs, 1, MAX_RUNS // len(variants)),
            seed=checks.integer("seed", seed, 0),
            start=as_start(problem, first_points),
            form=form,
            capacity=capacity(archive),
            stop=stop if has_rule else sized.default_stop(n_searched(problem)),
            history=None if history is None else checks.integer("history", history, 1),
            seconds=np.inf if seconds is None else checks.number("seconds", seconds, 0, above=True),
            memory=None if memory is None else checks.number("memory", memory, 0, above=True),
            n_bayesian=bayesian_phase_length(problem, first),
            given=given,
        )
        if problem.traceable and avoids_repeats(sized) and moves_points(problem) and not problem.noisy:
            plan = dataclasses.replace(plan, listed=designs.listed(problem, original))
        (last, partial), reason = _last_generation(plan, generations, evaluations)
        sized_variants = tuple(variant.resolve(problem.n_obj, last) for variant in variants)
        return dataclasses.replace(plan, variants=sized_variants, last=last, partial=partial, reason=reason)

    # The record gives an anytime run its means, and a model of the noise needs the replicates themselves.
    todays = given if first.anytime and not problem.traceable else averaged(problem, given)
    plan = planned(searched_by(first, problem), todays)
    old_problem, old_given = as_released(problem, first, given)
    if plan.problem is old_problem and todays is old_given:
        return plan
    with contextlib.suppress(ValueError):  # then that release stored no such run
        return dataclasses.replace(plan, released=planned(old_problem, old_given))
    return plan


def resolved(problem: Problem, algorithm: Algorithm, generations: int | None = None) -> Algorithm:
    """Returns the algorithm with its defaults filled in, if it suits the problem."""
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be one such as jm.algorithms.NSGA3(), got {algorithm!r}")
    sized = algorithm.resolve(problem.n_obj, generations)
    for path, leaf in jax.tree.leaves_with_path(sized):
        if not isinstance(leaf, int | float | np.ndarray | np.generic | jax.Array | jax.ShapeDtypeStruct):
            raise TypeError(
                f"{type(sized).__name__}{jax.tree_util.keystr(path)} is {leaf!r}, which is not a number; "
                "declare that field with jm.algorithms.static(default=...)"
            )
    requirement.check_can_be_met(problem)
    if isinstance(sized, ModelBased) and (
        obstacle := sized.obstacle(problem.search_space.searched_part.box, problem.n_obj)
    ):
        raise ValueError(f'{type(sized).__name__} cannot solve this problem: {obstacle}; use "auto"')
    return sized


def bayesian_phase_length(problem: Problem, algorithm: Algorithm) -> int:
    """Returns how many first points `Bayes` chooses. That depends on no budget, so that a run can go on."""
    if not isinstance(algorithm, Auto) or algorithm.opening == 0:
        return 0
    is_traced, obstacle = (
        problem.traceable,
        Bayes().obstacle(problem.search_space.searched_part.box, problem.n_obj),
    )
    if algorithm.opening is None:
        # Bayes would not learn where a repair takes its points.
        is_cheap = is_traced or problem.batched or algorithm.batch_size > MOST_PENDING
        length = min(_BAYESIAN_POINTS + _BAYESIAN_PER_VARIABLE * n_searched(problem), _MOST_BAYESIAN)
        return 0 if is_cheap or obstacle or problem.repair else length
    if is_traced:
        obstacle = 'that is only for a function outside JAX; give traceable=False, or run "bayes" itself'
    if obstacle:
        raise ValueError(
            f"opening is {algorithm.opening}, but this run can have no Bayesian phase: {obstacle}"
        )
    return algorithm.opening


def capacity(archive: int | None) -> int | None:
    """Returns the checked argument `archive`."""
    return None if archive is None else checks.integer("archive", archive, 1, MAX_POP_SIZE)


def _n_designs_left(plan: Plan) -> float:
    """Of a traced problem, beside the start points. Infinity if that is not known."""
    if plan.listed is not None:
        return designs.n_left(plan.problem, plan.listed, plan.start)
    if plan.n_designs == np.inf:
        return np.inf
    return plan.n_designs - len(np.unique(plan.start.x, axis=0))


def _last_generation(
    plan: Plan, generations: int | None, evaluations: int | None
) -> tuple[tuple[int | None, int], str]:
    """The first limit to be met, as whole generations and further children, and its name."""
    algorithm, first = plan.algorithm, plan.n_first

    def after(count: int) -> tuple[int, int]:
        whole, partial = divmod(max(count - first, 0), algorithm.per_generation)
        return min(whole, MAX_GENERATIONS), partial if algorithm.anytime else 0

    limits = []
    # A run outside JAX finds its own end, since its evaluations may include replicates and checks.
    if plan.problem.traceable and (left := _n_designs_left(plan)) < np.inf:
        limits.append((after(int(left) + len(plan.start.x) - plan.start.n_evaluated), "exhausted"))
    if generations is not None:
        limits.append(((checks.integer("generations", generations, 0, MAX_GENERATIONS), 0), "generations"))
    if evaluations is not None:
        if checks.integer("evaluations", evaluations, 0) < first:
            advice = "give fewer points in a round or in start" if algorithm.anytime else "lower pop_size"
            if len(plan.start.x) > algorithm.n_initial:
                advice = "give start fewer points, or their start_values"
            raise ValueError(
                f"evaluations is {evaluations}, but the first population alone takes {first}; raise it, or "
                + advice
            )
        limits.append((after(int(evaluations)), "evaluations"))
    return min(limits, key=lambda limit: limit[0]) if limits else ((None, 0), "generations")
