import numpy as np
import pytest

from jaxmoea.studies._launcher import Launcher
from tests.studies.support import made_up_result


class Stand:
    """Stands in for `minimize`. It lists its calls, and gives the `outcomes` first and then random points."""

    def __init__(self):
        self.calls, self.outcomes = [], []

    def __call__(self, problem, **settings):
        self.calls.append(settings | {"problem": problem})
        outcome = self.outcomes.pop(0) if self.outcomes else None
        if isinstance(outcome, BaseException):
            raise outcome
        f = np.random.default_rng(settings["seed"]).random((settings["runs"], 6, problem.n_obj))
        return outcome or made_up_result(f, maximize=problem.maximize)


@pytest.fixture
def minimize(monkeypatch):
    stand = Stand()
    monkeypatch.setattr(Launcher, "prepare", lambda self, cell: None)
    monkeypatch.setattr(Launcher, "result", lambda self, cell: stand(cell.problem, **cell.settings))
    return stand
