"""A result together with all that its runs need to go on."""

import dataclasses
import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.compat import old_checkpoints, old_directions
from jaxmoea.compat.old_algorithms import stored_names
from jaxmoea.core import precision
from jaxmoea.engine import stored_values
from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.history import Snapshot, snapshots_in
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.thresholds import worst_values
from jaxmoea.fingerprint import declaration
from jaxmoea.fingerprint.fingerprint import Fingerprint, advice_on_renaming
from jaxmoea.results import storage
from jaxmoea.results.result import Result, from_stored

# A record of evaluations outlives a change in these, though a state does not.
_CHANGEABLE = (
    "n_var",
    "n_obj",
    "variables",
    "lower",
    "upper",
    "discrete",
    "unordered",
    "permutation",
    "log_scale",
    "linear",
    "requires",
    "maximize",
    "tolerance",
    "thresholds",
    "limits",
)


# A file's description and its arrays.
Stored = tuple[dict[str, Any], dict[str, np.ndarray]]


class Elapsed(NamedTuple):
    """What earlier calls add to a result beside the runs: the history's snapshots, and their time."""

    snapshots: list[Snapshot]
    seconds: float


class Saved(NamedTuple):
    runs: Run
    elapsed: Elapsed


class Outdated(ValueError):
    """The checkpoint's states do not hold for today's problem, though a record of its trials would."""


class CheckpointFile:
    """A path whose file is read once, however many parts of a call need it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored: Stored | None = None

    def description(self) -> dict[str, Any] | None:
        """Returns the file's description, or None if there is no file."""
        if self._stored is None and self.path.exists():
            self._stored = storage.read(self.path)
        return None if self._stored is None else self._stored[0]

    def take(self) -> Stored:
        """Returns the file's contents, and frees their memory here."""
        stored, self._stored = self._stored, None
        return stored or storage.read(self.path)


def save(path: Path, plan: Plan, runs: Run, result: Result, fingerprint: Fingerprint) -> None:
    """For a traced function. With values from outside JAX, the record's stamps hold the fingerprint."""
    description, arrays = contents(plan, runs, result)
    write(path, description | {"fingerprint": fingerprint.stored()}, arrays)


def contents(plan: Plan, runs: Run, result: Result) -> Stored:
    """Returns what a checkpoint of these runs holds."""
    description, arrays = result._stored()
    arrays |= dict(zip(stored_names(runs, "run"), jax.tree.leaves(runs), strict=True))
    description |= {"job": _job(plan), "stop": declaration.described(plan.stop)}
    description["directions"] = old_directions.mark(plan.algorithm)
    description["search"] = search_mark(plan)
    description["form"] = {"kinds": sorted(plan.form.kinds), "source": plan.form.source}
    return description, arrays


