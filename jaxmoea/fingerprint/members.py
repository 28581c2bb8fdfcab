"""Evaluates the stored solutions of a traced problem again, where its fingerprint cannot vouch for them.

Here a `Population` holds codes, and NumPy arrays with any leading axes.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core import precision
from jaxmoea.core.population import Population
from jaxmoea.fingerprint.fingerprint import Comparison
from jaxmoea.problem import requirement, traced
from jaxmoea.problem.evaluation import violation
from jaxmoea.problem.problem import Problem
from jaxmoea.results.result import History, Solutions

# Compiled another way, a function may round otherwise by this share of a value, or of a typical one.
_ROUNDING = 1e-4
# At a few steep places it may differ by more. With more than this share of them, it is another function.
_MOST_STEEP = 0.25
# A noisy value is stale if it lies so many standard deviations from the mean of so many new ones. Selection
# keeps the luckiest of up to a million, which is five from the mean.
_MOST_DEVIATIONS, _REPLICATES = 6.0, 16

# Tables with a row for each point: "objectives", "violations", "constraints", "extras 0" and so on.
Outputs = dict[str, np.ndarray]


class Verdict(NamedTuple):
    """For each population: today's values, and a mask of the members whose stored values are `stale`.

    `outputs` names what differs. If it `is_other`, rounding cannot explain that.
    """

    fresh: list[Population]
    stale: list[np.ndarray]
    outputs: str
    is_other: bool

    @property
    def has_stale(self) -> bool:
        return any(mask.any() for mask in self.stale)


def of_solutions(problem: Problem, found: Solutions | History) -> Population:
    """Returns the members of a result, an archive or a history."""
    arrays: dict[str, Any] = {"f": found.f * problem.signs, "mask": found.mask, "violation": found.violation}
    return Population(x=problem.search_space.from_numbers(found.x), **arrays)


def judged(
    problem: Problem, stored: Sequence[Population], comparison: Comparison, given: np.ndarray, batch: int
) -> Verdict:
    """Returns the verdict on these populations, of which the first is the run's own.

    The function gets `batch` points at a time. The values at the codes that a user has `given` are theirs.
    """
    present: list[Any] = [given.reshape(-1, problem.n_var), *(one.x[one.mask] for one in stored)]
    x, places = np.unique(np.concatenate(present).astype(precision.dtype(True)), axis=0, return_inverse=True)
    of_given, *of_members = np.split(places.ravel(), np.cumsum(list(map(len, present[:-1]))))
    means, deviations = _outputs(problem, x, batch)
    is_illegal = requirement.excess(problem, x) > 0

    fresh, stale, outputs, share_far_off = [], [], set[str](), 0.0
    for population, rows in zip(stored, of_members, strict=True):
        is_own, is_stale = ~np.isin(rows, of_given), is_illegal[rows]
        columns = _columns(population) if is_own.any() else {}
        for name, old in columns.items():
            if problem.noisy:
                differs = _is_implausible(name, old, means[name][rows], deviations[name][rows])
            else:
                differs = _is_beyond_rounding(name, old, means[name][rows])
            if (differs := differs.any(axis=1) & is_own).any():
                is_stale, outputs = is_stale | differs, outputs | {name.partition(" ")[0]}
            if population is stored[0] and not problem.noisy:
                share_far_off = max(
                    share_far_off, _share_far_off(name, old[is_own], means[name][rows[is_own]])
                )
        has_moved = (
            comparison.is_edited or comparison.has_other_jaxpr or is_stale.sum() > _MOST_STEEP * len(rows)
        )
        if problem.noisy and has_moved:  # a smaller change would hide in the noise
            is_stale = is_stale | is_own
        stale.append(_scattered(population.mask, is_stale, np.zeros(population.mask.shape, bool)))
        fresh.append(_with_values(population, means, rows, is_own, is_illegal[rows]))
    is_other = share_far_off > _MOST_STEEP or (comparison.is_edited and any(mask.any() for mask in stale))
    return Verdict(fresh, stale, " and ".join(sorted(outputs)) or "values", is_other)


def _outputs(problem: Problem, x: np.ndarray, batch: int) -> tuple[Outputs, Outputs]:
    """The means and the standard deviations at these codes."""
    replicates = [_evaluated(problem, x, batch, seed) for seed in range(_REPLICATES if problem.noisy else 1)]
    stacked = {name: np.array([one[name] for one in replicates], float) for name in replicates[0]}
    with warnings.catch_warnings(action="ignore"):  # of a point that always fails
        means = {name: np.nanmean(values, axis=0) for name, values in stacked.items()}
        return means, {name: np.nanstd(values, axis=0) for name, values in stacked.items()}


def _evaluated(problem: Problem, x: np.ndarray, batch: int, seed: int) -> Outputs:
    """An objective or a violation is NaN where the evaluation has failed."""
    n_batches = -(-max(len(x), 1) // batch)
    batches = np.resize(x if len(x) else problem.lower, (n_batches, batch, problem.n_var)).astype(x.dtype)
    seeds = np.random.SeedSequence(seed).generate_state(2 * n_batches).reshape(-1, 2)
    answers = [traced.evaluated_in_full(problem, *pair) for pair in zip(batches, seeds, strict=True)]
    parts, keys = jax.tree.map(lambda *rows: np.concatenate(rows)[: len(x)], *jax.device_get(answers))
    with np.errstate(invalid="ignore", over="ignore"):
        limited = traced.with_limits(problem, parts, keys.numeric_extras)
        total = violation(limited, np.asarray(problem.tolerance, x.dtype), np)
    found = {
        "objectives": parts.objectives * problem.signs,
        "violations": np.zeros(len(x)) if total is None else total,
    }
    found = {name: np.where(np.isfinite(values), values, np.nan) for name, values in found.items()}
    found |= {f"extras {i}": extra for i, extra in enumerate(keys.extras)}
    if own := [part for part in parts[1:] if part is not None]:
        found["constraints"] = np.hstack(own)
    return {name: _as_table(values) for name, values in found.items()}


def _columns(population: Population) -> Outputs:
    found = {"objectives": population.f, "violations": population.violation}
    found |= {f"extras {i}": extra for i, extra in enumerate(population.extras or ())}
    return {
        name: _as_table(np.asarray(one)[population.mask]) for name, one in found.items() if one is not None
    }


def _as_table(rows: np.ndarray) -> np.ndarray:
    return rows.reshape(len(rows), int(np.prod(rows.shape[1:])))


def _is_beyond_rounding(name: str, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    is_finite = np.isfinite(old)
    with np.errstate(invalid="ignore"):
        scale = np.abs(old) + np.median(np.abs(np.where(is_finite, old, 0)), axis=0)
        is_close = np.where(is_finite, np.abs(new - old) <= _ROUNDING * scale, ~np.isfinite(new))
    return ~is_close | ((old > 0) != (new > 0)) if name == "violations" else ~is_close


def _share_far_off(name: str, old: np.ndarray, new: np.ndarray) -> float:
    """In the worst column, against its largest value. An extra does not count."""
    if name.startswith("extras"):
        return 0.0
    slack = _ROUNDING * np.abs(old).max(axis=0) + (1e-6 if name == "violations" else 0)
    return float(1 - (np.abs(new - old) <= slack).mean(axis=0).min())


def _is_implausible(name: str, old: np.ndarray, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """A member's few replicates may agree by chance, so its deviation is at least that of most others."""
    deviations = np.nan_to_num(deviations)
    allowed = _MOST_DEVIATIONS * np.maximum(deviations, np.quantile(deviations, 0.9, axis=0))
    with np.errstate(invalid="ignore"):
        # A violation that is mostly 0 has a long tail, and one that is too large misleads nobody.
        gap = means - old if name == "violations" else np.abs(means - old)
        return ~(gap <= allowed) & _is_beyond_rounding(name, old, means)


