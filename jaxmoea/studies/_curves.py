"""An indicator at each snapshot of a history, and the columns of the frame that hold such curves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmoea.indicators import HypervolumeEstimate, hypervolume_estimate
from jaxmoea.results.result import Result
from jaxmoea.studies._scoring import Scorer

PREFIX = "history."
COSTS = ("generations", "evaluations", "seconds")
# Plenty for a curve, which needs a hypervolume for every run and snapshot.
SAMPLES = 2**14


def scores(
    scorer: Scorer,
    name: str,
    result: Result,
    hypervolume: Callable[..., HypervolumeEstimate] = hypervolume_estimate,
) -> np.ndarray:
    """Returns the indicator (runs, T) of a result that has a history."""
    history = result.history
    assert history is not None
    runs, snapshots, size, n_obj = history.f.shape
    feasible = history.mask & (history.violation <= 0)

    def with_fewer_samples(*arguments: Any, samples: int) -> HypervolumeEstimate:
        return hypervolume(*arguments, samples=min(samples, SAMPLES))

    found = scorer.scores(
        name, history.f.reshape(-1, size, n_obj), feasible.reshape(-1, size), with_fewer_samples
    )
    return found[name].reshape(runs, snapshots)


def costs(result: Result) -> dict[str, np.ndarray]:
    """Returns what each run had spent at each snapshot, (runs, T) for each of `COSTS` that is known."""
    history = result.history
    assert history is not None
    runs, snapshots, size, _ = history.f.shape
    spent = {"generations": np.broadcast_to(history.generations, (runs, snapshots))}
    if history.evaluations is None:
        # Releases up to 0.3.0 kept no count. It rises evenly from the first population to the last.
        share = np.minimum(history.generations / np.maximum(result.generations, 1)[:, None], 1)
        spent["evaluations"] = size + share * (result.evaluations[:, None] - size)
    else:
        spent["evaluations"] = history.evaluations
    if history.seconds is not None:
        spent["seconds"] = np.broadcast_to(history.seconds / runs, (runs, snapshots))
    return spent


def as_columns(curves: dict[str, np.ndarray]) -> dict[str, list[tuple[float, ...]]]:
    """Returns a tuple for each run, which unlike an array can be compared, hashed and written to CSV."""
    return {PREFIX + name: list(map(tuple, values.tolist())) for name, values in curves.items()}


def from_column(rows: Any, name: str) -> np.ndarray:
    """Returns the curves (runs, T) in one cell's rows. Read back from a CSV file, each is a text."""
    curves = [one.strip("(,)").split(",") if isinstance(one, str) else one for one in rows[PREFIX + name]]
    if len(set(map(len, curves))) > 1:
        raise ValueError(
            f"the histories of {rows['algorithm'].iloc[0]} differ in length; label joined studies differently"
        )
    return np.array(curves, float)