def write(path: Path, description: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """A failure is only a warning, since an error would cost the runs that the file was to protect."""
    try:
        storage.write(path, description, arrays)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        message = f"checkpoint {path} could not be written ({cause}); keep the result with result.save(...)"
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def search_mark(plan: Plan) -> str:
    """Returns what a file notes of how its runs search. One of release 0.3.0 or earlier has nothing."""
    return "" if plan.is_as_released else "2"


def as_stored(plan: Plan, marks: Collection[str | None], searches_as_released: bool) -> Plan:
    """Returns the plan by which stored runs began, whose directions have these marks.

    Only a sweep has more variants.
    """
    if searches_as_released and plan.released is not None:
        plan = dataclasses.replace(plan.released, is_as_released=True)
    chosen, algorithm = old_directions.as_stored(plan.chosen, plan.algorithm, marks)
    return dataclasses.replace(plan, chosen=chosen, variants=(algorithm, *plan.variants[1:]))


def restore(
    path: Path, plan: Plan, template: Run, read: Stored, fingerprint: Fingerprint | None = None
) -> Saved:
    """Returns the runs that were `read` from the path, shaped like the template, if they are this plan's.

    A traced function has a `fingerprint`.
    """
    description, arrays = read
    result = from_stored(path, description, arrays)
    if "job" not in description:
        raise ValueError(f"{path} is a saved result, not a checkpoint; jm.load opens it")
    job = _job(plan)
    if not plan.problem.traceable and "data" in description["job"]["problem"]:
        job["problem"]["data"] = declaration.of_problem(plan.problem)["data"]
    if (name := description["job"]["problem"]["name"]) != plan.problem.name:
        refusal = foreign(path, "problem", str(_difference(name, plan.problem.name, "name")))
        raise ValueError(f"{refusal}. {advice_on_renaming(repr(name))}")
    old_checkpoints.complete_job(description["job"], job, plan.problem.traceable)
    changeable = {key: job["problem"].pop(key) for key in _CHANGEABLE}
    if any(description["job"]["problem"].get(key) != changeable[key] for key in ("n_var", "n_obj", "limits")):
        # The start's digests and the algorithm's sizes follow from those.
        job = {"problem": job["problem"], "settings": {key: job["settings"][key] for key in ("seed", "runs")}}
    for subject, ours in job.items():
        if (difference := _difference(description["job"].get(subject), ours, subject)) is not None:
            raise foreign(path, subject, difference)
    if (difference := _difference(description["job"]["problem"], changeable, "problem")) is not None:
        raise Outdated(str(foreign(path, "problem", difference)))

    def stored(name: str, wanted: jax.ShapeDtypeStruct) -> np.ndarray:
        array = arrays.get(name)
        if name.endswith("/constraints") and (array is None or array.shape != wanted.shape):
            # They are only for the result. Releases up to 0.3.0 kept none, and an edit may add one.
            return np.full(wanted.shape, np.nan, wanted.dtype)
        if array is not None and not plan.problem.traceable and array.shape == wanted.shape:
            # Either may be the narrower: a memory that starts as float32 widens as the run goes on.
            return array.astype(np.promote_types(array.dtype, wanted.dtype))
        if array is None or (array.shape, array.dtype) != (wanted.shape, wanted.dtype):
            raise foreign(path, "problem or algorithm", f"{name} is missing or has another shape")
        return array

    if template.state.population.violation is None and "run/state/population/violation" in arrays:
        raise foreign(path, "problem", "it has constraints, and this one has none")
    same_rule = description["stop"] == declaration.described(plan.stop)
    wanted = template if same_rule else template._replace(tracker=None)
    shapes, structure = jax.tree.flatten(wanted)
    runs = jax.tree.unflatten(structure, list(map(stored, stored_names(wanted, "run"), shapes)))
    if plan.stop is not None and not same_rule:
        with jax.default_device(precision.host_device()):
            new = plan.stop.start()
        fresh = jax.tree.map(lambda leaf, like: np.full(like.shape, leaf, like.dtype), new, template.tracker)
        runs = runs._replace(tracker=fresh)
    history = result.history
    if fingerprint is not None:
        comparison = fingerprint.compared(earlier := description.get("fingerprint"))
        runs, history = stored_values.up_to_date(path, plan, comparison, runs, history)
        fingerprint.learn(earlier["parts"] if earlier else {})
    plan.form.learn_names(result.objective_names)
    # A whole record shows the kinds of constraint itself, and as they are now.
    if (form := description.get("form")) and not description.get("record", {}).get("is_whole"):
        plan.form.kinds |= set(form["kinds"])
        plan.form.source = plan.form.source or form["source"]
    snapshots = [] if history is None else snapshots_in(history, plan.history, result.generations)
    return Saved(runs, Elapsed(snapshots, result.seconds))


def foreign(path: Path, subject: str, difference: str) -> ValueError:
    """Returns the error for a checkpoint of another problem, algorithm or settings."""
    origin = "has other settings" if subject == "settings" else f"comes from another {subject}"
    return ValueError(f"checkpoint {path} {origin}: {difference}. It is left as it is; choose another path")


def _job(plan: Plan) -> dict[str, Any]:
    problem = plan.problem
    declared = declaration.of_problem(problem if problem.traceable else problem._replace(data=None))
    if not problem.traceable:
        # The record's stamps know it better, and allow for the parts that vary.
        del declared["data"]
    return {
        "problem": declared
        | {
            "thresholds": declaration.described(worst_values(plan.algorithm)),
            "limits": declaration.described(problem.limits),
        },
        "algorithm": declaration.described(plan.chosen._replace(pop_size=plan.algorithm.size)),
        "settings": {
            "seed": plan.seed,
            "runs": plan.runs,
            "start": declaration.described(plan.start.x),
            "start_values": declaration.described(plan.start.f),
            "start_violations": declaration.described(plan.start.violation),
            "history": plan.history,
            "archive": plan.capacity,
            "precision": precision.dtype(problem.traceable).name,
        },
    }


def _difference(theirs: Any, ours: Any, name: str) -> str | None:
    if isinstance(theirs, dict) and isinstance(ours, dict):
        return next(filter(None, (_difference(theirs.get(key), ours[key], key) for key in ours)), None)
    return None if theirs == ours else f"its {name} is {json.dumps(theirs)}, not {json.dumps(ours)}"
