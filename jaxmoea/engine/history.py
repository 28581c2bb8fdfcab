"""A result's history, and the snapshots from which it is made."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.results.result import History

_ARRAYS = ("x", "f", "violation", "mask")


class Snapshot(NamedTuple):
    """Every run's population at a generation, as the arrays of `Solutions`, and the time until then."""

    generation: int
    seconds: float
    solutions: dict[str, np.ndarray]


def history_of(
    regular: list[Snapshot], last: Snapshot, evaluations: np.ndarray, spent_by: Callable[[Any], Any]
) -> History:
    """Returns the regular snapshots, and the last if any run has gone on since.

    Args:
        evaluations: each run's, so far.
        spent_by: gives a run's evaluations until a generation.
    """
    spent = [np.minimum(spent_by(snapshot.generation), evaluations) for snapshot in regular]
    snapshots = list(regular)
    if (spent[-1] < evaluations).any():
        snapshots.append(last)
        spent.append(evaluations)
    return History(
        generations=np.array([snapshot.generation for snapshot in snapshots]),
        seconds=np.array([snapshot.seconds for snapshot in snapshots]),
        evaluations=np.stack(spent, axis=1),
        **{name: np.stack([one.solutions[name] for one in snapshots], axis=1) for name in _ARRAYS},
    )


def snapshots_in(history: History, interval: int | None, reached: np.ndarray) -> list[Snapshot]:
    """Returns the regular snapshots of a stored history, whose runs have reached these generations."""
    count = len(history.generations)
    if history.seconds is None:
        seconds = np.full(count, np.nan)
    else:
        seconds, due = history.seconds, (count - 1) * (interval or 0)
        # If the last was a regular one after all, it is taken again.
        if history.generations[-1] != due or (reached < due).any():
            count -= 1
    return [
        Snapshot(int(history.generations[t]), float(seconds[t]), _solutions_at(history, t))
        for t in range(count)
    ]


def _solutions_at(history: History, t: int) -> dict[str, np.ndarray]:
    return {name: getattr(history, name)[:, t] for name in _ARRAYS}
