"""A point on its way to a function outside JAX, and back."""

import dataclasses
from typing import Any

import numpy as np

from jaxmoea.tables.log_table import Trial


@dataclasses.dataclass(slots=True, eq=False)
class Point:
    """`x` is what the function gets, and `kept` is the same point in the space that is searched.

    `number` is its place among the run's points. It is the `row`-th of a round, whose `notes` and
    `noise_seed` it has. Its `values`, once known, are those of its `trial`, unless no call was needed.
    """

    x: np.ndarray
    kept: np.ndarray
    number: int
    row: int = 0
    notes: Any = None
    noise_seed: Any = None
    values: np.ndarray | None = None
    trial: Trial | None = None

    def answered_by(self, trial: Trial) -> "Point":
        self.trial, self.values = trial, trial.values
        return self
