import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm
from tests.custom import Anytime
from tests.simulators import plain

ANYTIME = Anytime(pop_size=10)
X = ["x1", "x2", "x3", "x4"]


class Counted:
    """A function that counts its calls, and is interrupted at one of them."""

    def __init__(self, function=plain, interrupted_at=None, **options):
        self.calls, self.function, self.interrupted_at = [], function, interrupted_at
        usual = {"lower": [0] * 4, "upper": 1, "traceable": False, "n_obj": 2, "name": "simulator"}
        self.problem = jm.Problem(self, **usual | options)

    def __call__(self, x, *more):
        if len(self.calls) == self.interrupted_at:
            self.interrupted_at = None
            raise KeyboardInterrupt
        self.calls.append(tuple(x.ravel()))
        return self.function(x, *more)


def table(path):
    """With all digits, which some versions of pandas would round."""
    return pd.read_csv(path, converters=dict.fromkeys([*X, "f1", "f2"], lambda cell: float(cell or "nan")))


def points(rows):
    return set(map(tuple, np.asarray(rows[X] if hasattr(rows, "columns") else rows)))


def values(x):
    return np.reshape([plain(point) for point in x], (-1, 2))


def share(f):
    """Of the hypervolume of `curved`'s front."""
    return moocore.hypervolume(np.minimum(f, 1.1), ref=1.1) / (1.21 - 1 / 3)