def _with_values(
    population: Population,
    outputs: Outputs,
    rows: np.ndarray,
    is_own: np.ndarray,
    is_illegal: np.ndarray,
) -> Population:
    """A member that now fails, or that breaks `requires`, leaves an empty slot."""
    is_finite = np.isfinite(np.hstack([outputs["objectives"][rows], outputs["violations"][rows]])).all(axis=1)
    is_kept = (is_finite | ~is_own) & ~is_illegal
    is_new = _scattered(population.mask, is_own & is_kept, np.zeros(population.mask.shape, bool))

    def updated(old: Any, name: str) -> np.ndarray:
        new = outputs[name][rows[is_own & is_kept]]
        return _scattered(is_new, new.reshape(len(new), *old.shape[is_new.ndim :]), old)

    return population._replace(
        f=updated(population.f, "objectives"),
        mask=_scattered(population.mask, is_kept, population.mask),
        violation=None if population.violation is None else updated(population.violation, "violations"),
        extras=population.extras
        and tuple(updated(one, f"extras {i}") for i, one in enumerate(population.extras)),
        constraints=None
        if population.constraints is None
        else updated(population.constraints, "constraints"),
    )


def _scattered(mask: Any, rows: np.ndarray, others: Any) -> np.ndarray:
    """A copy of `others`, with these rows where the mask is set."""
    found = np.array(others)
    found[mask] = rows
    return found
