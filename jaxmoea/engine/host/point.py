"""A point on its way to a function outside JAX, and back."""

import dataclasses
from typing import Any

import numpy as np

from jaxmoea.problem.evaluation import MARGINS, Values


@dataclasses.dataclass(slots=True, eq=False)
class Point:
    """`x` is what the function gets, and `kept` is the same point in the space that is searched.

    `number` is its place among the run's points. It is the `row`-th of a round, whose `notes` and
    `noise_seed` it has. `values`, once known, are `packed`.
    """

    x: np.ndarray
    kept: np.ndarray
    number: int
    row: int = 0
    notes: Any = None
    noise_seed: Any = None
    values: np.ndarray | None = None


def key_of(x: np.ndarray) -> bytes:
    """The same for equal points, also if one has −0 for 0."""
    return (x + 0.0).tobytes()


def packed(values: Values, signs: np.ndarray) -> np.ndarray:
    """In one row for each point: the minimised objectives, the violation and the margins."""
    return np.concatenate(
        [values.f * signs, np.asarray(values.violation)[..., None], values.margins], axis=-1
    )


def failure(n_obj: int) -> np.ndarray:
    return np.full(n_obj + 1 + MARGINS, np.nan)
